"""LU factorisations of square matrices, which a few dense rows do not fill.

A singular matrix is a LinAlgError.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from ._arrays import Array
from ._matching import pattern_rank
from ._superlu import SparseLU

# A dense row is cut into pieces of this length: short enough to fill little, and few.
PIECE = 32
# A diagonal entry may be the pivot if it is this fraction of the largest in its column.
DIAGONAL_PIVOT = 0.1
# Where this fraction of the columns offers such a pivot, a symmetric ordering halves the fill.
MOSTLY = 0.95

Solve = Callable[[Array], Array]


def padded(B: Array, before: int, after: int) -> Array:
    """Return B between rows of zeros."""
    if not before + after:
        return B
    rows = np.zeros((before + len(B) + after, *B.shape[1:]), B.dtype, order="F")
    rows[before : before + len(B)] = B
    return rows


def dense_lu(S: Array) -> tuple[Solve, Solve, int]:
    """Like `sparse_lu`."""
    factor, solve = scipy.linalg.get_lapack_funcs(("getrf", "getrs"), (S,))
    lu, pivots, zero_pivot = factor(S)
    if zero_pivot:
        raise np.linalg.LinAlgError("The matrix has no inverse.")
    return lambda B: solve(lu, pivots, B)[0], lambda B: solve(lu, pivots, B, trans=2)[0], S.size


def sparse_lu(S: Any) -> tuple[Solve, Solve, int]:
    """Return solvers for a square CSR matrix and for its adjoint, and the size of the factors."""
    size, has_diagonal = S.shape[0], S.diagonal().all()
    # SuperLU prints errors of its own on a structurally singular matrix.
    if not has_diagonal and pattern_rank(S) < size:
        raise np.linalg.LinAlgError("The matrix has no inverse.")
    stretched = _stretched(S).tocsc()
    is_symmetric = has_diagonal and _suits_symmetric_ordering(stretched)
    lu = SparseLU(stretched, DIAGONAL_PIVOT if is_symmetric else None)
    added = stretched.shape[0] - size
    return (
        lambda B: lu.solve(padded(B, 0, added))[:size],
        lambda B: lu.solve(padded(B, 0, added), "H")[:size],
        lu.entries,
    )


def _suits_symmetric_ordering(S: Any) -> bool:
    """Whether a CSC matrix with no empty column has a symmetric pattern and a strong diagonal."""
    peaks = np.maximum.reduceat(np.abs(S.data), S.indptr[:-1])
    if np.mean(np.abs(S.diagonal()) >= DIAGONAL_PIVOT * peaks) < MOSTLY:
        return False
    pattern = S != 0
    return bool(pattern.multiply(pattern.T).nnz >= MOSTLY * S.nnz)


def dense_rows(matrix: Any) -> Array:
    """Mark the rows of a CSR matrix with ten times more entries than √n and the average row."""
    counts = np.diff(matrix.indptr)
    return np.asarray(counts > 10 * max(np.sqrt(matrix.shape[1]), counts.mean()))


def _stretched(matrix: Any) -> Any:
    """Cut each dense row of a CSR matrix into pieces, chained by new unknowns for partial sums.

    As a pivot a dense row would fill the factors. The inverse of the stretched matrix has the
    original inverse as its leading block.
    """
    size, counts, dense = matrix.shape[0], np.diff(matrix.indptr), dense_rows(matrix)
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
