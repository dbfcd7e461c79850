"""How many starts ``n_init="auto"`` runs. It depends on the data and the seed alone.

The size of the problem sets a limit. Within it the starts run in rounds, and another follows only
while the gap to the lower bound is open and the last rounds have shown new optima.
"""

from collections.abc import Sequence

from .._core import Problem
from ..solvers import Solver

# A solver has all of its usual starts up to this value of d·n³, and proportionally fewer beyond.
# It is n = 20 at d = 2, where a start takes about a tenth of a second.
FULL_EFFORT = 16_000
# For constant kernels the same limit counts stored entries.
FULL_KERNEL_EFFORT = 10_000
# A smaller problem may have up to this many times the usual starts, if it proves rugged.
RUGGED_FACTOR = 4
# With dn up to this there are few optima, and one round finds the best.
TINY = 6
# The starts of a round run side by side. Later rounds grow, to keep many workers busy.
ROUND = 16
# Within this fraction of the lower bound, or of each other, two answers are as good.
CLOSED_GAP = 5e-7
# A start that was dropped knows its distance to about this fraction.
RESOLUTION = 1e-2
# An optimum that is farther than this multiple of the best says little about the best.
RIVAL = 1.25
# After the latest new optimum, this many starts must find none, or twice as many after a record.
PATIENCE = 15


def most_starts(solver: Solver, problem: Problem) -> int:
    """Return the limit that the size of the problem sets."""
    if (problem.degree or 1) * problem.columns <= TINY:
        return min(solver.most_starts, ROUND)
    if problem.common_kernel or problem.degree == 0:
        share = FULL_KERNEL_EFFORT / max(problem.A.size, 1)
    else:
        share = FULL_EFFORT / (problem.degree * problem.columns**3)
    has_rounds = solver.most_starts >= ROUND
    return max(1, round(solver.most_starts * min(share, RUGGED_FACTOR if has_rounds else 1)))


def round_end(done: int) -> int:
    """Return the number of starts after the next round."""
    return ROUND if done < ROUND else done + max(ROUND, done // 2 // ROUND * ROUND)


def is_closed(best: float, floor: float) -> bool:
    return floor >= best * (1 - CLOSED_GAP)


def is_exhausted(distances: Sequence[float], tol: float = 0.0) -> bool:
    """Whether new optima have stopped appearing among these results, in the order of the starts.

    Answers that stop short at the relative accuracy `tol` differ by that much at one optimum.
    """
    best, seen, needed = distances[0], [distances[0]], ROUND
    rivals = RIVAL * min(distances)
    for count, distance in enumerate(distances, 1):
        if not is_closed(best * (1 - tol), distance):
            best, needed = distance, max(needed, count + 2 * PATIENCE)
        elif distance < rivals and all(abs(distance - old) > RESOLUTION * old for old in seen):
            needed = max(needed, count + PATIENCE)
        else:
            continue
        seen.append(distance)
    return len(distances) >= needed
