"""Read the matrices that Nastran punches as DMIG cards.

One card gives a matrix's name, form and type. Each other card gives a column, by grid point and
component, and then its entries in four fields each: grid point, component, and two for the value.
Zeros are left out, so the square matrices of a file share one numbering of their unknowns.
"""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy.special import cosdg, sindg

from ._nastran_cards import Field, cards
from ._text import bad_line, filled_lines
from ._triplets import LARGEST_INDEX, Triplets
from ._variables import Unreadable, Variables

SYMMETRIES = {1: "general", 6: "symmetric"}  # by form; 2 and 9 are rectangular
OP4 = (
    # Columns, rows, form and type, in 8 characters each, and a name that is no part of a number.
    rb"(?=[ \d-]{32}) *\d+ +-?\d+ +\d+ +[1-4]"
    rb"(?!(?i:[ed]\d+|[ij])\s*\n)[A-Za-z]\w* *(?:1P,.*)?\r?\n"
    # The same as a Fortran record, between two copies of its length, with 4- or 8-byte words.
    rb"|(?s:(\x18\0\0\0|\0\0\0\x18).{24}\1|(0\0\0\0|\0\0\x000).{48}\2)"
)


def is_dmig(text: bytes) -> bool:
    # The cards may follow a whole model. The plain search is much the quicker.
    has_word = b"DMIG" in text or b"dmig" in text
    return has_word and bool(re.search(rb"(?im)^ *DMIG\*?[ \t,]+\w+(?:[ \t,]+\d+){2}", text))


def read_dmig(text: bytes) -> Variables:
    headers: dict[str, list[Field]] = {}
    columns = defaultdict(list)
    for card in cards(filled_lines(text), "DMIG"):
        name = card[0].text
        if not re.fullmatch(r"\w+", name):
            raise card[0].misfit("the name of a matrix")
        if card[1].integer("a grid point", range(LARGEST_INDEX)):
            columns[name].append(card)
        elif headers.setdefault(name, card) is not card:
            raise bad_line(card[0].line, f"the only header of {name}. Rename one of the matrices")
    for name in columns.keys() - headers.keys():
        raise bad_line(columns[name][0][0].line, f"under a header such as 'DMIG,{name},0,6,2'")
    variables = {name: _matrix(header, columns[name]) for name, header in headers.items()}
    square = {name: x for name, x in variables.items() if isinstance(x, Triplets)}
    labels = [labels for x in square.values() for labels in (x.row, x.column)]
    unknowns = np.unique(np.concatenate([np.empty(0, np.int64), *labels]))
    return variables | {name: replace(x, unknowns=unknowns) for name, x in square.items()}


def _matrix(header: list[Field], columns: list[list[Field]]) -> Triplets | Unreadable:
    header = header + [Field("", header[0].line)] * 4  # a large card may end after four fields
    form = header[2].integer("the form", range(1, 10))
    if form not in SYMMETRIES:
        return Unreadable(
            f"of form {form}",
            f"its form {form} does not tell which unknown each column is. Write a square matrix, "
            "of form 1 or 6.",
        )
    is_complex = header[3].integer("the type", range(1, 5)) in (3, 4)
    entries: dict[tuple[int, int], tuple[float, float]] = {}
    for card in columns:
        column = _unknown(card[1], card[2])
        if card[3].text:
            raise card[3].misfit("a blank")
        for k in range(4, len(card), 4):
            grid, component, first, second = card[k : k + 4]
            if not (grid.text or component.text or first.text or second.text):
                continue
            if second.text and not is_complex and second.real():
                raise second.misfit("a blank, since the header says real,")
            row = _unknown(grid, component)
            place = (column, row) if form == 6 and row < column else (row, column)
            if place in entries:
                raise ValueError(
                    f"line {grid.line.number} gives an entry of {card[0].text} again. Give each "
                    "once, and for a symmetric matrix (form 6) on one side of the diagonal only."
                )
            entries[place] = first.real(), second.real() if second.text else 0.0
    rows, across = np.array([*entries], np.int64).reshape(-1, 2).T
    values, second_parts = np.array([*entries.values()]).reshape(-1, 2).T
    if is_complex and header[5].integer("the polar flag", range(LARGEST_INDEX), default=0):
        values = values * (cosdg(second_parts) + 1j * sindg(second_parts))
    elif is_complex:
        values = values + 1j * second_parts
    size = header[7].integer("the number of columns", range(LARGEST_INDEX), default=0)
    return Triplets(rows, across, values, True, SYMMETRIES[form], "sparse", stated_size=size)


def _unknown(grid: Field, component: Field) -> int:
    """Return a label that sorts by grid point and then by component. A scalar point has none."""
    point = grid.integer("a grid point", range(1, LARGEST_INDEX))
    return point * LARGEST_INDEX + component.integer("a component", range(7), default=0)
