"""The plan of a sparse QR factorisation, by George's nested dissection.

Two columns are neighbours if some row holds both. A separator cuts this graph in two, and so on
down to small leaves, which gives a tree. Each node eliminates its own columns, the pivots, in a
dense *front* that also holds the columns of its ancestors that they touch. Every row of the
matrix lies within one front. A dense matrix is a tree of one node.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from ..._core import CALL, Budget
from ..._linalg import Array, memory_limit
from ._uncertain import UncertainPolynomial

# Parts with fewer columns are not cut, since calls would then cost more than arithmetic.
LEAF = 64
# A complex pass takes this many times as long as a real one.
COMPLEX_WORK = 2.5


@dataclass
class Front:
    """One node of the tree."""

    columns: Array  # the pivots, and then the ancestors' columns
    pivots: int
    rows: Array  # the rows of the matrix that enter here
    entries: Array  # their entries in the polynomial,
    where: tuple[Array, Array]  # and the places of those in `rows` and `columns`
    children: list[tuple[int, Array]] = field(default_factory=list)  # each with its columns here


@dataclass(frozen=True)
class Plan:
    """The fronts, parents first, with the cost of one real pass over them."""

    fronts: list[Front]
    roots: list[int]
    work: float  # for each matrix of a batch
    numbers: float  # stored at once, for each matrix
    longest: int  # the most pivots on a path from a root

    def cost(self, count: int, is_real: bool) -> float:
        """Return the work of one pass for `count` matrices."""
        return count * self.work * (1 if is_real else COMPLEX_WORK) + len(self.fronts) * 120 * CALL


def make_plan(P: UncertainPolynomial, budget: Budget) -> Plan | None:
    """Return the plan for P's pattern, or None if it exceeds the budget or the memory limit."""
    planning = 300 * (np.bincount(P.row) ** 2.0).sum()  # for each pair of columns in a row
    if 5 * len(P.row) >= P.shape[0] * P.shape[1] or P.shape[1] <= LEAF:  # nothing to dissect
        node, parent = np.zeros(P.shape[1], int), np.array([-1])
    elif budget.affords(planning):
        budget.spend(planning)
        pattern = P.sparse(np.ones(len(P.row)))
        node, parent = _dissect(scipy.sparse.csr_array(pattern.T @ pattern), budget)
    else:
        return None
    fronts = _fronts(P, node, parent, budget)
    path, work, numbers = np.zeros(len(fronts) + 1, int), 0.0, 0.0
    for index, front in enumerate(fronts):
        path[index] = path[parent[index]] + front.pivots
        width, length = len(front.columns), float(path[index])
        height = len(front.rows) + sum(len(place) for _, place in front.children)
        work += width * (2.0 * width * (height + len(front.rows)) + 3 * front.pivots * length)
        work += 1000 * width * (height + length / 10)  # moving the numbers costs more
        numbers = max(numbers, 8.0 * width * max(height, length))
    numbers += sum(front.pivots * len(front.columns) for front in fronts)
    if P.open_uncertainty.any():  # these add a factorisation and a few dozen solves to each pass
        work += 5e4 * len(P.row) + 1000 * CALL
    if 16 * numbers > memory_limit():
        return None
    return Plan(fronts, list(np.flatnonzero(parent < 0)), work, numbers, int(path.max()))


def _dissect(graph: Any, budget: Budget) -> tuple[Array, Array]:
    """Return each vertex's node and each node's parent. All parts of one depth are cut at once."""
    node, above = np.full((2, graph.shape[0]), -1)
    parents = np.zeros(0, int)
    while len(rest := np.flatnonzero(node < 0)):
        budget.check()
        remaining = graph[rest][:, rest]
        part = connected_components(remaining, connection="strong")[1]
        _, first, sizes = np.unique(part, return_index=True, return_counts=True)
        taken = _separators(remaining, part, first, sizes)
        label = _pack(above[rest[first]], sizes)
        new_parents = np.zeros(label.max() + 1, int)
        new_parents[label] = above[rest[first]]
        above[rest] = len(parents) + label[part]
        node[rest[taken]] = above[rest[taken]]
        parents = np.append(parents, new_parents)
    return node, parents


def _separators(graph: Any, part: Array, starts: Array, sizes: Array) -> Array:
    """Mark each part's middle level, as seen from a remote vertex, or all of a part left whole."""
    if sizes.max() <= LEAF:
        return np.ones(len(part), bool)
    ends = np.cumsum(sizes)
    for _ in range(2):
        level = dijkstra(graph, indices=starts, unweighted=True, min_only=True)
        order = np.lexsort((level, part))
        starts = order[ends - 1]
    depth = level[starts]
    middle = np.minimum(level[order[ends - 1 - sizes // 2]], depth - 1)[part]
    whole = (sizes <= LEAF) | (depth < 2)
    return whole[part] | ((level == middle) & (graph @ (level > middle) > 0))


def _pack(parent: Array, sizes: Array) -> Array:
    """Number the parts, with one number for several small ones that have the same parent."""
    order = np.lexsort((sizes, parent))
    small = sizes[order] <= LEAF // 2
    bin_ = np.cumsum(sizes[order]) // LEAF
    joins = small[1:] & small[:-1] & (np.diff(bin_) == 0) & (np.diff(parent[order]) == 0)
    label = np.empty(len(sizes), int)
    label[order] = np.append(0, np.cumsum(~joins))
    return label


def _fronts(P: UncertainPolynomial, node: Array, parent: Array, budget: Budget) -> list[Front]:
    # The columns of a row lie on one path of the tree, and it enters at the deepest of them.
    node_of_row = np.zeros(P.shape[0], int)
    np.maximum.at(node_of_row, P.row, node[P.column])
    pivots, rows, entries, children = (
        _grouped(index, len(parent)) for index in (node, node_of_row, node_of_row[P.row], parent)
    )
    fronts: dict[int, Front] = {}
    place = np.zeros(P.shape[1], int)
    for index in reversed(range(len(parent))):
        budget.check()
        own = entries[index]
        passed = [fronts[child].columns[fronts[child].pivots :] for child in children[index]]
        touched = np.unique(np.concatenate([P.column[own], *passed]))
        columns = np.append(pivots[index], touched[node[touched] != index])
        place[columns] = np.arange(len(columns))
        where = np.searchsorted(rows[index], P.row[own]), place[P.column[own]]
        links = [(child, place[c]) for child, c in zip(children[index], passed, strict=True)]
        fronts[index] = Front(columns, len(pivots[index]), rows[index], own, where, links)
    return [fronts[index] for index in range(len(parent))]


def _grouped(index: Array, count: int) -> list[Array]:
    """Return the places at which `index` equals 0, 1, …, count - 1."""
    order = np.argsort(index, kind="stable")
    return np.split(order, np.searchsorted(index[order], np.arange(count)))[1:]
