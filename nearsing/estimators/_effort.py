"""How many starts ``n_init="auto"`` runs. It depends on the data and the seed alone."""

from collections.abc import Sequence

import numpy as np

from .._core import SECOND, Problem
from ..solvers import FEW_UNKNOWNS, Result

# The starts of a round run side by side.
ROUND = 16


def further_starts(problem: Problem, results: Sequence[Result], best: Result) -> int:
    """Return how many more starts the work allows, while there are fewer rounds than optima.

    The first start of a large problem has tried the low degrees, so only a high one asks for more.
    """
    is_low = best.answer is not None and len(best.answer.kernel) <= problem.highest_degree / 2
    if problem.columns > FEW_UNKNOWNS and is_low:
        return 0
    # A start that was dropped knows its distance to about a per cent, so optima are counted in
    # such steps. One that is a tenth above the best says little about it.
    steps = best.distance * 1.01 ** np.arange(1, 11)
    optima = set(np.searchsorted(steps, [result.distance for result in results])) - {len(steps)}
    if len(results) >= ROUND * len(optima):
        return 0
    first, *others = (result.work for result in results)
    # The fewer the unknowns, the likelier it is that more starts reach the global optimum.
    seconds = np.clip(0.25 * (FEW_UNKNOWNS / problem.columns) ** 2, 0.25, 4)
    seconds = seconds if problem.highest_degree else 0.1
    left = seconds * SECOND - sum(others)
    each = sum(others) / len(others) if others else first / 3
    return max(int(left / max(each, 1.0)), 0)
