"""Numbers proved to lie below the smallest singular value of a tall matrix B.

For a dense B this is LAPACK's value less its backward error. For a positive definite H, a shift s
lies below the spectrum if H - sI + E = L D Lᴴ has a positive D, by Sylvester's law of inertia. The
norm of E is bounded from the factors, and subtracted. A sparse H is never made dense.
"""

from typing import Any, TypeVar

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ._arrays import EPS, Array, adjoint, triangular_factor
from ._memory import memory_limit
from ._superlu import SparseLU

# An SVD's allowance for rounding is too large beyond this fraction of the best bound of a batch.
SWAMPED = 1e-8


N = TypeVar("N", float, Array)


def rounding(terms: N) -> N:
    """Return the relative error allowed to a sum, or a factorisation, of this length."""
    # Eight roundings do not grow with the length: complex products, scaling, square roots.
    return (terms + 8) * EPS


def graded_lower_bound(B: Array, noise: Array, useless: float = 0.0) -> Array:
    """Return a lower bound for each matrix of a batch, given a bound on the error of each entry.

    Where the rounding of σ_max would swamp σ_min, as when entries are 1e20 apart, the bound comes
    from an approximate inverse, whose check does not depend on the sizes of the columns. That is
    spared a matrix whose σ_min is below `useless`.
    """
    values = np.linalg.svd(B, compute_uv=False)
    allowance = rounding(max(B.shape[1:])) * values[:, 0] + np.linalg.norm(noise, axis=(1, 2))
    bounds = np.maximum(values[:, -1] - allowance, 0)
    for turn in (False, True)[: 1 + (B.shape[1] == B.shape[2])]:
        swamped = values[:, -1] + allowance - bounds > SWAMPED * np.maximum(bounds, bounds.max())
        swamped &= values[:, -1] + allowance > useless
        if turn:  # the sizes of the rows matter to the first check, and not to that of Bᵀ
            swamped &= bounds < (1 - SWAMPED**0.5) * values[:, -1]
        if swamped.any():
            pair = (X[swamped].swapaxes(1, 2) if turn else X[swamped] for X in (B, noise))
            bounds[swamped] = np.maximum(bounds[swamped], _checked_bound(*pair))
    return bounds


def _checked_bound(B: Array, noise: Array) -> Array:
    """Use σ_min(B) ≥ σ_min(BY) / ‖Y‖, with Y the computed inverse of B's triangular factor."""
    R, diagonal = triangular_factor(B), np.arange(B.shape[2])
    R[:, diagonal, diagonal] += R[:, diagonal, diagonal] == 0
    error = rounding(max(B.shape[1:]))
    with np.errstate(all="ignore"):
        Y = np.linalg.inv(R)
        Z = B @ Y
        defect = np.linalg.norm(adjoint(Z) @ Z - np.eye(len(diagonal)), axis=(1, 2))
        lost = defect + np.linalg.norm((noise + error * abs(B)) @ abs(Y), axis=(1, 2))
    bounds, good = np.zeros(len(B)), lost < 1
    sizes = np.linalg.svd(Y[good], compute_uv=False)[:, 0]
    bounds[good] = (1 - lost[good] - error * len(diagonal)) / sizes
    return bounds


def definite_lower_bound(H: Any, shift: float) -> float:
    """Return a lower bound just under `shift` for the eigenvalues of a Hermitian H, or else 0."""
    try:
        error = _sparse_error(H, shift) if scipy.sparse.issparse(H) else _dense_error(H, shift)
    except np.linalg.LinAlgError:
        return 0.0
    return max(shift * (1 - EPS) - error, 0.0) if np.isfinite(error) else 0.0


def _dense_error(H: Array, shift: float) -> float:
    """Return a bound on ‖E‖. A pivot that is not positive is a LinAlgError."""
    L = abs(np.linalg.cholesky(H - shift * np.eye(len(H))))
    return 2 * rounding(len(H)) * float((L @ L.sum(axis=0)).max())


def _sparse_error(H: Any, shift: float) -> float:
    K = scipy.sparse.csc_array(H - shift * scipy.sparse.eye_array(H.shape[0]))
    # An entry of L and one of U take 120 bytes, in SuperLU and in our copies.
    if not (K.diagonal().real > 0).all() or 120 * _envelope(K) > memory_limit():
        return np.inf
    if not (factors := SparseLU(K, diagonal_pivot=0)).has_positive_pivots():
        return np.inf
    # |E| ≤ |L|·slack: the backward error of LU, and how far U is from D Lᴴ.
    L, U = factors.triangles()
    pivots, ones = U.diagonal().real, np.ones(K.shape[0])
    terms = int(np.bincount(L.indices).max())
    slack = 2 * rounding(terms) * (abs(U) @ ones)
    slack += abs(U - scipy.sparse.diags_array(pivots) @ L.conj().T) @ ones
    return float((abs(L) @ slack).max())  # E is Hermitian, so its largest row sum bounds its norm


def _envelope(K: Any) -> float:
    """Estimate the fill by that of a banded ordering, which minimum degree seldom exceeds."""
    place = np.argsort(reverse_cuthill_mckee(K, symmetric_mode=True))
    entries, first = K.tocoo(), place.copy()
    np.minimum.at(first, entries.row, place[entries.col])
    return float((place - first + 1).sum())
