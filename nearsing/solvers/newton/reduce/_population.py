"""An evolution strategy for a constant kernel that spreads over all columns.

Under graded uncertainties the cost f of `_supports` has dozens of local minima among such kernels,
and about one start in a hundred finds the least. A generation of starts is one batch, which shares
each call into NumPy. Its best minima, with noise added, are the starts of the next.
"""

from collections.abc import Callable

import numpy as np

from ...._core import SECOND, Budget
from ...._linalg import Array
from ._beam import Proposal
from ._supports import Stack, Supports

# Each generation has this many starts, of which this many have no parent.
GENERATIONS, STARTS, ORPHANS, PARENTS = 20, 40, 20, 10
# The penalties, as fractions of the mean square of an entry of v. Softer ones would lead all starts
# to one minimum. The worse half of the starts is dropped after each.
LEVELS = (2e-3, 2e-4, 0.0, 0.0)
# The noise is as long as its parent times 2 to a power from here.
NOISE_LENGTHS = (-2.0, 0.5)
# Minima whose costs agree to this fraction count as one.
SAME_MINIMUM = 2e-3
# No generation follows one whose best is this many times too far.
HOPELESS = 1.15
# This allows about 60 columns.
MOST_WORK = 3.2 * SECOND
# The search ends after this many generations without a new best minimum.
PATIENCE = 10


def spread_kernels(
    stack: Stack,
    rival: float,
    draw: Callable[[int], Array],
    rng: np.random.Generator,
    budget: Budget,
) -> list[Proposal]:
    """Return the best minima, cheapest first. `draw` gives so many random vectors, in rows."""
    rows, size = len(np.unique(stack.row)), stack.shape[1]
    work = Supports.work(2 * STARTS, rows, size, stack.values.dtype)  # of one generation
    if size < 3 or GENERATIONS * work > MOST_WORK or not budget.affords(PATIENCE * work):
        return []
    columns = np.arange(size)
    supports = Supports(stack, columns[None], stack.first_cost)
    lean = supports.leaning()
    parents, costs = np.zeros((0, size), stack.values.dtype), np.zeros(0)
    least: list[float] = []
    for _ in range(GENERATIONS):
        v = draw(STARTS) @ lean
        if len(parents):
            v *= 2 ** rng.uniform(*NOISE_LENGTHS, (STARTS, 1)) / np.linalg.norm(v, axis=1)[:, None]
            v[ORPHANS:] += parents[rng.integers(len(parents), size=STARTS - ORPHANS)]
        for level in LEVELS:
            fit = supports.penalised(level / size).minimise(v, budget)
            v = fit.v[np.argsort(fit.cost)[: max(len(v) // 2, PARENTS)]]
        parents, costs = _fittest(np.vstack([parents, fit.v]), np.append(costs, fit.cost))
        if not (len(costs) and 0 < costs[0] < (HOPELESS * rival) ** 2) or budget.is_spent:
            break
        least.append(costs[0])
        if len(least) > PATIENCE and least[-1] > (1 - SAME_MINIMUM) * least[-1 - PATIENCE]:
            break
    return [Proposal(cost**0.5, columns, v) for cost, v in zip(costs, parents, strict=True)]


def _fittest(vectors: Array, costs: Array) -> tuple[Array, Array]:
    order = np.argsort(costs)
    is_new = np.diff(costs[order], prepend=-np.inf) > SAME_MINIMUM * costs[order]
    return vectors[order[is_new][:PARENTS]], costs[order[is_new][:PARENTS]]
