"""Say what a table of numbers means: a matrix or triplets.

Each reading is taken only on evidence. Where two remain, the caller is asked for `layout`.
"""

import re
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ._cells import Table
from ._doubts import about_unmarked_labels, doubts, has_pandas_heading
from ._table import read_table
from ._triplets import INDEX_COLUMNS, as_triplets, full_diagonal, has_indices, triplet_order
from ._variables import Request

ASK = 'Delete the numbers that are no entries, or pass layout="table" if all are.'
TIDY = "Keep one matrix to a file: all its entries, no other numbers, and no gap or # among rows."
# A writer of matrices has one format for all columns; this one beside integers marks a value.
FULL_PRECISION = re.compile(r"[-+]?\d?\.\d{6,}[ed][-+]\d+", re.IGNORECASE)


def read_delimited(text: bytes, path: Path, request: Request) -> Any:
    """Return a dense matrix or `Triplets`."""
    table = read_table(text, request.decimal)
    if len(order := triplet_order(table.heading)) == table.values.shape[1]:
        table = table._replace(values=table.values[:, order])
    if request.layout != "table" and (request.layout or _is_triplets(table, path)):
        triplets = as_triplets(table.values, request.layout)
        _report(path, doubts(table, INDEX_COLUMNS[table.values.shape[1]]), TIDY)
        return triplets
    if not request.layout and has_pandas_heading(table):
        _report(path, [(f"line {table.lines[0]} is skipped as the labels of pandas", False)], ASK)
        table = table._replace(values=table.values[1:], lines=table.lines[1:])
    elif not request.layout:
        _report(path, about_unmarked_labels(table), ASK)
    _report(path, doubts(table, 0), TIDY)
    return table.values


def _report(path: Path, found: Iterable[tuple[str, bool]], cure: str) -> None:
    """Refuse for a grave doubt, or else warn of the first few."""
    for doubt, is_grave in sorted(found, key=lambda doubt: not doubt[1])[:5]:
        if is_grave:
            raise ValueError(f"{doubt}. {cure}")
        warnings.warn(f"{path}: {doubt}. {cure}", stacklevel=2)


def _is_triplets(table: Table, path: Path) -> bool:
    values, (rows, columns) = table.values, table.values.shape
    indices = INDEX_COLUMNS.get(columns, columns - 1)
    is_spelled_so = columns > 2 and all(
        all(cell.lstrip("-").isdecimal() for cell in row.cells[:indices])
        and FULL_PRECISION.fullmatch(row.cells[-1])
        for row in table.first_rows
    )
    if is_spelled_so and columns > 6:  # a list of entries in a form that is not read
        return True
    if not has_indices(values):
        return False
    is_named_so = not {".mtx", ".coo", ".ijv"}.isdisjoint(map(str.lower, path.suffixes))
    if is_spelled_so or triplet_order(table.heading) or (is_named_so and values.shape != (6, 6)):
        return True
    is_short = rows <= 20  # a matrix of three to six columns rarely has more
    diagonal = full_diagonal(values[:, indices % 2 : indices])  # without an element's number
    least = values[:, :indices].min()
    if table.labels or (least < 0 and is_short) or (columns == 6 and diagonal < 2):
        return False
    if diagonal >= 3 and rows > columns and least > 0:  # no accident of a small integer matrix
        return True
    # Triplets leave zeros out, except for a last one that gives the size.
    lists_zeros = not values[:-1, indices:].any(axis=1).all()
    if (rows <= columns and diagonal < 2) or (lists_zeros and is_short):
        return False
    raise ValueError(
        f"the first {indices} of its {columns} columns hold integers, so this may be a "
        f"{rows}x{columns} matrix or a list of {rows} entries with their places. Pass "
        'layout="table" for the first, and for the second layout="triplets", or '
        'layout="triangle" if they are one triangle of a symmetric matrix.'
    )
