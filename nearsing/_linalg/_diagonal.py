"""An order of the rows of a sparse matrix that makes its diagonal strong.

A finite-element matrix whose rows were reordered has lost its diagonal, and factors several times
slower for that. Once rows and columns are equilibrated, the lost entries are the largest in both
their row and their column, so a greedy choice finds them again.
"""

import numpy as np

from ._arrays import Array


def diagonal_rows(order: int, row: Array, column: Array, sizes: Array) -> Array:
    """Return the row for each column of a square matrix, whose distinct entries are given."""
    if np.count_nonzero(row == column) == order:
        return np.arange(order)
    sizes = sizes + np.finfo(float).tiny
    # Each pass of Ruiz's equilibration halves the exponents.
    for _ in range(10):
        sizes = sizes / np.sqrt(_peaks(row, sizes)) / np.sqrt(_peaks(column, sizes))
    rows = np.full(order, -1)
    rank = np.argsort(np.argsort(sizes, kind="stable")) + 1.0  # without ties
    for _ in range(10):
        taken = (rank == _peaks(row, rank)) & (rank == _peaks(column, rank))
        rows[column[taken]] = row[taken]
        free = (rows[column] < 0) & ~np.isin(row, row[taken])
        row, column, rank = row[free], column[free], rank[free]
    rows[rows < 0] = np.setdiff1d(np.arange(order), rows)
    return rows


def _peaks(index: Array, sizes: Array) -> Array:
    """Return for each entry the largest size among those with its index."""
    peaks = np.zeros(index.max(initial=0) + 1)
    np.maximum.at(peaks, index, sizes)
    return peaks[index]
