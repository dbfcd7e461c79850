"""The candidates of one start: follow each while it can win, and keep the nearest certified one."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...certificates._backward import FINISHED, Answer, judge
from ...polynomial import Array, Side, norm
from ...structures._problem import Problem
from .._interface import Result, Settings, Stop
from ._constraints import Constraints
from ._kernel import descend
from ._levels import Level
from ._settle import settle
from ._trust_region import TrustRegion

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
# A settled answer this close to its run's estimate is that run's optimum.
REACHED = 1e-8


class Row(NamedTuple):
    """One outer iteration, as `history_` shows it."""

    epsilon: float
    penalty: float
    residual: float
    evaluations: int


class Trail(NamedTuple):
    """The outer iterations that led to a candidate, and how the last one ended."""

    rows: tuple[Row, ...] = ()
    stop: Stop = Stop.CONVERGED


class Outcome(NamedTuple):
    """The distance that a run of the kernel method was heading for, and its last vector."""

    estimate: float
    kernel: Array

    def or_better(self, other: "Outcome") -> "Outcome":
        return other if other.estimate < self.estimate else self


class Pool:
    """`bar` is the distance to beat: the first start's, or the best found in this one."""

    def __init__(self, problem: Problem, settings: Settings, incumbent: float) -> None:
        self.problem, self.settings, self.bar = problem, settings, incumbent
        self.tol = FINISHED if settings.tol is None else settings.tol
        self._incumbent, self._dropped_at = incumbent, math.inf
        self._best: tuple[Answer, Trail] | None = None
        self._failure = Stop.STALLED
        self._constraints = {side: Constraints(problem.facing(side)) for side in settings.sides}

    def region(self) -> TrustRegion:
        return TrustRegion(lambda: self.settings.out_of_time)

    def can_win(self, distance: float) -> bool:
        return distance < self.bar * (1 - DISTINCT)

    @property
    def has_distance(self) -> bool:
        """Whether some run can already stand for this start."""
        return self._best is not None or self._dropped_at < math.inf

    def note_dropped(self, distance: float) -> None:
        self._dropped_at = min(self._dropped_at, max(distance, self._incumbent))

    def offer(self, answer: Answer | None, trail: Trail) -> None:
        """Keep the answer if it is certified and the nearest so far."""
        if answer is None or not answer.meets(self.problem, self.tol):
            return
        if self._best is None or answer.distance < self._best[0].distance * (1 - DISTINCT):
            self._best, self.bar = (answer, trail), min(self.bar, answer.distance)

    def settle(self, delta: Array, kernel: Array, side: Side, trail: Trail) -> Answer | None:
        """Offer the exact answer nearest to `delta`, an array of `problem.facing(side)`."""
        tol = min(self.tol, FINISHED)
        answer = settle(self.problem, self._constraints[side], delta, kernel, side, tol)
        self.offer(answer, trail)
        return answer

    def follow(
        self, levels: Iterator[Level], trail: Trail, *, patient: bool
    ) -> Iterator[tuple[Level, Trail]]:
        """Record the levels of a run, and end it at a limit or when it is dropped.

        A run that is dropped yields its last level with `Stop.DROPPED`. One that is `patient`
        stands for its start in `local_optima_`, so it is dropped late.
        """
        try:
            for level in levels:
                row = Row(norm(level.delta), level.penalty, level.residual, level.evaluations)
                trail = Trail(
                    (*trail.rows, row), self._verdict(level, len(trail.rows) + 1, patient)
                )
                # A cost above ‖A‖ that is still penalty belongs to no singular polynomial.
                stuck = level.share > KNOWN_SHARE and level.estimate > self.problem.norm
                if trail.stop is Stop.DROPPED and patient and not stuck:
                    self.note_dropped(level.estimate)
                limited = trail.stop in (Stop.MAX_ITER, Stop.MAX_TIME)
                if limited:
                    self._failure = trail.stop
                yield level._replace(last=level.last or limited), trail
                if limited or trail.stop is Stop.DROPPED:
                    return
        except (np.linalg.LinAlgError, FloatingPointError):
            self._failure = Stop.BREAKDOWN

    def _verdict(self, level: Level, count: int, patient: bool) -> Stop:
        known = level.share <= KNOWN_SHARE or level.estimate > HOPELESS * self.bar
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
        return self.tol > FINISHED and level.residual <= self.tol * norm(level.delta)

    def descend(
        self, v: Array, side: Side, penalty: float, before: Trail, *, patient: bool = False
    ) -> Outcome:
        """Run the kernel method from v, and offer what it reaches."""
        levels = descend(self._constraints[side], v, penalty, self.region())
        estimate = math.inf
        for level, trail in self.follow(levels, before, patient=patient):
            assert level.kernel is not None
            estimate, v = level.estimate, level.kernel
            if trail.stop is Stop.DROPPED:
                break
            if self.stops_short(level):
                answer = judge(self.problem, self.problem.turn_back(level.delta, side), v, side)
                if answer.meets(self.problem, self.tol):
                    self.offer(answer, trail)
                    break
            if level.last:
                settled = self.settle(level.delta, v, side, trail)
                if settled and settled.distance <= estimate * (1 + REACHED):
                    break
        return Outcome(estimate, v)

    def result(self) -> Result:
        if self._best is None or self._best[0].distance > self._dropped_at:
            dropped = self._dropped_at < math.inf
            return Result(None, self._dropped_at, Stop.DROPPED if dropped else self._failure)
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
        return Result(answer, answer.distance, stop, len(rows), history)
