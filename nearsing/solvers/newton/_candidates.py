"""What one start has found: the nearest certified answer, and the iterations that led to it."""

import math
from typing import NamedTuple

import numpy as np

from ..._core import FINISHED, SECOND, Answer, Problem, is_rounding
from .._protocol import FEW_UNKNOWNS, Result, Settings, Start, Stop

# An answer must be nearer by this fraction to be a different optimum, and not rounding.
DISTINCT = 1e-9


class Level(NamedTuple):
    """One outer iteration of either method: the minimum under one penalty."""

    distance: float  # the cost of the iterate
    penalty: float
    residual: float  # how far the iterate still is from singular, roughly
    estimate: float  # of the distance that tighter penalties will reach, from below
    penalty_fraction: float  # the part of the cost that is still penalty
    evaluations: int
    converged: bool
    last: bool  # tighter penalties are impossible, or not needed


Record = tuple[Level, ...]


class Candidates:
    """`to_beat` is the least distance known: an earlier start's, or the best found in this one."""

    def __init__(self, problem: Problem, settings: Settings, start: Start) -> None:
        self.problem, self.settings, self.start = problem, settings, start
        self.to_beat, self.tol = start.incumbent, FINISHED if settings.tol is None else settings.tol
        self.budget = settings.budget.part(math.inf)
        self.lower_bound, self.rng = settings.lower_bound, np.random.default_rng(start.seed)
        # A stage has a second's work from (d+1)n = 20 on, and another for each 100,000 entries.
        order = np.clip((problem.degree + 1) * max(problem.rows, problem.columns), 9, 20)
        self.usual_work = SECOND * float((order / 20) ** 2 + np.count_nonzero(problem.A) / 1e5)
        # Where whole coefficients move, higher degrees gain more reliably.
        self.usual_work *= 2 if problem.space.mixing is not None else 1
        self.best: Answer | None = None
        self.has_searched = False
        self._record: Record = ()
        self._dropped_at, self._failure = math.inf, Stop.STALLED
        self._is_rounding = start.best is not None and is_rounding(problem, start.best)

    @property
    def is_proved(self) -> bool:
        """Whether nothing can be nearer than what is known, or be told from it."""
        # In a large problem the last digits do not pay for the higher degrees.
        is_costly = self.problem.columns > FEW_UNKNOWNS and self.problem.highest_degree
        gap = 1e-3 if is_costly else 2e-7
        return self.lower_bound >= self.to_beat * (1 - gap) or self._is_rounding

    @property
    def is_done(self) -> bool:
        return self.is_proved or self.budget.is_late

    @property
    def has_nothing(self) -> bool:
        """Whether no run can stand for this start in `local_optima_` yet."""
        return self.best is None and self._dropped_at == math.inf

    def can_win(self, distance: float) -> bool:
        return distance < self.to_beat * (1 - DISTINCT)

    def is_at_limit(self, record: Record) -> bool:
        """Whether a run with this record may take no further iteration. The result will say so."""
        if len(record) >= (self.settings.max_iter or 100):
            self._failure = Stop.MAX_ITER
            return True
        return self.budget.is_late

    def note_dropped(self, distance: float) -> None:
        self._dropped_at = min(self._dropped_at, max(distance, self.start.incumbent))

    def note_breakdown(self) -> None:
        if self._failure is Stop.STALLED:
            self._failure = Stop.BREAKDOWN

    def offer(self, answer: Answer | None, record: Record = ()) -> None:
        """Keep the answer if it is certified and the nearest so far."""
        least = self.best.distance * (1 - DISTINCT) if self.best else math.inf
        if answer and answer.distance < least and answer.meets(self.problem, self.tol):
            self.best, self._record = answer, record
            self.to_beat = min(self.to_beat, answer.distance)
            self._is_rounding |= is_rounding(self.problem, answer)

    def result(self) -> Result:
        answer, work = self.best, self.budget.spent
        # A run that was cut short might have won.
        stop = Stop.MAX_TIME if self.budget.is_late else self._failure
        if answer is None or answer.distance > self._dropped_at:
            is_dropped = self._dropped_at < math.inf
            return Result(None, self._dropped_at, Stop.DROPPED if is_dropped else stop, work=work)
        if stop not in (Stop.MAX_TIME, Stop.MAX_ITER):
            stop = Stop.CONVERGED
        direct = Level(answer.distance, 0.0, answer.error, answer.distance, 0.0, 1, True, True)
        levels, scale = self._record or (direct,), self.problem.scale
        history = {
            "epsilon": scale * np.array([level.distance for level in levels]),
            "penalty": np.array([level.penalty for level in levels]),
            "residual": scale * np.array([level.residual for level in levels]),
            "evaluations": np.array([level.evaluations for level in levels]),
        }
        return Result(answer, answer.distance, stop, max(len(self._record), 1), history, work)
