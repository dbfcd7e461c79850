"""Run the kernel method from one vector, and offer what it reaches to a start's candidates."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...._core import FINISHED, Answer, Side, measure
from ...._linalg import Array, norm
from ..._protocol import Stop
from .._candidates import Candidates, Record
from .._levels import Level
from ._descent import descend, is_slow
from ._guesses import first_penalty, nudged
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
        levels = descend(self.part, v, penalty, units, expected, self.candidates.region())
        outcome, is_unfinished = self._follow(levels, v, before, patient, until)
        # Even the least penalty is soft for equations that meet only tiny entries of v.
        if is_unfinished or self._was_too_firm(outcome, expected):
            return self.firm(outcome.kernel, outcome.estimate)
        return outcome

    def from_guess(self, v: Array, rng: np.random.Generator, until: Until | None = None) -> Outcome:
        return self.soft(nudged(self.problem, v, rng), first_penalty(v), Record(), until=until)

    def is_too_dear(self, so_far: Outcome, limit: float) -> bool:
        """Whether the work has passed `limit`, and a run has too little to gain to go on."""
        least_gain, to_beat = self.candidates.strategy.dear_gain, self.candidates.to_beat
        return self.constraints.spent > limit and so_far.estimate > (1 - least_gain) * to_beat

    def firm(self, v: Array, expected: float, *, patient: bool = False) -> Outcome:
        """Run from a v that is near an optimum, however uneven its entries are."""
        v, penalty = v / norm(v), FIRM_PENALTIES[self.problem.space.ties is not None or len(v) > 1]
        units = self.constraints.reaches(v)
        levels = descend(self.part, v, penalty, units, expected, self.candidates.region())
        outcome = self._follow(levels, v, Record(), patient, None)[0]
        return (
            self.firm(outcome.kernel, outcome.estimate)
            if self._was_too_firm(outcome, expected)
            else outcome
        )

    def _was_too_firm(self, outcome: Outcome, expected: float) -> bool:
        estimate, v = outcome
        return SURPRISE * estimate < expected and bool(
            self.constraints.softening(v, estimate).any()
        )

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

    def _follow(
        self, levels: Iterator[Level], v: Array, before: Record, patient: bool, until: Until | None
    ) -> tuple[Outcome, bool]:
        """Return the outcome, and whether the levels ran out while the penalty still counted."""
        candidates, outcome, share = self.candidates, Outcome(math.inf, v), math.inf
        for level, record in candidates.follow(levels, before, patient=patient):
            assert level.kernel is not None
            outcome = Outcome(level.estimate, level.kernel[:, self.part.columns])
            has_tail, share = is_slow(share, level.share), level.share
            if record.stop is Stop.DROPPED:
                return outcome, False
            if not (level.last or patient) and self._has_met(len(v), level):
                return outcome._replace(estimate=math.inf), False
            if candidates.stops_short(level) and self._is_near(level.delta, level.kernel, record):
                return outcome, False
            if level.last:
                settled = self.settle(level.delta, level.kernel, record)
                is_cut_short = record.stop in (Stop.MAX_ITER, Stop.MAX_TIME)
                if is_cut_short or (settled and settled.distance <= level.estimate * (1 + REACHED)):
                    return outcome, False
            elif until and has_tail and until(outcome):
                return outcome, False
        return outcome, REACHED < share < 1 and candidates.can_win(outcome.estimate)

    def _has_met(self, width: int, level: Level) -> bool:
        """Note a level, and return whether an earlier run went through it."""
        earlier = self._levels.setdefault((width, round(math.log10(level.penalty), 6)), [])
        met = any(
            abs(level.estimate - other) <= SAME_LEVEL * level.share * other for other in earlier
        )
        earlier.append(level.estimate)
        return met

    def _is_near(self, delta: Array, kernel: Array, record: Record) -> bool:
        """Offer a level as it is, and return whether it meets a loose tolerance."""
        problem = self.candidates.problem
        answer = measure(problem, problem.restore(delta, self.side), kernel, self.side)
        self.candidates.offer(answer, record)
        return answer.meets(problem, self.candidates.tol)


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
