"""Turn a nearly singular A + Δ and its kernel vector into an exact answer, inside the structure."""

import numpy as np

from ...._core import Answer, Problem, Side, denoised, measure, residual
from ...._linalg import Array
from ._constraints import Constraints

# Where M lacks rank, too little damping amplifies rounding; where it is ill-conditioned, too much
# leaves a residual. So these multiples of the least penalty are tried in turn.
DAMPINGS = (1e4, 1e-2, 1e-12)
REFINEMENTS = 3
# An answer within this fraction of the perturbation that it came from cannot be improved on.
UNCHANGED = 1e-9


def settle(
    problem: Problem, constraints: Constraints, delta: Array, kernel: Array, side: Side, tol: float
) -> Answer | None:
    """Return the nearest certified answer that zeroing the kernel's noise allows.

    `constraints` and `delta` belong to `problem.oriented(side)`.
    """
    best = None
    for v in denoised(kernel):
        answer = _correct(problem, constraints, delta, v, side, tol)
        if answer and (best is None or answer.distance < best.distance):
            best = answer
        if best and best.distance <= constraints.problem.space.norm(delta) * (1 + UNCHANGED):
            break
    return best


def _correct(
    problem: Problem, constraints: Constraints, delta: Array, v: Array, side: Side, tol: float
) -> Answer | None:
    oriented, floor = constraints.problem, constraints.least_penalty(len(v) - 1)
    for damping in DAMPINGS:
        try:
            gram = constraints.gram(v, damping * floor)
        except np.linalg.LinAlgError:
            break
        for _ in range(REFINEMENTS):
            z = gram.solve(residual(oriented.layout, oriented.A + delta, v))[1]
            delta = delta - oriented.space.gram(oriented.layout.outer(z, v))
        # Projecting the sum keeps it in the structure even where its terms cancel.
        answer = measure(problem, problem.restore(oriented.space.clean(delta), side), v, side)
        if answer.meets(problem, tol):
            return answer
    return None
