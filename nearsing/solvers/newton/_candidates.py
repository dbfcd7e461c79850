"""The candidates of one start: follow each while it can win, and keep the nearest certified one."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._core import FINISHED, Answer, Problem
from ..._linalg import TrustRegion
from .._protocol import Result, Settings, Start, Stop
from ._levels import Level
from .strategy import Strategy

# More than the search and the kernel method take together, so it only binds if the user says so.
DEFAULT_MAX_ITER = 100
# A candidate must be nearer by this fraction to be a different optimum, and not rounding.
DISTINCT = 1e-9
# The run that stands for a start is followed until its distance is known to this fraction,
KNOWN_SHARE = 1e-2
# or until it is this many times too far.
HOPELESS = 10
# A level that does not converge must be this fraction nearer than the best to be followed further.
CREEPING_MARGIN = 1e-4


class Row(NamedTuple):
    """One outer iteration, as `history_` shows it."""

    epsilon: float
    penalty: float
    residual: float
    evaluations: int


class Record(NamedTuple):
    """The outer iterations that led to a candidate, and how the last one ended."""

    rows: tuple[Row, ...] = ()
    stop: Stop = Stop.CONVERGED


class Candidates:
    """`to_beat` is the least distance known: the first start's, or the best found in this one."""

    def __init__(
        self, problem: Problem, settings: Settings, start: Start, strategy: Strategy
    ) -> None:
        self.problem, self.settings, self.start, self.strategy = problem, settings, start, strategy
        self.to_beat, self.tol = start.incumbent, FINISHED if settings.tol is None else settings.tol
        self.shared = start.shared  # the first start's goes to the others
        self.memo: dict[Any, Any] = {}  # what a method keeps between its runs in this start
        self._incumbent, self._dropped_at = start.incumbent, math.inf
        self._best: tuple[Answer, Record] | None = None
        self._failure = Stop.STALLED

    @property
    def best(self) -> Answer | None:
        """The nearest answer of this start."""
        return self._best[0] if self._best else None

    @property
    def is_done(self) -> bool:
        """Whether time is up, or nothing can be nearer than what is known."""
        proved = self.settings.floor >= self.to_beat * (1 - self.strategy.proved_gap(self.problem))
        return proved or self.settings.out_of_time

    def region(self) -> TrustRegion:
        return TrustRegion(lambda: self.settings.out_of_time)

    def can_win(self, distance: float) -> bool:
        return distance < self.to_beat * (1 - DISTINCT)

    @property
    def has_distance(self) -> bool:
        """Whether some run can already stand for this start."""
        return self._best is not None or self._dropped_at < math.inf

    def note_dropped(self, distance: float) -> None:
        self._dropped_at = min(self._dropped_at, max(distance, self._incumbent))

    def offer(self, answer: Answer | None, record: Record) -> None:
        """Keep the answer if it is certified and the nearest so far."""
        if answer is None or not answer.meets(self.problem, self.tol):
            return
        if self._best is None or answer.distance < self._best[0].distance * (1 - DISTINCT):
            self._best, self.to_beat = (answer, record), min(self.to_beat, answer.distance)

    def follow(
        self, levels: Iterator[Level], record: Record, *, patient: bool
    ) -> Iterator[tuple[Level, Record]]:
        """Record the levels of a run, and end it at a limit or when it is dropped.

        A run that is dropped yields its last level with `Stop.DROPPED`. One that is `patient`
        stands for its start in `local_optima_`, so it is dropped late.
        """
        try:
            for level in levels:
                row = Row(level.distance, level.penalty, level.residual, level.evaluations)
                record = Record(
                    (*record.rows, row), self._verdict(level, len(record.rows) + 1, patient)
                )
                # A cost above ‖A‖ that is still penalty belongs to no singular polynomial.
                stuck = level.share > KNOWN_SHARE and level.estimate > self.problem.norm
                if record.stop is Stop.DROPPED and patient and not stuck:
                    self.note_dropped(level.estimate)
                limited = record.stop in (Stop.MAX_ITER, Stop.MAX_TIME)
                if limited:
                    self._failure = record.stop
                yield level._replace(last=level.last or limited), record
                if limited or record.stop is Stop.DROPPED:
                    return
        except (np.linalg.LinAlgError, FloatingPointError):
            self._failure = Stop.BREAKDOWN

    def _verdict(self, level: Level, count: int, patient: bool) -> Stop:
        known = level.share <= KNOWN_SHARE or level.estimate > HOPELESS * self.to_beat
        # A run that creeps is mostly an optimum of lower degree in disguise.
        margin = 0.0 if level.converged else CREEPING_MARGIN
        if not self.can_win(level.estimate * (1 + margin)) and (known or not patient):
            return Stop.DROPPED
        if self.settings.out_of_time:
            return Stop.MAX_TIME
        if count >= (self.settings.max_iter or DEFAULT_MAX_ITER) and not level.last:
            return Stop.MAX_ITER
        return Stop.CONVERGED if level.converged else Stop.STALLED

    def stops_short(self, level: Level) -> bool:
        """Whether a loose `tol` may already be met."""
        return self.tol > FINISHED and level.residual <= self.tol * level.distance

    def result(self) -> Result:
        if self._best is None or self._best[0].distance > self._dropped_at:
            dropped = self._dropped_at < math.inf
            return Result(
                None,
                self._dropped_at,
                Stop.DROPPED if dropped else self._failure,
                shared=self.shared,
            )
        answer, (rows, stop) = self._best
        rows = rows or (Row(answer.distance, 0.0, answer.error, 1),)
        epsilon, penalty, residual, evaluations = map(np.array, zip(*rows, strict=True))
        history = {
            "epsilon": epsilon * self.problem.scale,
            "penalty": penalty,
            "residual": residual * self.problem.scale,
            "evaluations": evaluations,
        }
        if self.settings.out_of_time:
            stop = Stop.MAX_TIME
        elif self._failure is Stop.MAX_ITER:
            stop = Stop.MAX_ITER  # a run that was cut short might have won
        return Result(answer, answer.distance, stop, len(rows), history, self.shared)
