"""Run the kernel method from one vector, and offer what it reaches to a start's candidates."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...._core import FINISHED, Answer, Side, measure
from ...._linalg import Array, norm
from ..._protocol import Stop
from .._candidates import Candidates, Record
from .._levels import Level
from ._descent import descend, is_slow
from ._guesses import first_penalty, nudged
from ._pattern import is_patterned
from ._restriction import Restriction
from ._settle import settle

# A settled answer this close to its run's estimate is that run's optimum.
REACHED = 1e-8
# Runs have met, or are mirror images, if at one penalty they agree to this fraction of its share.
SAME_LEVEL = 3e-3
# Relative to each equation's reach, these penalties keep a run on its support. The second is for
# ties and higher degrees, where M may lack rank.
FIRM_PENALTIES = (1e-8, 1e-4)
# A distance this many times smaller than expected means that heavy equations were held too firmly.
SURPRISE = 100


class Outcome(NamedTuple):
    """The distance that a run was heading for, and its last vector."""

    estimate: float
    kernel: Array

    def or_better(self, other: "Outcome") -> "Outcome":
        return other if other.estimate < self.estimate else self


Until = Callable[[Outcome], bool]


class Runs:
    """The runs of one start on one side, for kernels on some `columns`, by default on all.

    Vectors go in and come out with an entry for each of those columns.
    """

    def __init__(self, candidates: Candidates, side: Side, columns: Array | None = None) -> None:
        self.candidates, self.side = candidates, side
        self.part = Restriction(candidates.problem.oriented(side), columns)
        self.problem, self.constraints = self.part.problem, self.part.constraints
        self._levels: dict[tuple[int, float], list[float]] = {}

    @classmethod
    def of(cls, candidates: Candidates, side: Side) -> "Runs":
        """Return the start's own runs on all columns, which keep what they have built."""
        if (cls, side) not in candidates.memo:
            candidates.memo[cls, side] = cls(candidates, side)
        runs: Runs = candidates.memo[cls, side]
        return runs

    def soft(
        self,
        v: Array,
        penalty: float,
        before: Record,
        *,
        patient: bool = False,
        until: Until | None = None,
    ) -> Outcome:
        """Run from v at a penalty that is relative to the weights, so that v is free to spread.

        A run with a tail goes on only `until` that holds.
        """
        units, expected = self.constraints.scales(len(v) - 1), self.candidates.to_beat
        if self.candidates.start.index and not patient and is_patterned(self.candidates.problem):
            until = self._has_had_its_share
        return self._run(v, penalty, units, expected, before, patient, until)

    def _has_had_its_share(self, _: Outcome) -> bool:
        return self.constraints.spent > self.candidates.strategy.random_tail_work

    def from_guess(self, v: Array, rng: np.random.Generator, until: Until | None = None) -> Outcome:
        return self.soft(nudged(self.problem, v, rng), first_penalty(v), Record(), until=until)

    def is_too_dear(self, so_far: Outcome, limit: float) -> bool:
        """Whether the work has passed `limit`, or a multiple of it for a run with much to gain."""
        strategy, to_beat = self.candidates.strategy, self.candidates.to_beat
        gains_much = so_far.estimate <= (1 - strategy.dear_gain) * to_beat < math.inf
        return self.constraints.spent > limit * (strategy.overrun if gains_much else 1)

    def firm(self, v: Array, expected: float, *, patient: bool = False) -> Outcome:
        """Run from a v that is near an optimum, however uneven its entries are."""
        v, penalty = v / norm(v), FIRM_PENALTIES[self.problem.space.ties is not None or len(v) > 1]
        return self._run(v, penalty, self.constraints.reaches(v), expected, Record(), patient, None)

    def promising(self, guesses: list[Array]) -> list[Array]:
        """Return the guesses that are worth a run: the fewer, the more work a step is."""
        strategy, work = self.candidates.strategy, self.constraints.method(len(guesses[0]) - 1).work
        if work <= strategy.cheap_step:
            return guesses
        distances, reach = (
            list(map(self._first_distance, guesses)),
            strategy.promising * self.candidates.to_beat,
        )
        reach = min(reach, *distances) if work > strategy.dear_step else reach
        return [v for v, distance in zip(guesses, distances, strict=True) if distance <= reach]

    def _first_distance(self, v: Array) -> float:
        constraints, problem = self.constraints, self.problem
        penalties = first_penalty(v) * constraints.scales(len(v) - 1)
        gram = constraints.gram(v, penalties + constraints.softening(v, self.candidates.to_beat))
        return math.sqrt(max(gram.solve(problem.layout.multiply(problem.A, v))[0], 0))

    def settle(self, delta: Array, kernel: Array, record: Record) -> Answer | None:
        """Offer the exact answer nearest to `delta`. Both arrays belong to `part.whole`."""
        problem, tol = self.candidates.problem, min(self.candidates.tol, FINISHED)
        answer = settle(problem, self.part, delta, kernel, self.side, tol)
        self.candidates.offer(answer, record)
        return answer

    def _run(
        self,
        v: Array,
        penalty: float,
        units: Array,
        expected: float,
        before: Record,
        patient: bool,
        until: Until | None,
    ) -> Outcome:
        candidates, estimate, share = self.candidates, math.inf, math.inf
        levels = descend(self.part, v, penalty, units, expected, candidates.region())
        for level, record in candidates.follow(levels, before, patient=patient):
            assert level.kernel is not None
            change, has_tail = abs(level.estimate - estimate), is_slow(share, level.share)
            estimate, share, v = level.estimate, level.share, level.kernel[:, self.part.columns]
            if record.stop is Stop.DROPPED:
                break
            if not (level.last or patient) and self._has_met(len(v), level):
                return Outcome(math.inf, v)
            if self._ends(level, record, change):
                break
            if until and has_tail and until(Outcome(estimate, v)):
                break
        if SURPRISE * estimate < expected and self.constraints.softening(v, estimate).any():
            return self.firm(v, estimate)
        return Outcome(estimate, v)

    def _ends(self, level: Level, record: Record, change: float) -> bool:
        """Offer the answer of a level that may have one, and return whether it ends the run."""
        candidates, problem = self.candidates, self.candidates.problem
        assert level.kernel is not None
        if candidates.stops_short(level):
            answer = measure(
                problem, problem.restore(level.delta, self.side), level.kernel, self.side
            )
            if answer.meets(problem, candidates.tol):
                candidates.offer(answer, record)
                return True
        if not level.last:
            return False
        is_steady = change <= candidates.strategy.proved_gap(problem) * level.estimate
        if record.stop is Stop.STALLED and is_steady:  # a whole level of steps gained nothing
            record = record._replace(stop=Stop.CONVERGED)
        settled = self.settle(level.delta, level.kernel, record)
        return settled is not None and settled.distance <= level.estimate * (1 + REACHED)

    def _has_met(self, width: int, level: Level) -> bool:
        """Note a level, and return whether an earlier run went through it."""
        earlier = self._levels.setdefault((width, round(math.log10(level.penalty), 6)), [])
        met = any(
            abs(level.estimate - other) <= SAME_LEVEL * level.share * other for other in earlier
        )
        earlier.append(level.estimate)
        return met


def offer_settled(
    candidates: Candidates, delta: Array, kernel: Array, side: Side, record: Record
) -> Answer | None:
    """Offer the exact answer nearest to `delta`, an array of `problem.oriented(side)`."""
    return Runs.of(candidates, side).settle(delta, kernel, record)


def try_kernel(
    candidates: Candidates, v: Array, side: Side, penalty: float, before: Record
) -> Outcome:
    """Run from v at this penalty; `before` is the record of what led to v."""
    return Runs.of(candidates, side).soft(v, penalty, before)
