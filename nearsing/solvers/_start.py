"""Run one start the same way in every process. Workers import this, so it stays light."""

import math
from collections.abc import Callable

import numpy as np

from .._core import Answer, Budget, Problem
from .._linalg import one_blas_thread
from ._protocol import Result, Settings, Start, Stop
from .newton import resume


def finished(problem: Problem, answer: Answer, budget: Budget) -> Answer | None:
    """Return any solver's answer once it is finished to rounding, or None if that fails."""
    try:
        with one_blas_thread(), np.errstate(all="ignore"):
            return resume(problem, Settings(budget=budget), answer)
    except (np.linalg.LinAlgError, ArithmeticError):
        return None


def run_start(
    solve: Callable[[Problem, Settings, Start], Result],
    problem: Problem,
    settings: Settings,
    start: Start,
) -> tuple[int, Result | None]:
    """Return the start's index and its result, or None if it is too late for all but the first.

    A numerical breakdown is a result too.
    """
    if start.index and settings.budget.is_late:
        return start.index, None
    try:
        # Trial steps may overflow; solvers reject them, and certificates check what remains.
        with one_blas_thread(), np.errstate(all="ignore"):
            return start.index, solve(problem, settings, start)
    except (np.linalg.LinAlgError, ArithmeticError):
        return start.index, Result(None, math.inf, Stop.BREAKDOWN)
