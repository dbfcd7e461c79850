"""How many starts ``n_init="auto"`` runs. It depends on the data and the seed alone.

The size of the problem and the gap to the lower bound set a limit. Within it the starts run in
rounds, and another follows only while the gap is open and new optima keep appearing: the last round
has found a new best, or there have been fewer rounds than optima near the best.
"""

import math
from collections.abc import Sequence

from .._core import Problem
from ..solvers import Result, Solver

# A solver has all of its usual starts up to this value of d·n³, and proportionally fewer beyond.
# It is n = 20 at d = 2, where a start takes about a tenth of a second.
FULL_EFFORT = 16_000
# For constant kernels the same limit counts stored entries.
FULL_KERNEL_EFFORT = 10_000
# Under a pattern the first start searches the supports too. The others are slower and seldom gain,
# so the two limits are divided by these.
PATTERN_DIVISOR, PATTERN_KERNEL_DIVISOR = 16, 8
# A smaller problem may have up to this many times the usual starts, if it proves rugged: with
# few columns, and with more.
RUGGED_FACTORS = (4.0, 1.5)
# With dn up to this there are few optima, and one round finds the best.
TINY = 6
# Beyond this many columns starts are dear, and the gap says how much they can still gain. A gap of
# this size earns the whole limit, and a smaller one its share.
FEW_COLUMNS, WIDE_GAP = 5, 0.1
# The starts of a round run side by side. Later rounds grow, to keep many workers busy.
ROUND = 16
# An answer within this fraction of the lower bound is the best.
CLOSED_GAP = 5e-7
# A start that was dropped knows its distance to about this fraction.
RESOLUTION = 1e-2
# An optimum within this multiple of the best is a rival. A farther one says little about the best.
RIVAL = 1.2
# An answer that is nearer than all before it by this fraction is a new optimum too.
RECORD = 1e-5
# Each rival earns a round, up to this many: enough for an optimum that one start in twenty finds.
MOST_RIVALS = 5
# Where a symmetry may hide optima, each one that shows counts as this many rivals.
HIDDEN_RIVALS = 3


def most_starts(solver: Solver, problem: Problem) -> int:
    """Return the limit that the size of the problem sets."""
    if (problem.degree or 1) * problem.columns <= TINY:
        return min(solver.most_starts, ROUND)
    if problem.common_kernel or problem.degree == 0:
        share, divisor = FULL_KERNEL_EFFORT / max(problem.A.size, 1), PATTERN_KERNEL_DIVISOR
    else:
        share, divisor = FULL_EFFORT / (problem.degree * problem.columns**3), PATTERN_DIVISOR
    if solver.most_starts < ROUND:  # its starts are too slow to go on in rounds
        return max(1, round(solver.most_starts * min(share, 1)))
    if _weighs_entries(problem):
        share /= divisor
    factor = RUGGED_FACTORS[problem.columns > FEW_COLUMNS]
    return max(1, round(solver.most_starts * min(share, factor)))


def _weighs_entries(problem: Problem) -> bool:
    """Whether a pattern or an uncertainty tells the entries of a coefficient apart."""
    weights = problem.space.weights
    if problem.space.mixing is not None:
        return False
    return problem.is_sparse or bool((weights != weights[:, :1, :1]).any())


def worthwhile_starts(problem: Problem, limit: int, best: float, floor: float) -> int:
    """Return the part of the limit that the gap between the first answer and the bound earns."""
    if problem.columns <= FEW_COLUMNS or not 0 < best < math.inf:
        return limit
    return max(1, round(limit * min((1 - floor / best) / WIDE_GAP, 1)))


def round_end(done: int) -> int:
    """Return the number of starts after the next round."""
    whole = done // ROUND
    return ROUND * (whole + max(whole // 3, 1))


def is_closed(best: float, floor: float) -> bool:
    return floor >= best * (1 - CLOSED_GAP)


def wants_more(problem: Problem, results: Sequence[Result], best: Result, tol: float) -> bool:
    """Whether new optima are still to be expected after these results, in the order of the starts.

    Answers that stop short at the relative accuracy `tol` differ by that much at one optimum.
    """
    distances = [result.distance for result in results]
    before = distances[: max((len(results) - 1) // ROUND * ROUND, 1)]
    if len(results) < ROUND or best.distance < min(before) * (1 - max(tol, RECORD)):
        return True  # the next round looks near the new best
    optima = _distinct(distances)
    rivals = sum(optimum <= RIVAL * best.distance for optimum in optima)
    if _may_hide_optima(problem, best):
        rivals = HIDDEN_RIVALS * len(optima)
    return len(results) < ROUND * min(rivals, MOST_RIVALS)


def _distinct(distances: list[float]) -> list[float]:
    optima: list[float] = []
    for distance in sorted(filter(math.isfinite, distances)):
        if not optima or distance > optima[-1] * (1 + RESOLUTION):
            optima.append(distance)
    return optima


def _may_hide_optima(problem: Problem, best: Result) -> bool:
    """Under a symmetry, an optimum of low degree draws the starts away from its neighbours."""
    if problem.space.ties is None or best.answer is None:
        return False
    return len(best.answer.kernel) - 1 < problem.highest_degree
