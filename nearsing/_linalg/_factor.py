"""Sparse LU factorisations that a few dense rows do not fill."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from ._arrays import Array, with_small_indices

__all__ = ["sparse_solver"]


# A row is dense if it has this many times more entries than both √n and the average row.
DENSE_ROW = 10
# A dense row is cut into pieces of this length: short enough to fill little, and few.
PIECE = 32


def _stretched(matrix: Any) -> Any:
    """Cut each dense row of a CSR matrix into pieces, chained by new unknowns for partial sums.

    As a pivot a dense row would fill the factors. The inverse of the stretched matrix has the
    original inverse as its leading block.
    """
    size, counts = matrix.shape[0], np.diff(matrix.indptr)
    dense = counts > DENSE_ROW * max(np.sqrt(size), counts.mean())
    if not dense.any():
        return matrix
    added = np.where(dense, (counts - 1) // PIECE, 0)
    first = size + np.cumsum(added) - added
    row = np.repeat(np.arange(size), counts)
    piece = dense[row] * ((np.arange(matrix.nnz) - matrix.indptr[row]) // PIECE)
    row = np.where(piece > 0, first[row] + piece - 1, row)
    new = np.arange(size, size + added.sum())
    previous = new - 1
    previous[first[added > 0] - size] = np.flatnonzero(added)
    values = np.concatenate([matrix.data, np.repeat([1.0, -1.0], len(new))])
    where = np.concatenate([row, previous, new]), np.concatenate([matrix.indices, new, new])
    return scipy.sparse.coo_array((values, where), shape=(size + len(new),) * 2)


def sparse_solver(matrix: Any) -> Callable[[Array, str], Array]:
    """Return a solver for a square CSR matrix ("N") and for its adjoint ("H")."""
    factors = scipy.sparse.linalg.splu(with_small_indices(_stretched(matrix).tocsc()))
    size, padding = matrix.shape[0], np.zeros(factors.shape[0] - matrix.shape[0])
    return lambda b, trans: _finite(factors.solve(np.concatenate([b, padding]), trans)[:size])


def _finite(x: Array) -> Array:
    """Refuse a solution whose square, which ARPACK forms, would overflow."""
    if not np.abs(x).max() < np.sqrt(np.finfo(float).max / len(x)):
        raise FloatingPointError("The inverse overflows.")
    return x
