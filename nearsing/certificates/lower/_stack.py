"""The stack bound for a common right kernel.

A kernel v needs Δv = −Av in the stacked coefficients. So ε is at least σ_min of the stack, once
each row is divided by its largest uncertainty, and that is the answer when every entry moves
freely. Rows that cannot move must vanish on v already, so they may be given any weight.
"""

import numpy as np

from ..._core import Budget
from ..._linalg import Array, norm, rounding
from ...rank import TOLERANCE, sharpened, sigma_bounds
from ._task import Task
from ._uncertain import UncertainPolynomial, sums


def stack_bound(task: Task, budget: Budget) -> float:
    """Return σ_min of the weighted stack."""
    stack = task.P.stacked
    scales = row_scales(stack, stack.row_uncertainty[None], task.lower)
    entries = stack.values[0] * scales[0, stack.row]
    B, error = stack.matrix(entries), stack.matrix(rounding(stack.roundings) * abs(entries))
    found = sigma_bounds(B, error, budget, TOLERANCE, useless=task.lower)
    upper = min([found.estimate, *(norm(B @ v) / norm(v) for v in task.vectors)])
    if upper <= task.lower:
        return 0.0
    return sharpened(B, error, found._replace(estimate=upper), budget).lower


def row_scales(P: UncertainPolynomial, U: Array, bound: float) -> Array:
    """Return 1/U for the rows that can move, shape (d+1, m), and for the others a large weight."""
    sizes, moving = sums(P.row, abs(P.values), P.shape[0]), U > 0
    # Without a bound in hand, the cheapest row that moves stands in for it.
    costs = (sizes / U)[moving & (sizes > 0)]
    bound = bound or (float(costs.min()) if len(costs) else 1.0)
    # A heavier fixed row gives a sharper bound, until its rounding outweighs the gain.
    scales = np.where(moving, 1 / U, 1e7 * bound / sizes)
    return np.where(np.isfinite(scales), scales, 0)
