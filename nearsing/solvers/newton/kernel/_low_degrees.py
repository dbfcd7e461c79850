"""Starts of the kernel method at the low degrees that the search misses."""

from functools import reduce

import numpy as np

from ...._core import Side
from ...._linalg import Array
from .._candidates import Candidates, Record
from ._constant import FIRST_PENALTY
from ._guesses import extended, nudged, random_vector, smallest_vector
from ._runs import Outcome, try_kernel

# Random starts draw the exponent of their penalty from this range; it decides how far v spreads.
RANDOM_PENALTIES = (-3.0, -0.5)
# Degrees whose v has more real coordinates than this are the search's.
MAX_COORDINATES = 100
# Above this degree the first start goes on only while each degree improves on the last.
ALWAYS_TRIED = 3
# Beyond this size one more degree gains little, so a degree this many times too far is the last.
SMALL_SIZE, OUT_OF_REACH = 12, 1.5


def try_low_degrees(candidates: Candidates, side: Side, constant: Array) -> None:
    """Run the deterministic starts above degree 0, each degree also from the best of the last."""
    oriented, rng, previous = candidates.problem.oriented(side), np.random.default_rng(0), constant
    for degree in range(1, _top_degree(candidates) + 1):
        to_beat, (floor, v) = candidates.to_beat, smallest_vector(oriented, degree)
        outcomes = [
            try_kernel(candidates, nudged(oriented, guess, rng), side, FIRST_PENALTY, Record())
            for guess in (v, *extended(previous))
            if candidates.can_win(floor) and not candidates.is_done
        ]
        estimate, previous = reduce(Outcome.or_better, outcomes or [Outcome(0.0, v)])
        out_of_reach = (
            candidates.problem.columns > SMALL_SIZE and estimate > OUT_OF_REACH * candidates.to_beat
        )
        if out_of_reach or (degree >= ALWAYS_TRIED and candidates.to_beat == to_beat < np.inf):
            return


def try_random_kernel(
    candidates: Candidates, side: Side, rng: np.random.Generator, *, patient: bool
) -> None:
    """Run one random start of a random low degree."""
    oriented = candidates.problem.oriented(side)
    # Degree 0 is the rugged one under a pattern, so it is drawn more often there.
    top, patterned = _top_degree(candidates), not oriented.space.support.all()
    degree = max(int(rng.integers(-top // 2 if patterned else 0, top + 1)), 0)
    if patient or candidates.can_win(smallest_vector(oriented, degree)[0]):
        penalty = 10 ** rng.uniform(*RANDOM_PENALTIES)
        try_kernel(
            candidates,
            random_vector(oriented, degree, rng),
            side,
            penalty,
            Record(),
            patient=patient,
        )


def _top_degree(candidates: Candidates) -> int:
    problem = candidates.problem
    affordable = MAX_COORDINATES // (problem.space.parts * problem.columns) - 1
    return max(min(problem.highest_degree, candidates.strategy.top_low_degree, affordable), 0)
