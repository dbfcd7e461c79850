"""Make the bound independent of the rounding that a change of units leaves in A and U.

The searches for good points stop long before they converge, and would amplify that rounding to a
thousandth of the bound. So they get A′ and U′ ≥ U, which have shorter mantissas and are nearly
always the same in any units. If Δ solves the problem, then Δ + A − A′ solves the snapped one, so
the bound loses only the cost of A − A′.
"""

from dataclasses import replace

import numpy as np

from ..._core import Problem
from ..._linalg import Array

# Rounding of 1e-15 then changes about one mantissa in 100,000.
KEPT_BITS = 32
# The loss that is accepted, as a share of the answer: below the gap at which a fit stops.
MOST_LOSS = 5e-8


def snapped(problem: Problem, target: float) -> tuple[Problem, float]:
    """Return the problem to bound, and what to subtract from its bound."""
    space = problem.space
    is_entrywise = space.ties is None and space.open_mixing is None and space.is_weighted
    if not is_entrywise or problem.A[~space.support].any() or np.isinf(target):
        return problem, 0.0
    A = _shortened(problem.A.view(float)).view(problem.A.dtype)
    weights = _shortened(space.weights) * (1 + 2.0 ** (1 - KEPT_BITS))
    loss = 2 * space.norm(problem.A - A)  # twice, for the rounding in that norm
    if loss > MOST_LOSS * target:
        return problem, 0.0
    return replace(problem, A=A, space=replace(space, weights=weights)), loss


def _shortened(values: Array) -> Array:
    mantissas, exponents = np.frexp(values)
    return np.ldexp(np.round(np.ldexp(mantissas, KEPT_BITS)), exponents - KEPT_BITS)
