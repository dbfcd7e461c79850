"""Say what a table of numbers means: a matrix or triplets.

Each reading is taken only on evidence. Where two remain, the caller is asked for `layout`.
"""

import re
import warnings
from itertools import permutations
from pathlib import Path
from typing import Any

from ._blocks import as_one_matrix, check_one_list
from ._labels import BEYOND_CHANCE, without_doubtful_labels, without_marked_labels
from ._table import Table, read_table
from ._triplets import INDEX_COLUMNS, as_triplets, full_diagonal, has_indices
from ._variables import Request

LAYOUTS = ("table", "triplets", "triangle")
TRIPLET_SUFFIXES = {".mtx", ".coo", ".ijv"}
TRIPLET_HEADING = re.compile(r"(i|row\w*) (j|col\w*) (?!col|k$).+|(node\w* dof\w* ){2}.+")
# A writer of matrices has one format for all columns; this one beside integers marks a value.
FULL_PRECISION = re.compile(r"[-+]?\d?\.\d{6,}[ed][-+]\d+", re.IGNORECASE)
LONG_TABLE = 20  # rows; a matrix of three to six columns rarely has more
MOST_NOTES = 5  # warnings about one file


def read_delimited(text: bytes, path: Path, request: Request) -> Any:
    """Return a dense matrix or `Triplets`."""
    table = _in_triplet_order(read_table(text, request.decimal))
    if not _heads_triplets(table.heading):
        table = without_marked_labels(table)
    result: Any
    if request.layout != "table" and (request.layout or _is_triplets(table, path)):
        result = as_triplets(table.values, request.layout)
        check_one_list(table, INDEX_COLUMNS[table.values.shape[1]])
    else:
        table = as_one_matrix(table if request.layout else without_doubtful_labels(table))
        result = table.values
    for note in table.notes[:MOST_NOTES]:
        warnings.warn(f"{path}: {note}", stacklevel=2)
    return result


def _in_triplet_order(table: Table) -> Table:
    """Put columns whose heading names triplets in the order row, column, value."""
    if len(table.heading) == table.values.shape[1] == 3:
        for order in map(list, permutations(range(3))):
            heading = [table.heading[k] for k in order]
            if _heads_triplets(heading):
                return table._replace(values=table.values[:, order], heading=heading)
    return table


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
    if is_spelled_so or (is_named_so and values.shape != (6, 6)) or _heads_triplets(table.heading):
        return True
    if table.labels or (values[:, :indices].min() < 0 and rows <= LONG_TABLE):
        return False
    diagonal = full_diagonal(values[:, indices % 2 : indices])  # without an element's number
    if columns == 6 and diagonal < 2:
        return False
    if diagonal >= BEYOND_CHANCE and rows > columns and values[:, :indices].min() > 0:
        return True
    # Triplets leave zeros out, except for a last one that gives the size.
    lists_zeros = not values[:-1, indices:].any(axis=1).all()
    if (rows <= columns and diagonal < 2) or (lists_zeros and rows <= LONG_TABLE):
        return False
    raise ValueError(
        f"the first {indices} of its {columns} columns hold integers, so this may be a "
        f"{rows}x{columns} matrix or a list of {rows} entries with their places. Pass "
        'layout="table" for the first, and for the second layout="triplets", or '
        'layout="triangle" if they are one triangle of a symmetric matrix.'
    )
