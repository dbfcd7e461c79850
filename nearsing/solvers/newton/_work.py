"""The work of a stage, which follows from the size of the problem and from what it gains."""

import math

import numpy as np

from ..._core import SECOND, Budget, Problem
from .kernel import is_uniform

# A stage has a second's work from this value of (d+1)n on, and another for this many entries.
FULL_ORDER, ENTRIES_PER_SECOND = 20, 1e5
# Below this value the calls into NumPy cost more than the arithmetic.
LEAST_ORDER = 9
# Where whole coefficients move, higher degrees gain more reliably, and the first second is longer.
UNIFORM_SECONDS = 1.5
# A gain of this fraction renews the work of a loop.
CLEAR_GAIN = 1e-2


class Patience:
    """Gives a loop `work` from the budget at first, and again after each clear gain."""

    def __init__(self, budget: Budget, work: float) -> None:
        self._budget, self._work = budget, work
        self._allowance, self._distance = budget.part(work), math.inf

    def allowance(self, distance: float) -> Budget:
        """Return what is left, now that the loop has reached this distance."""
        if distance < self._distance * (1 - CLEAR_GAIN):
            self._allowance, self._distance = self._budget.part(self._work), distance
        return self._allowance


def usual_work(problem: Problem) -> float:
    """Return the budget of a stage."""
    order = (problem.degree + 1) * max(problem.rows, problem.columns)
    fraction = min(max(order, LEAST_ORDER) / FULL_ORDER, 1)
    entries = np.count_nonzero(problem.A)
    seconds = UNIFORM_SECONDS if is_uniform(problem.space) else 1.0
    return SECOND * (seconds * fraction**2 + entries / ENTRIES_PER_SECOND)
