"""Starts of the kernel method at the low degrees that the search misses."""

from functools import reduce

import numpy as np

from ...certificates._witness import highest_degree
from ...polynomial import Array, Side
from ._constant import FIRST_PENALTY
from ._guesses import extended, nudged, random_vector, smallest_vector
from ._pool import Outcome, Pool, Trail

# Random starts draw the exponent of their penalty from this range; it decides how far v spreads.
RANDOM_PENALTIES = (-3.0, -0.5)
# Higher degrees are the search's, and so are degrees whose v has more real coordinates than this.
MAX_DEGREE, MAX_COORDINATES = 6, 100
# Above this degree the first start goes on only while each degree improves on the last.
ALWAYS_TRIED = 3
# Beyond this size one more degree gains little, so a degree this many times too far is the last.
SMALL_SIZE, OUT_OF_REACH = 12, 1.5


def try_low_degrees(pool: Pool, side: Side, constant: Array) -> None:
    """Run the deterministic starts above degree 0, each degree also from the best of the last."""
    facing, rng, previous = pool.problem.facing(side), np.random.default_rng(0), constant
    for degree in range(1, _top_degree(pool) + 1):
        bar, (floor, v) = pool.bar, smallest_vector(facing, degree)
        outcomes = [
            pool.descend(nudged(facing, guess, rng), side, FIRST_PENALTY, Trail())
            for guess in (v, *extended(previous))
            if pool.can_win(floor) and not pool.settings.out_of_time
        ]
        estimate, previous = reduce(Outcome.or_better, outcomes or [Outcome(0.0, v)])
        out_of_reach = pool.problem.size > SMALL_SIZE and estimate > OUT_OF_REACH * pool.bar
        if out_of_reach or (degree >= ALWAYS_TRIED and pool.bar == bar < np.inf):
            return


def try_random_kernel(pool: Pool, side: Side, rng: np.random.Generator, *, patient: bool) -> None:
    """Run one random start of a random low degree."""
    facing = pool.problem.facing(side)
    # Degree 0 is the rugged one under a pattern, so it is drawn more often there.
    top, patterned = _top_degree(pool), not facing.subspace.support.all()
    degree = max(int(rng.integers(-top // 2 if patterned else 0, top + 1)), 0)
    if patient or pool.can_win(smallest_vector(facing, degree)[0]):
        penalty = 10 ** rng.uniform(*RANDOM_PENALTIES)
        pool.descend(random_vector(facing, degree, rng), side, penalty, Trail(), patient=patient)


def _top_degree(pool: Pool) -> int:
    problem = pool.problem
    if pool.settings.common_kernel:
        return 0
    affordable = MAX_COORDINATES // (problem.subspace.parts * problem.size) - 1
    return max(min(highest_degree(problem), MAX_DEGREE, affordable), 0)
