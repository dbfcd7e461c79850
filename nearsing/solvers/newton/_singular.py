"""Recognise a polynomial that is singular already, or singular to rounding in the fit's norm.

The cost of a kernel vector gives no sign of either until its degree is reached. But a singular
polynomial has a small σ_min at any point, which one factorisation shows.
"""

import numpy as np

from ..._core import ROUNDING, Budget
from ..._linalg import balancing
from ...rank import best_witness, own_witnesses, smallest_value
from ._candidates import Candidates
from ._degrees import DegreeLoop
from ._finish import finish
from .kernel import FIRMEST_START, is_uniform

# A polynomial with a larger σ_min or lower bound, relative to its norm, is left to other stages.
NEARLY_SINGULAR = 1e-7


def try_singular(loop: DegreeLoop, budget: Budget) -> None:
    """Offer Δ = 0 with a kernel of A, or else the exact answer next to it."""
    candidates = loop.candidates
    problem = candidates.problem
    _try_balanced(candidates)
    if candidates.is_done or not (problem.is_dense and is_uniform(problem.space)):
        return
    for side in problem.distinct_sides if smallest_value(problem.coefficients) <= ROUNDING else ():
        kernel = best_witness(problem, np.zeros_like(problem.A), (side,), budget).kernel
        finish(candidates, side, kernel, 0.0, candidates.budget)
        if candidates.is_done:
            return
        loop.resume(side, kernel, penalty=FIRMEST_START)


def _try_balanced(candidates: Candidates) -> None:
    """Look for an exact kernel in balanced units, where no light column passes for one."""
    problem, budget = candidates.problem, candidates.budget
    scaling = balancing(Q := problem.coefficients)
    if budget.is_late or not (sigma := smallest_value(scaling.apply(Q))) <= NEARLY_SINGULAR:
        return
    # The points of a large P are worth their factorisations only if it is singular to rounding.
    tol, is_singular = 10 * max(sigma, ROUNDING), sigma <= 1e-13
    for witness in own_witnesses(problem, scaling, tol, budget, thorough=is_singular):
        candidates.offer(witness)
        if candidates.to_beat:
            finish(candidates, witness.side, witness.kernel, 0.0, budget)
        if candidates.to_beat <= 100 * tol * problem.norm or candidates.is_done:
            return
