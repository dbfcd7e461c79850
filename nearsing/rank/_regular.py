"""Proofs that a tall or square Q has full rank at one point, and keeps it under small changes.

At a point a with ‖a‖ = 1, let A = Σ a_k Q_k and T = Σ |a_k||Q_k|. A change of Q of norm t moves A
by at most t, so σ_min(A) > t is one proof. A change of each entry by the fraction t moves A by at
most t·T, entry by entry. So σ_min(RAC) > t‖RTC‖₂ is the other, for any diagonal R and C. The best C
is the Perron vector of |A⁺|T (Bauer), and a few solves come near it.

For a small A, σ_min is LAPACK's value less its backward error. A large one gets the randomised
proof of `bound_sigma_min`.
"""

from typing import Any

import numpy as np

from .._linalg import (
    Array,
    Factor,
    bound_sigma_min,
    dense_floor,
    exponents,
    gaussian,
    hashed_generator,
    norm,
    pattern_rank,
    rescaled,
    rounding,
    stored_values,
)
from .._polynomial import combination, frobenius, is_small

# One verdict is wrong with at most this probability, which is divided among its proofs: at five
# points, two in norm and three by entry.
FAILURE_PROBABILITY, MOST_PROOFS = 1e-15, 25
# The default tolerance is near the rounding in a residual, which more probes can stand.
PROBES = 16
# Enough to prove a σ_min that is 5% above the threshold, with a million columns.
MOST_STEPS = 16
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
        probes = gaussian(hashed_generator(A), (A.shape[0], PROBES), A.dtype)
        columns = _shifts(np.abs(factor.solve(probes)).max(axis=1))
    return False


def _lacks_entries(A: Any) -> bool:
    """Whether a large A lacks rank for its zeros alone, as at 0 and ∞ it often does."""
    return not is_small(A) and pattern_rank(A) < A.shape[1]


def _exceeds(A: Any, threshold: float, factor: Factor | None = None) -> bool:
    """Whether σ_min(A) > threshold is proved."""
    if is_small(A):
        return bool(dense_floor(A) > threshold)
    found = bound_sigma_min(
        A,
        FAILURE_PROBABILITY / MOST_PROOFS,
        solves=factor,
        max_steps=MOST_STEPS,
        is_enough=lambda lower, estimate, steps: not lower <= threshold < estimate,
        probes=PROBES * (2 if A.dtype.kind == "c" else 1),
    )
    return found.lower > threshold


def _magnitudes(Q: list[Any], point: Array) -> Any:
    """Return T."""
    return combination([abs(A) for A in Q], np.abs(point))


def _evaluation_error(Q: list[Any]) -> float:
    """Return the rounding in the monomials and in their sum, as a fraction of T."""
    return rounding(3 * len(Q))


def _shifts(sizes: Array) -> Array:
    """Return the exponents of `sizes`, the largest being 0."""
    found = exponents(sizes)
    return np.maximum(found - found.max(), -LARGEST_SHIFT)


def _spectral_bound(T: Any) -> float:
    """Bound ‖T‖₂ for T ≥ 0."""
    sums = np.sqrt(T.sum(axis=0).max()) * np.sqrt(T.sum(axis=1).max())
    return min(norm(stored_values(T)), float(sums))
