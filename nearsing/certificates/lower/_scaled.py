"""The scaled bound: what one factorisation proves, under any uncertainties.

Let B be the value of the polynomial at a point with monomials a, and W = Σ_k |a_k|² U_k², entry by
entry. By Cauchy and Schwarz, a Δ of cost ε has |Δ(a)|² ≤ W c in each entry, where the c add up to
at most ε². If B + Δ(a) is singular, so is R (B + Δ(a)) C for any positive diagonal R and C. Hence

    σ_min(R B C)  ≤  ‖R Δ(a) C‖_F  ≤  ε √max(R² W C²).

Any scales give a proof. Here R² W C² is made doubly stochastic, by the iteration of Sinkhorn and
Knopp. For a mass matrix the bound does not fall with the size. The values at 0 and ∞ have no entry
in common, so their squared bounds add.
"""

from typing import Any

import numpy as np
import scipy.sparse

from ..._core import CALL, Budget
from ..._linalg import pattern_rank, rounding, scaled
from ..._polynomial import unit_monomials
from ...rank import UNDERFLOW, sigma_bounds, sinkhorn_scales
from ._task import Task
from ._uncertain import variances


def scaled_bound(B: Any, magnitudes: Any, W: Any, roundings: int, budget: Budget) -> float:
    """Return a lower bound on ‖E / √W‖_F over all E for which B + E has a kernel.

    The matrices are dense or CSR, and tall or square. Each entry of B may be off by `roundings`
    roundings of its magnitude, and each of W by as many of itself.
    """
    W, squares = scipy.sparse.coo_array(W), scipy.sparse.csr_array(magnitudes).power(2)
    if not W.nnz or pattern_rank(squares) < B.shape[1]:
        return 0.0
    # For the choice of scales alone, a fixed entry gets a little of the usual relative variance.
    guide = W + 1e-8 * W.sum() / squares.sum() * squares
    rows, columns = sinkhorn_scales(guide)
    largest = ((rows[W.row] * columns[W.col]) ** 2 * W.data).max() + UNDERFLOW
    error = rounding(roundings) * scaled(magnitudes, rows, columns)
    sigma = max(sigma_bounds(scaled(B, rows, columns), error, budget, 0.02).lower - UNDERFLOW, 0)
    return float(sigma / np.sqrt(largest) * (1 - rounding(roundings)))


def scaled_points(task: Task, budget: Budget) -> float:
    """Return the best scaled bound at a few real points. P must have no open uncertainty."""
    # The problem's unit of λ balances the first and last coefficients.
    P, points, bounds = task.P, np.array([np.inf, 0, 1, 10, 0.1, 100, 0.01]), np.zeros(7)
    for j, monomials in enumerate(unit_monomials(points[: 7 if P.blocks > 1 else 1], P.blocks - 1)):
        if budget.is_late or (budget.is_spent and bounds.any() and j >= 2):
            break
        budget.spend(1500 * CALL + 1e4 * len(P.row))
        B, magnitudes = map(P.matrix, P.at(monomials))
        W = P.sparse(variances(monomials, P.uncertainty))
        bounds[j] = scaled_bound(B, magnitudes, W, P.roundings, budget)
    task.point = points[bounds.argmax()] if bounds.any() else 1
    return float(max(bounds.max(), np.hypot(*bounds[:2])))
