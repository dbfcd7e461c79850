"""An orthonormal basis of some vectors that keeps their small entries.

An SVD or Householder's QR is accurate beside the largest entry only. Here Gaussian elimination with
row pivoting first gives a basis L with |l_ij| ≤ 1, accurate entry by entry (Higham, *Accuracy and
Stability of Numerical Algorithms*, 2002, theorem 9.3). L is well conditioned, so Cholesky QR, done
twice, makes it orthonormal. That only combines columns, and so mixes no row into another.
"""

import numpy as np
import scipy.linalg

from .._linalg import Array, rounding


def orthonormal_basis(vectors: Array) -> Array:
    """Return orthonormal columns with the span of the rows of `vectors`."""
    used = vectors.any(axis=0)
    rows = _eliminated(vectors[:, used])
    for _ in range(2 if len(rows) else 0):
        factor = np.linalg.cholesky(rows @ rows.conj().T)
        rows = scipy.linalg.solve_triangular(factor, rows, lower=True)
    basis = np.zeros((vectors.shape[1], len(rows)), vectors.dtype)
    basis[used] = rows.T
    return basis


def _eliminated(vectors: Array) -> Array:
    """Return Lᵀ."""
    rows, sizes = np.zeros_like(vectors), np.zeros(vectors.shape)
    pivots: list[int] = []
    for vector in vectors:
        rank, rest, terms = len(pivots), vector, np.abs(vector)
        if rank:
            weights = scipy.linalg.solve_triangular(rows[:rank, pivots], vector[pivots], trans="T")
            rest, terms = vector - weights @ rows[:rank], terms + np.abs(weights) @ sizes[:rank]
        is_data = np.abs(rest) > 1e-12 * terms  # data is no more accurate than this
        is_data[pivots] = False
        if is_data.any():
            rest = rest * (np.abs(rest) > rounding(rank) * terms)
            rest[pivots] = 0
            pivots.append(int(np.abs(rest * is_data).argmax()))
            magnitudes = np.abs(rest)
            rest[magnitudes > magnitudes[pivots[-1]]] = 0  # rounding that outweighs the data
            rows[rank] = rest / rest[pivots[-1]]
            sizes[rank] = np.abs(rows[rank])
    return rows[: len(pivots)]
