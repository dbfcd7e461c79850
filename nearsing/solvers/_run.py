"""Run one start the same way in every process. Workers import this, so it stays light."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from ..certificates._backward import Answer
from ..structures._problem import Problem
from ._interface import Result, Settings, Start, Stop
from .newton import finish


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def one_blas_thread() -> Any:
    """Return a context in which results do not depend on the number of cores."""
    return _controller().limit(limits=1, user_api="blas")


def warm_up() -> None:
    """Make a new worker import the solvers."""
    _controller()


def finished_distance(problem: Problem, settings: Settings, answer: Answer) -> float:
    """Return the distance of any solver's answer once it is finished to rounding, or inf."""
    try:
        with one_blas_thread(), np.errstate(all="ignore"):
            return finish(problem, settings, answer)
    except (np.linalg.LinAlgError, ArithmeticError):
        return math.inf


def run_start(
    solve: Callable[[Problem, Settings, Start], Result],
    problem: Problem,
    settings: Settings,
    start: Start,
) -> tuple[int, Result]:
    """Return the start's index and its result. A numerical breakdown is a result too."""
    if start.index and settings.out_of_time:
        return start.index, Result(None, math.inf, Stop.MAX_TIME)
    try:
        # Trial steps may overflow; solvers reject them, and certificates check what remains.
        with one_blas_thread(), np.errstate(all="ignore"):
            return start.index, solve(problem, settings, start)
    except (np.linalg.LinAlgError, ArithmeticError):
        return start.index, Result(None, math.inf, Stop.BREAKDOWN)
