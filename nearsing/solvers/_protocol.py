"""What every solver takes and returns: `solve(problem, settings, start) -> Result`."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto

from .._core import Answer, Budget, Side
from .._linalg import Array

# Up to this many unknowns a problem is small: its optima are many, and cheap to visit.
FEW_UNKNOWNS = 12


@dataclass(frozen=True, eq=False)
class Settings:
    """The user's choices, in the units of P. None picks the solver's default."""

    tol: float | None = None
    bracket_tol: float | None = None
    sample_points: str | Array | None = None
    max_iter: int | None = None
    budget: Budget = field(default_factory=Budget)  # of the fit; each start takes a part
    threads: int = 1  # for the parts of one start that are independent
    lower_bound: float = 0.0  # proved, as a cost; an answer that meets it ends the fit
    guesses: tuple[tuple[Side, Array], ...] = ()  # kernel vectors that the bound suggests
    sharpen: Callable[[Answer], float] | None = None  # finishes the bound, aiming at this answer


@dataclass(frozen=True)
class Start:
    """Start 0 is deterministic. Later ones know the distance it reached, as a cost."""

    index: int = 0
    seed: int = 0
    incumbent: float = math.inf
    best: Answer | None = None  # the answer at that distance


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
    """One start. `answer` and `distance` are in the problem's units, `history` in the user's.

    `distance` is the answer's, or what a dropped start had reached, or else inf.
    """

    answer: Answer | None
    distance: float
    stop: Stop
    n_iter: int = 0
    history: dict[str, Array] = field(default_factory=dict)
    work: float = 0.0  # as a `Budget` counts it
