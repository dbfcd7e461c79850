"""The lower bound of a fit, finished only when somebody asks for it."""

import math
from collections.abc import Callable

from .._core import FINISHED, Answer, Budget, Problem
from .._linalg import one_blas_thread
from .lower import LowerBound, lower_bound, obstacle


def lazy_lower(
    problem: Problem, proof: Answer | None, known: LowerBound | None = None
) -> Callable[[Budget], float]:
    """Return the function that gives `Bounds.lower`, from what a fit has proved already."""

    def lower(budget: Budget) -> float:
        upper, value = proof.distance if proof else math.inf, known.value if known else 0.0
        if value < upper and not (known and known.final):
            with one_blas_thread():
                if not (proof or known) and obstacle(problem, budget):
                    return math.inf
                value = lower_bound(problem, budget, answer=proof, known=known).value
        # A finished answer may fall short of the true distance by this fraction.
        margin = 2 * FINISHED if value > upper else 0.0
        return float(value) * (1 - margin) * problem.scale

    return lower
