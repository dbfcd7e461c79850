"""Solvers: plain functions, one start in, one frozen result out. Internal."""

from collections.abc import Callable
from typing import NamedTuple

from .._core import Problem
from . import flow, newton
from ._protocol import FEW_UNKNOWNS, Result, Settings, Start, Stop
from ._start import finished, run_start
from .newton import search_bytes

__all__ = [
    "FEW_UNKNOWNS",
    "SOLVERS",
    "Result",
    "Settings",
    "Solver",
    "Start",
    "Stop",
    "finished",
    "run_start",
    "search_bytes",
]


class Solver(NamedTuple):
    """A solver, and the most starts that ``n_init="auto"`` gives it."""

    solve: Callable[[Problem, Settings, Start], Result]
    most_starts: int


SOLVERS = {"newton": Solver(newton.solve, 128), "flow": Solver(flow.solve, 4)}
