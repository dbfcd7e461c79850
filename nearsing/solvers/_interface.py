"""What every solver takes and returns: `solve(problem, settings, start) -> Result`."""

import math
import time
from dataclasses import dataclass, field
from enum import Enum, auto

from ..certificates._backward import Answer
from ..polynomial import SIDES, Array, Side


@dataclass(frozen=True, eq=False)
class Settings:
    """The user's choices, in the units of P. None picks the solver's default."""

    common_kernel: bool = False
    sides: tuple[Side, ...] = SIDES
    tol: float | None = None
    bracket_tol: float | None = None
    sample_points: str | Array | None = None
    max_iter: int | None = None
    deadline: float = math.inf  # by the wall clock, which processes and machines share

    @property
    def out_of_time(self) -> bool:
        return time.time() >= self.deadline


@dataclass(frozen=True)
class Start:
    """Start 0 is deterministic. Later ones know the distance it reached, in the units of A."""

    index: int = 0
    seed: int = 0
    incumbent: float = math.inf


class Stop(Enum):
    """Why a start ended."""

    CONVERGED = auto()
    MAX_ITER = auto()
    MAX_TIME = auto()
    DROPPED = auto()  # it could not beat the first start
    STALLED = auto()  # the solver could get no closer to singularity
    FAR_FROM_SINGULAR = auto()  # the stopping test was met, but the witness contradicts it
    BREAKDOWN = auto()  # a numerical routine failed


@dataclass(frozen=True, eq=False)
class Result:
    """One start. `answer` and `distance` are in the units of A, `history` in those of P.

    `distance` is the answer's, or what a dropped start had reached, or else inf.
    """

    answer: Answer | None
    distance: float
    stop: Stop
    n_iter: int = 0
    history: dict[str, Array] = field(default_factory=dict)
