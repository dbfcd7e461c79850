"""Tell numbers from words, and read them with a decimal point or a decimal comma.

The mark that is not the decimal one may group thousands, so `1,234` alone is ambiguous. One cell
that can be read only one way, such as `0,5`, decides for the whole file.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._linalg import Array

OTHER_MARK = {".": ",", ",": "."}
SPACERS = "'\u2019\u00a0\u2009\u202f"  # group thousands under either mark
# What stands where a value is missing: a word, a spreadsheet's error, or a field that overflowed.
MISSING = re.compile(
    r"(?i)[-+]?(?:nan|inf|infinity)|n/?a|null|none|true|false|\.{3}|[…⋮]"
    r"|#n/?[abdv]\b|#[^\s,;!?]+[!?]|err:\d+"
)
# The start of what may be a number in a spelling that is not read: 5%, $4, 2pi, -i, sqrt(2), or -.
NUMBER_LIKE = re.compile(
    r"(?i)\W*\d|[-+(]*(?:sqrt|exp|sin|cos|tan|log|ln)\(|(?:pi|π|[eij])[-+*/^]\d"
    r"|[-+](?:pi|π|[eij])\b|[-.?]$"
)
# Labels although they begin with a digit: 1x, 2_rz, 3rd, and R's [1,] and [,1].
NUMBERED_LABEL = re.compile(r"(?i)\d+[-_:. ]?(?:[urtd]?[xyz]|st|nd|rd|th)|\[\d+,\]|\[,\d+\]")
CONSTANTS = ({"i", "e", "pi", "π"}, {"j", "e", "pi", "π"})


class Row(NamedTuple):
    number: int  # of its line
    cells: list[str]
    text: str = ""


def _spelling(mark: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{OTHER_MARK[mark]}{SPACERS}]\d{{3}})+|\d+)"
    fraction = r"\.\d*" if mark == "." else r",\d+"
    real = rf"(?:{whole}(?:{fraction})?|[{mark}]\d+)(?:[ed][-+]?\d+)?"
    complex_ = rf"(?:[-+]?{real} ?(?:\+-|[-+]) ?|[-+]?)(?:{real})?[ij]"
    return re.compile(rf"[-+]?{real}|{complex_}|\({complex_}\)", re.IGNORECASE | re.ASCII)


SPELLINGS = {mark: _spelling(mark) for mark in OTHER_MARK}
TO_PYTHON = {
    mark: str.maketrans(f"{mark}dDiI", ".eejj", f"{other}{SPACERS} ")
    for mark, other in OTHER_MARK.items()
}


def is_value(cell: str) -> bool:
    """Whether the cell is a number, or stands for a missing one. A lone i may also be a label."""
    spellings = (*SPELLINGS.values(), MISSING)
    return cell.lower() not in ("i", "j") and any(form.fullmatch(cell) for form in spellings)


def is_word(cell: str) -> bool:
    """Whether the cell is text that cannot be a number, in any spelling."""
    if NUMBERED_LABEL.fullmatch(cell):
        return True
    return any(map(str.isalpha, cell)) and not may_be_number(cell)


def may_be_number(cell: str) -> bool:
    return is_value(cell) or bool(NUMBER_LIKE.match(cell) and not NUMBERED_LABEL.fullmatch(cell))


def are_words(cells: Sequence[str]) -> bool:
    return all(map(is_word, cells)) and not any(set(cells) <= names for names in CONSTANTS)


def indices(cells: Sequence[str]) -> Array:
    """Return the cells' values, with NaN for each that is no index."""
    found = (re.fullmatch(r"\d+\.?\d*(?:[eE][-+]?\d+)?", x.replace(",", ".")) for x in cells)
    numbers = np.array([x[0] if x else "nan" for x in found], float)
    return np.where(numbers == np.floor(numbers), numbers, np.nan)


def is_rising(indices: Array) -> bool:
    return bool(indices[0] >= 0 and (np.diff(indices) > 0).all())


def is_count(indices: Array) -> bool:
    return indices[0] in (0, 1) and bool((np.diff(indices) == 1).all())


def to_numbers(rows: Sequence[Row], decimal: str | None, point_is_usual: bool) -> Array:
    """Return the cells as a real or complex matrix, or name the cell at fault."""
    cells = ((row.number, cell) for row in rows for cell in row.cells)
    distinct = {cell for row in rows for cell in row.cells}
    misfits = {
        mark: {cell for cell in distinct if not SPELLINGS[mark].fullmatch(cell)}
        for mark in decimal or OTHER_MARK
    }
    mark = min(misfits, key=lambda mark: len(misfits[mark]))
    if misfits[mark]:
        number, cell = next(place for place in cells if place[1] in misfits[mark])
        found = f"holds {cell[:40]!a}" if cell else "has an empty cell"
        raise ValueError(
            f"line {number} {found}, where a finite number with the decimal mark {mark!r} must "
            "be. Write every entry of one matrix as a plain number, zeros too."
        )
    if len(misfits) > 1 and not any(misfits.values()):
        marks = "," if point_is_usual else ".,"
        if doubtful := {cell for cell in distinct if any(mark in cell for mark in marks)}:
            number, cell = next(place for place in cells if place[1] in doubtful)
            raise ValueError(
                f"line {number} holds {cell!a}, whose mark may be decimal or may group thousands. "
                'Name the decimal mark: decimal="." or decimal=",".'
            )
    values = {
        cell: complex(cell.translate(TO_PYTHON[mark]).replace("+-", "-")) for cell in distinct
    }
    matrix = np.array([[values[cell] for cell in row.cells] for row in rows])
    return matrix if matrix.imag.any() else matrix.real
