"""Proofs that a tall or square Q has full rank at one point, and keeps it under small changes.

At a point a with ‖a‖ = 1, let A = Σ a_k Q_k and T = Σ |a_k||Q_k|. A change of Q of norm t moves A
by at most t, so σ_min(A) > t is one proof. A change of each entry by the fraction t moves A by at
most t·T, entry by entry. So σ_min(RAC) > t‖RTC‖₂ is the other, for any diagonal R and C. The best C
is the Perron vector of |A⁺|T (Bauer), and a few solves come near it.

For a small A, σ_min is LAPACK's value less its backward error. For a large one, take a Gaussian
block X₀ and solve Aᴴ X₁ = X₀, A X₂ = X₁, …, leaving the residuals R₁, R₂, …. Multiplying by the
smallest singular vectors, v and u in turn, gives

    ‖vᴴX₀‖ ≤ ‖R₁‖ + σ‖R₂‖ + … + σ^(p−1)‖R_p‖ + σ^p‖X_p‖,

however the solves were done. The left side has a known distribution, so this bounds σ from below.
"""

from typing import Any

import numpy as np
import scipy.special

from ..._linalg import (
    Array,
    Factor,
    dense_floor,
    exponents,
    gaussian,
    norm,
    pattern_rank,
    rescaled,
    rounding,
    stored_values,
)
from ._matrices import combination, frobenius, is_small

# The columns of X₀, and the chance that ‖vᴴX₀‖ is less than the proof assumes.
PROBES, FAILURE_CHANCE = 16, 1e-15
LEAST_OVERLAP = float(np.sqrt(2 * scipy.special.gammaincinv(PROBES / 2, FAILURE_CHANCE)))
# After p solves the bound is short of σ by at most the p-th root of ‖X₀‖ / LEAST_OVERLAP.
MOST_SOLVES = 24
# Below this tolerance, the allowance for rounding relative to ‖Q‖ may exceed the threshold itself.
FINEST_IN_NORM = 5e-14
# Power steps towards Bauer's scaling. Each costs a factorisation.
RESCALINGS = 2
# No line is scaled by more than this power of two at once, so what underflowed stays negligible.
LARGEST_SHIFT = 150


def is_regular_in_norm(Q: list[Any], point: Array, tol: float) -> bool:
    """Whether this point proves that no change of norm tol·‖Q‖ makes Q singular."""
    A, size, error = combination(Q, point), frobenius(Q), _evaluation_error(Q)
    if _lacks_entries(A):
        return False
    if _exceeds(A, (tol + error) * size):
        return True
    if tol >= FINEST_IN_NORM:
        return False
    # Rounding in the largest lines hides so fine a threshold. With R, C ≤ 1, σ_min(RAC) ≤ σ_min(A).
    T = _magnitudes(Q, point)
    rows, columns = (_shifts(T.sum(axis=axis) ** -0.5) for axis in (1, 0))
    A, T = rescaled(A, rows, columns), rescaled(T, rows, columns)
    return _exceeds(A, tol * size + error * _spectral_bound(T))


def is_regular_by_entry(Q: list[Any], point: Array, tol: float) -> bool:
    """Whether this point proves that no change of each entry by the fraction tol does."""
    A, T = combination(Q, point), _magnitudes(Q, point)
    if _lacks_entries(A):
        return False
    columns = np.zeros(A.shape[1], np.int64)
    for _ in range(RESCALINGS + 1):
        rows = _shifts(1 / (T @ np.exp2(columns)))
        A, T = rescaled(A, rows, columns), rescaled(T, rows, columns)
        factor = Factor(A)
        if _exceeds(A, (tol + _evaluation_error(Q)) * _spectral_bound(T), factor):
            return True
        if factor.damping and A.shape[0] == A.shape[1]:  # it has no inverse to go by
            break
        columns = _shifts(np.abs(factor.solve(_probes(A.shape[0], A))).max(axis=1))
    return False


def _lacks_entries(A: Any) -> bool:
    """Whether a large A lacks rank for its zeros alone, as at 0 and ∞ it often does."""
    return not is_small(A) and pattern_rank(A) < A.shape[1]


def _exceeds(A: Any, threshold: float, factor: Factor | None = None) -> bool:
    """Whether σ_min(A) > threshold is proved."""
    if is_small(A):
        return bool(dense_floor(A) > threshold)
    factor = factor or Factor(A)
    steps = [(factor.solve_adjoint, A.conj().T), (factor.solve, A)]
    X, slack = _probes(A.shape[1], A), LEAST_OVERLAP
    for count in range(MOST_SOLVES):
        solve, matrix = steps[count % 2]
        Y = solve(X)
        errors = rounding(_row_lengths(matrix)) * (abs(matrix) @ np.abs(Y) + np.abs(X))
        slack -= norm(X - matrix @ Y) + norm(errors)
        if threshold * norm(Y) < slack:
            return True
        if not (slack > 0 and threshold * norm(Y) < norm(X)):
            break
        X = threshold * Y
    return False


def _magnitudes(Q: list[Any], point: Array) -> Any:
    """Return T."""
    return combination([abs(A) for A in Q], np.abs(point))


def _evaluation_error(Q: list[Any]) -> float:
    """Return the rounding in the monomials and in their sum, as a fraction of T."""
    return rounding(3 * len(Q))


def _probes(height: int, A: Any) -> Array:
    return gaussian(np.random.default_rng(0), (height, PROBES), A.dtype)


def _row_lengths(A: Any) -> Any:
    return (A != 0).sum(axis=1).reshape(-1, 1)


def _shifts(sizes: Array) -> Array:
    """Return the exponents of `sizes`, the largest being 0."""
    found = exponents(sizes)
    return np.maximum(found - found.max(), -LARGEST_SHIFT)


def _spectral_bound(T: Any) -> float:
    """Bound ‖T‖₂ for T ≥ 0."""
    sums = np.sqrt(T.sum(axis=0).max()) * np.sqrt(T.sum(axis=1).max())
    return min(norm(stored_values(T)), float(sums))
