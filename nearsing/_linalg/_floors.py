"""Numbers proved to lie below the smallest singular value of a tall matrix B.

For a dense B this is LAPACK's value less its backward error. A sparse B is never made dense:
K = [[sI, B], [Bᴴ, sI]] has the eigenvalues s ± σ_i and s, so it has as many negative ones as B
has columns exactly when s < σ_min. By Sylvester's law they are counted in a sparse factorisation
K + E = L D Lᴴ. No pivoting keeps E small, so its norm is bounded from the factors, and subtracted.
"""

from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from ._arrays import EPS, Array, with_small_indices
from ._memory import memory_limit

__all__ = ["definite_floor", "dense_floor", "rounding", "sparse_floor"]


# Roundings that do not grow with the length of a sum: complex products, scaling, square roots.
SPARE_ROUNDINGS = 8
# An entry of L and one of U, complex and with their indices, in SuperLU and in our copies.
BYTES_PER_FILL = 120


def rounding(terms: int) -> float:
    """Return the relative error allowed to a sum, or a factorisation, of this length."""
    return (terms + SPARE_ROUNDINGS) * EPS


def dense_floor(B: Array, noise: Array | float = 0.0) -> Array:
    """Return a floor for each matrix of a batch, whose entries may be off by `noise` in norm."""
    values = np.linalg.svd(B, compute_uv=False)
    allowance = rounding(max(B.shape[-2:])) * values[..., 0] + noise
    return np.maximum(values[..., -1] - allowance, 0)


def sparse_floor(B: Any, shift: float) -> float:
    """Return a floor just under `shift`, or 0 if that cannot be proved."""
    augmented = scipy.sparse.bmat([[None, B], [B.conj().T, None]])
    return _count_below(augmented, shift, B.shape[1])


def definite_floor(H: Any, shift: float) -> float:
    """Do the same for a sparse positive definite H, without squaring its condition number."""
    return _count_below(-H, shift, H.shape[1])


def _count_below(H: Any, shift: float, count: int) -> float:
    """Return s near `shift` such that the Hermitian H has `count` eigenvalues below -s, or 0."""
    K = with_small_indices(scipy.sparse.csc_matrix(H + shift * scipy.sparse.identity(H.shape[0])))
    if BYTES_PER_FILL * _envelope(K) > memory_limit():
        return 0.0
    try:
        factors = splu(K, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except (RuntimeError, MemoryError):
        return 0.0
    L, U = factors.L, factors.U
    pivots = U.diagonal().real
    if (factors.perm_r != factors.perm_c).any() or (pivots < 0).sum() < count:
        return 0.0
    # |E| ≤ |L|·slack: the backward error of LU, and how far U is from D Lᴴ.
    terms = int(np.bincount(L.indices).max())
    slack = 2 * rounding(terms) * abs(U) + abs(U - scipy.sparse.diags(pivots) @ L.conj().T)
    row_sums = abs(L) @ (slack @ np.ones(len(pivots)))
    floor = shift - row_sums.max()  # E is Hermitian, so its largest row sum bounds its norm
    return float(floor) if floor > 0 else 0.0


def _envelope(K: Any) -> float:
    """Estimate the fill by that of a banded ordering, which minimum degree seldom exceeds."""
    place = np.argsort(reverse_cuthill_mckee(K, symmetric_mode=True))
    entries, first = K.tocoo(), place.copy()
    np.minimum.at(first, entries.row, place[entries.col])
    return float((place - first + 1).sum())
