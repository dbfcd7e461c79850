"""A beam search for the columns on which the cheapest constant kernel lives.

Under a pattern the cost f of `_supports` jumps with the support: a new column, however small its
entry of v, forces the rows that meet only it to change in full. Descent cannot see past that.
So supports grow from single columns, each by the neighbours whose gradient promises the most
against that fixed cost, and the cheapest of each size are kept, even while f rises.

Ties are ignored, so under them the costs are lower estimates.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from ...._core import CALL, Budget
from ...._linalg import Array, norm
from ._supports import Fit, Stack, Supports

# The supports kept of each size, and the sizes without a gain after which the beam ends. It is wide
# once several columns have beaten every single one, which in dense problems they seldom do.
NARROW, WIDE = (32, 3), (96, 6)
# Each support has this many children, up to this many columns.
CHILDREN, MOST_COLUMNS = 3, 100
# Each size may store this many entries, and take this many products to choose the children.
MOST_ENTRIES, MOST_PRODUCTS = 100_000, 1_000_000
# Supports whose costs agree to this fraction are copies in a regular model.
SAME_COST = 1e-9
# A support grows by one column at a time, and from twice this size by this fraction of itself.
GROWTH = 4
# A tail is cut at this many places of each kind: near its start, near its end, and at steep falls.
CUTS = 12


class Proposal(NamedTuple):
    """A constant kernel with the entries `values` in the `columns`."""

    distance: float
    columns: Array
    values: Array


class Additions(NamedTuple):
    """Columns that could join a support: by parent, and the most promising first."""

    parent: Array
    column: Array
    entry: Array  # of v, from one Gauss-Newton step
    change: Array  # of f, predicted


def lightest_columns(stack: Stack) -> Array:
    """Return the columns, cheapest to zero first. A fixed entry counts as very expensive."""
    lone = stack.lone_costs(stack.first_cost)
    return _ascending(np.bincount(stack.column, lone, stack.shape[1]))


def cheap_supports(stack: Stack, seeds: Array, budget: Budget) -> list[Proposal]:
    """Return the best kernels of each size that grow from the columns `seeds`, cheapest first."""
    lengths = np.diff(stack.starts)[seeds]
    if not lengths.all():
        return [Proposal(0.0, seeds[lengths == 0][:1], np.ones(1))]
    chosen = seeds[: _affordable(lengths, MOST_ENTRIES), None]
    v, cost, growth = np.ones(chosen.shape, stack.values.dtype), stack.first_cost, _Growth(stack)
    proposals: list[Proposal] = []
    least: list[float] = []
    while True:
        supports = Supports(stack, chosen, cost)
        fit = supports.minimise(v, budget)
        budget.spend(600 * CALL + 1500 * len(stack.row))
        kept = _distinct(chosen, fit.cost)
        least.append(fit.cost[kept[0]])
        width, patience = WIDE if min(least) < least[0] else NARROW
        kept = kept[: width if len(least) > 1 else None]
        proposals += [Proposal(fit.cost[i] ** 0.5, chosen[i], fit.v[i]) for i in kept[:2]]
        stale = len(least) - 1 - np.argmin(least) >= patience
        if stale or not min(least) > 0 or chosen.shape[1] >= MOST_COLUMNS or budget.is_spent:
            break
        cost = min(cost, least[-1])
        additions = growth.additions(supports, fit, chosen, kept, cost)
        if not len(additions.parent):
            break
        count = max(MOST_ENTRIES // (fit.divisors.shape[1] * (chosen.shape[1] + 1)), 1)
        chosen, v = _children(chosen, fit, additions, min(count, CHILDREN * width))
    return sorted(proposals, key=lambda proposal: proposal.distance)


def _affordable(work: Array, limit: float) -> int:
    """Return how many of the leading items fit within the limit; at least one."""
    return max(int(np.searchsorted(np.cumsum(work), limit)), 1)


def _distinct(chosen: Array, costs: Array) -> Array:
    """Return the cheapest index of each support, by cost. Only seeds may have the same cost."""
    order = _ascending(costs)
    order = order[np.sort(np.unique(np.sort(chosen[order]), axis=0, return_index=True)[1])]
    differs = np.diff(costs[order], prepend=-np.inf) > SAME_COST * costs[order]
    return order[differs] if chosen.shape[1] > 1 else order


def _rounded(values: Array) -> Array:
    """Keep seven digits, so that in a sort the index decides a tie, and not the rounding."""
    fractions, exponents = np.frexp(values)
    return np.asarray(np.ldexp(fractions.astype(np.float32).astype(float), exponents))


def _ascending(values: Array) -> Array:
    return np.argsort(_rounded(values), kind="stable")


class _Growth:
    """Predicts what each neighbouring column would change, by sparse products."""

    def __init__(self, stack: Stack) -> None:
        self._stack = stack
        self._conjugate = stack.matrix(stack.values.conj())
        self._squares = stack.matrix(np.abs(stack.values) ** 2)

    def additions(
        self, supports: Supports, fit: Fit, chosen: Array, kept: Array, cost: float
    ) -> Additions:
        stack, met = self._stack, supports.by_row(np.ones(fit.divisors.shape))
        kept = kept[: _affordable(met[kept] @ np.diff(self._squares.indptr), MOST_PRODUCTS)]
        curvature = (supports.by_row(1 / fit.divisors)[kept] @ self._squares).tocoo()
        parent, column = kept[curvature.row], curvature.col
        new = (chosen[parent] != column[:, None]).all(axis=1)
        if not new.any():
            return Additions(*np.zeros((4, 0)))
        where, parent, column = (curvature.row[new], column[new]), parent[new], column[new]

        def looked_up(product: scipy.sparse.csr_array) -> Array:
            product.sort_indices()
            return np.asarray(product[where]).ravel()

        gradient = looked_up(supports.by_row(fit.residual / fit.divisors)[kept] @ self._conjugate)
        lone = stack.lone_costs(cost)
        fixed = np.bincount(stack.column, lone)[column] - looked_up(met[kept] @ stack.matrix(lone))
        entry = -gradient / curvature.data[new]
        change = fixed - np.abs(gradient * entry)
        order = np.lexsort((column, _rounded(change), parent))
        entry = np.where(entry == 0, 0.1, entry)  # a zero entry would stay zero
        return Additions(parent[order], column[order], entry[order], change[order])


def _children(chosen: Array, fit: Fit, additions: Additions, count: int) -> tuple[Array, Array]:
    """Return at most `count` larger supports and their vectors. Siblings differ in one column."""
    parent = additions.parent
    first = np.searchsorted(parent, parent)
    rank = np.arange(len(parent)) - first
    shared = min(max(chosen.shape[1] // GROWTH - 1, 0), rank.max())
    last = np.flatnonzero((rank >= shared) & (rank < shared + CHILDREN))
    added = np.column_stack([first[last, None] + np.arange(shared), last])
    predicted = fit.cost[parent[last]] + additions.change[added].sum(axis=1)
    added = added[_ascending(predicted)[:count]]
    parents = parent[added[:, 0]]
    supports = np.hstack([chosen[parents], additions.column[added]])
    return supports, np.hstack([fit.v[parents], additions.entry[added]])


def without_tail(stack: Stack, v: Array) -> Proposal:
    """Return the cheapest of the vectors that keep only the largest entries of v."""
    order = np.argsort(-np.abs(v), kind="stable")[: np.count_nonzero(v)]
    steps = np.geomspace(1, len(order), CUTS).round().astype(int)
    sizes = np.abs(v[order])
    gaps = np.argsort(np.diff(np.log(sizes)), kind="stable")[:CUTS] + 1
    counts = np.unique([*steps, *(len(order) + 1 - steps), *gaps])
    S, D = stack.matrix(stack.values), stack.matrix(stack.softened(stack.first_cost))

    def proposal(count: int) -> Proposal:
        kept = np.zeros_like(v)
        kept[order[:count]] = v[order[:count]] / norm(sizes[:count])
        divisors = D @ np.abs(kept) ** 2 + stack.open_variances
        distance = norm((S @ kept)[divisors > 0] / np.sqrt(divisors[divisors > 0]))
        return Proposal(distance, order[:count], kept[order[:count]])

    return min(map(proposal, counts), key=lambda cut: cut.distance)
