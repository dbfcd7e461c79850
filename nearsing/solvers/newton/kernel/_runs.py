"""Run the kernel method from one vector, and offer what it reaches to a start's candidates."""

import math
from typing import NamedTuple

from ...._core import FINISHED, Answer, Side, measure
from ...._linalg import Array
from ..._protocol import Stop
from .._candidates import Candidates, Record
from ._constraints import Constraints
from ._descent import descend
from ._settle import settle

# A settled answer this close to its run's estimate is that run's optimum.
REACHED = 1e-8


class Outcome(NamedTuple):
    """The distance that a run of the kernel method was heading for, and its last vector."""

    estimate: float
    kernel: Array

    def or_better(self, other: "Outcome") -> "Outcome":
        return other if other.estimate < self.estimate else self


def _constraints(candidates: Candidates, side: Side) -> Constraints:
    if (Constraints, side) not in candidates.memo:
        candidates.memo[Constraints, side] = Constraints(candidates.problem.oriented(side))
    return candidates.memo[Constraints, side]


def offer_settled(
    candidates: Candidates, delta: Array, kernel: Array, side: Side, record: Record
) -> Answer | None:
    """Offer the exact answer nearest to `delta`, an array of `problem.oriented(side)`."""
    tol = min(candidates.tol, FINISHED)
    answer = settle(candidates.problem, _constraints(candidates, side), delta, kernel, side, tol)
    candidates.offer(answer, record)
    return answer


def try_kernel(
    candidates: Candidates,
    v: Array,
    side: Side,
    penalty: float,
    before: Record,
    *,
    patient: bool = False,
) -> Outcome:
    """Run from v at this penalty; `before` is the record of what led to v."""
    problem, estimate = candidates.problem, math.inf
    levels = descend(_constraints(candidates, side), v, penalty, candidates.region())
    for level, record in candidates.follow(levels, before, patient=patient):
        assert level.kernel is not None
        estimate, v = level.estimate, level.kernel
        if record.stop is Stop.DROPPED:
            break
        if candidates.stops_short(level):
            answer = measure(problem, problem.restore(level.delta, side), v, side)
            if answer.meets(problem, candidates.tol):
                candidates.offer(answer, record)
                break
        if level.last:
            settled = offer_settled(candidates, level.delta, v, side, record)
            if settled and settled.distance <= estimate * (1 + REACHED):
                break
    return Outcome(estimate, v)
