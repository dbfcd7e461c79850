"""Proved lower bounds on the smallest singular value of a tall or square B, with their work.

B comes with `error`, a bound on the error of each entry. A small B gets an SVD. A large one is
factored once for the Lanczos process (`bound_sigma_min`), which is sharp unless the smallest
singular values cluster. Then Sylvester's law of inertia for BᴴB − s²I closes the gap.
"""

from typing import Any

import numpy as np
import scipy.sparse

from .._core import CALL, Budget
from .._linalg import (
    Array,
    SigmaBounds,
    Solves,
    bound_sigma_min,
    definite_lower_bound,
    equilibrated_factor,
    graded_lower_bound,
    rounding,
)
from .._polynomial import is_small

# The relative gap at which a large matrix's bound is sharp enough; solvers stop at 1e-4.
TOLERANCE = 1e-5
# What underflows stays below this when it is scaled by up to 1e160.
UNDERFLOW = 1e-140


def svd_work(rows: int, columns: int) -> float:
    """Return the work of the singular values of one real matrix in a batch."""
    return rows * columns * (4.0 * columns + 1400) + CALL / 2


def sigma_bounds(
    B: Any,
    error: Any,
    budget: Budget,
    tolerance: float,
    useless: float = 0.0,
    enough: float = np.inf,
    solves: Solves | None = None,
) -> SigmaBounds:
    """Bound σ_min to a relative `tolerance`, unless it proves below `useless` or above `enough`."""
    if B.shape[0] < B.shape[1] or not np.isfinite(error.sum()):
        return SigmaBounds(0.0, 0.0)
    if is_small(B):
        budget.spend(20 * CALL + svd_work(*B.shape))
        lower = float(graded_lower_bound(B[None], error[None], useless)[0])
        return SigmaBounds(lower, lower)

    def is_enough(lower: float, estimate: float) -> bool:
        budget.spend(120 * CALL + 400 * entries + 6000 * B.shape[0])
        return estimate < useless or lower > enough or budget.is_late

    # If the residuals spoil a decision, new factors leave smaller ones, and more probes bear them.
    for probes in (8, 32) if solves or enough < np.inf else (8,):
        budget.check()
        solves, parts = solves or equilibrated_factor(B), 1 + np.iscomplexobj(B)
        entries = solves.entries  # the work depends on the fill that the factors turn out to have
        if scipy.sparse.issparse(B):
            budget.spend(1000 * CALL + parts * entries * (1500 + 6 * entries / B.shape[1]))
        else:
            budget.spend(200 * CALL + parts**2 * entries * (500 + 2 * B.shape[1]))
        # The budget keeps a lower bound below 100,000 of these proofs, and a verdict makes fewer
        # than 100. So those are wrong with probabilities below 1e-12 and 1e-15.
        found = bound_sigma_min(
            B, 1e-17, error, solves, is_enough, tolerance=tolerance, probes=probes
        )
        if not found.lower <= useless < 0.9 * found.estimate:
            break
        solves = None
    return found


def sinkhorn_scales(W: Any) -> tuple[Array, Array]:
    """Return the diagonals of R and C for which R² W C² has nearly equal row and column sums."""
    turned, columns = W.T, np.ones(W.shape[1])
    for _ in range(40):
        rows = 1 / np.clip(W @ columns, 1e-100, 1e100)  # as UNDERFLOW allows
        last, columns = (
            columns,
            1 / np.clip(turned @ rows * len(columns) / len(rows), 1e-100, 1e100),
        )
        if np.ptp(columns / last) < 1e-3:
            break
    return np.sqrt(rows), np.sqrt(columns)


def sharpened(
    B: Any, error: Any, known: SigmaBounds, budget: Budget, tolerance: float = TOLERANCE
) -> SigmaBounds:
    """Raise a lower bound that is more than `tolerance` below its estimate."""
    lower, upper = known.lower, known.estimate
    if upper - lower <= 2 * tolerance * upper:
        return known
    gram_error = 3 * rounding(int((B != 0).sum(axis=0).max())) * norm_bound(abs(B)) ** 2
    # Inertia needs a BᴴB whose rounding is small, and which is sparse if B is.
    fills = scipy.sparse.issparse(B) and (np.diff(B.indptr) ** 2.0).sum() > 200 * B.nnz
    is_suited = gram_error < TOLERANCE * upper**2 and not fills
    # An estimate may be exact, and is far closer than the bound. After that the gap is bisected.
    for fraction in (0, 1 / 30, *[1 / 2] * 7) if is_suited else ():
        if upper - lower <= 2 * tolerance * upper or budget.is_spent:
            break
        shift = upper - max(fraction * (upper - lower), tolerance * upper)
        proved = _by_inertia(B, shift, gram_error, budget) - norm_bound(error)
        lower, upper = (max(lower, proved), upper) if proved > 0 else (lower, shift)
    if lower == known.lower and not budget.is_spent:
        # Inertia squares the condition number. Lanczos does not, and may have been stopped early.
        lower = max(lower, sigma_bounds(B, error, budget, tolerance).lower)
    return known._replace(lower=lower)


def _by_inertia(B: Any, shift: float, gram_error: float, budget: Budget) -> float:
    """Return a bound just under `shift`, or 0 if that is not proved."""
    is_sparse = scipy.sparse.issparse(B)
    if is_sparse and B.shape[0] == B.shape[1] and not (B.conj().T != B).nnz:
        # The singular values of a definite B are its eigenvalues, and it has far less fill.
        budget.spend(3e4 * B.nnz + 1000 * CALL)
        if eigenvalue := definite_lower_bound(B, shift):
            return eigenvalue
    gram = B.conj().T @ B
    budget.spend(3e4 * gram.nnz + 1000 * CALL if is_sparse else svd_work(*B.shape) / 3)
    square = definite_lower_bound((gram + gram.conj().T) / 2, shift**2) - gram_error
    return max(square, 0.0) ** 0.5 * (1 - rounding(0))


def norm_bound(U: Any) -> float:
    """Bound ‖U‖₂ for U ≥ 0. For any z > 0, ρ(UᵀU) ≤ max (UᵀUz)/z (Collatz and Wielandt)."""
    z, least, turned = np.ones(U.shape[1]), np.inf, U.T
    for _ in range(30):
        image = turned @ (U @ z)
        if (least := min(least, (image / z).max())) <= 1.001 * (z @ image) / (z @ z):
            break
        z = np.fmax(image / image.max(), 1e-60)
    return float(np.sqrt(least) * (1 + rounding(sum(U.shape))))
