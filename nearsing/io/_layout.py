"""Say what a table of numbers means: a matrix, a matrix with numbered labels, or triplets.

Each reading is taken only on evidence. Where two remain, the caller is asked for `layout`.
"""

import re
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np

from .._linalg import Array
from ._table import Table, read_table
from ._triplets import INDEX_COLUMNS, as_triplets, has_indices
from ._variables import Request

LAYOUTS = ("table", "triplets", "triangle")
TRIPLET_SUFFIXES = {".mtx", ".coo", ".ijv"}
TRIPLET_HEADING = re.compile(r"(i|row\w*) (j|col\w*) (?!col|k$).+|(node\w* dof\w* ){2}.+")
LABEL_HEADINGS = {"", "id", "index", "row", "node", "dof", "unnamed: 0"}
# A writer of matrices has one format for all columns; this one beside integers marks a value.
FULL_PRECISION = re.compile(r"[-+]?\d?\.\d{6,}[ed][-+]\d+", re.IGNORECASE)
BEYOND_CHANCE = 3  # so many indices in a pattern are no accident of a small integer matrix
LONG_TABLE = 20  # rows; a matrix of three to five columns rarely has more


def read_delimited(text: bytes, path: Path, request: Request) -> Any:
    """Return a dense matrix or `Triplets`."""
    table = _without_marked_labels(_in_triplet_order(read_table(text, request.decimal)))
    if request.layout == "table":
        return table.values
    if request.layout or _is_triplets(table, path):
        return as_triplets(table.values, request.layout)
    return _without_counted_labels(table)


def _in_triplet_order(table: Table) -> Table:
    """Put columns whose heading names triplets in the order row, column, value."""
    if len(table.heading) == table.values.shape[1] == 3:
        for order in map(list, permutations(range(3))):
            heading = [table.heading[k] for k in order]
            if _heads_triplets(heading):
                return table._replace(values=table.values[:, order], heading=heading)
    return table


def _without_marked_labels(table: Table) -> Table:
    """Drop a first column of numbers that the heading marks as labels."""
    values, heading, first_rows, has_row_labels = table
    rows, columns = values.shape
    if has_row_labels or columns < 2 or not all(heading[1:]):
        return table
    is_counted = _counts(values[:, 0])
    if len(heading) == columns and heading[0].lower() in LABEL_HEADINGS:
        # A title may stand in the second column, and "row" may head triplets.
        is_marked = (is_counted or (columns > 2 and not heading[0])) and not _heads_triplets(
            heading
        )
    else:  # R leaves the corner out
        is_marked = len(heading) == columns - 1 == rows >= BEYOND_CHANCE and is_counted
    if not is_marked:
        return table
    first_rows = [row._replace(cells=row.cells[1:]) for row in first_rows]
    return Table(values[:, 1:], heading[1 - columns :], first_rows, has_row_labels=True)


def _without_counted_labels(table: Table) -> Array:
    """Return the matrix, unless its first row or column may be labels that nothing marks."""
    values, (first, *others) = table.values, table.first_rows
    columns = values.shape[1]
    is_headed = len(table.heading) == columns and all(table.heading)
    if not is_headed and _may_be_labelled(values):
        # pandas without its index writes the labels as integers, and each entry with a point.
        is_pandas = first.cells == list(map(str, range(columns))) and columns >= BEYOND_CHANCE
        if is_pandas and all(re.search("[.,e]", cell) for row in others for cell in row.cells):
            return values[1:]
        raise _ask_about_labels(f"line {first.number}")
    if not table.has_row_labels and _may_be_labelled(values.T):
        raise _ask_about_labels("the first column")
    return values


def _may_be_labelled(values: Array) -> bool:
    """Whether the first row counts up in a way that is unlikely for entries."""
    rows, columns = values.shape
    is_long = columns >= BEYOND_CHANCE or (values.shape == (3, 2) and values[0, 0] == 0)
    return 1 < rows != columns and is_long and _counts(values[0])


def _ask_about_labels(place: str) -> ValueError:
    return ValueError(
        f"{place} counts up, so it may hold labels or entries. Delete the labels, or pass "
        'layout="table" if they are entries.'
    )


def _counts(numbers: Array) -> bool:
    return numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())


def _heads_triplets(heading: list[str]) -> bool:
    return bool(TRIPLET_HEADING.fullmatch(" ".join(heading).lower()))


def _is_triplets(table: Table, path: Path) -> bool:
    values = table.values
    if not has_indices(values):
        return False
    rows, columns = values.shape
    indices = INDEX_COLUMNS[columns]
    is_spelled_so = all(
        all(cell.lstrip("-").isdecimal() for cell in row.cells[:indices])
        and FULL_PRECISION.fullmatch(row.cells[-1])
        for row in table.first_rows
    )
    is_named_so = bool(TRIPLET_SUFFIXES.intersection(map(str.lower, path.suffixes)))
    if is_spelled_so or is_named_so or _heads_triplets(table.heading):
        return True
    if table.has_row_labels or (values[:, :indices].min() < 0 and rows <= LONG_TABLE):
        return False
    diagonal = _full_diagonal(values[:, :indices])
    if diagonal >= BEYOND_CHANCE and rows > columns and values[:, :indices].min() > 0:
        return True
    # Triplets leave zeros out, except for a last one that gives the size.
    lists_zeros = not values[:-1, indices:].any(axis=1).all()
    if (rows <= columns and diagonal < 2) or (lists_zeros and rows <= LONG_TABLE):
        return False
    raise ValueError(
        f"the first {indices} of its {columns} columns hold integers, so this may be a "
        f"{rows}x{columns} matrix or a list of {rows} entries with their places. Pass "
        'layout="table" for the first, or layout="triplets" for the second.'
    )


def _full_diagonal(indices: Array) -> int:
    """Return the number of unknowns if each has a diagonal entry, and otherwise 0."""
    row, column = np.hsplit(indices, 2)
    on_diagonal = len(np.unique(row[(row == column).all(axis=1)], axis=0))
    return on_diagonal if on_diagonal == len(np.unique(np.vstack([row, column]), axis=0)) else 0
