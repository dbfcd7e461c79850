"""Fit x_i + x_j to numbers given at some entries (i, j) of a matrix, by weighted least squares.

Rows and columns are the nodes of a bipartite graph. Once the columns' unknowns change sign, the
normal equations are those of the graph's Laplacian. A thin graph is cheap to factor. Any other gets
conjugate gradients, with a coarse correction that is constant on each of some clusters of nodes.
The number of steps then depends on the size of a cluster, and not on that of the graph.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
from scipy.sparse.csgraph import connected_components, dijkstra

from ._arrays import Array
from ._superlu import SparseLU


def two_way_fit(
    shape: tuple[int, int],
    row: Array,
    column: Array,
    weights: Array,
    targets: Array,
    is_late: Callable[[], bool],
) -> Array:
    """Return an x for each row of `targets`. `column` counts on from the last row, as x does.

    The rows of a connected component can trade any constant with its columns. It is chosen so that
    both have the same weighted mean, which depends on no order.
    """
    count, signs = sum(shape), np.repeat([1.0, -1.0], shape)
    edges = scipy.sparse.csr_array((weights, (row, column)), (count, count))
    edges = edges + edges.T
    degrees = edges @ np.ones(count)
    component = connected_components(edges, directed=False)[1]
    roots = np.unique(component, return_index=True)[1]
    diagonal = degrees.copy()
    diagonal[roots] += np.maximum(degrees[roots], 1)  # holds one node of each component at 0
    laplacian = scipy.sparse.csr_array(scipy.sparse.diags_array(diagonal) - edges)

    depth = dijkstra(edges, indices=roots, unweighted=True, min_only=True).max() + 1
    # A graph is thin if on average at most 100 nodes lie at one distance from its first node.
    solve = (
        SparseLU(laplacian).solve if count <= 100 * depth else _iterative(laplacian, edges, roots)
    )
    fits = np.zeros((len(targets), count))
    for fit, target in zip(fits, targets, strict=True):
        # The second pass fits what the first left, which doubles the correct digits.
        for _ in range(2):
            if is_late():
                break
            terms = weights * (target - fit[row] + fit[column])
            fit += solve(np.bincount(row, terms, count) - np.bincount(column, terms, count))
    totals = np.bincount(component, degrees)
    means = np.array([np.bincount(component, degrees * x) for x in fits])
    return signs * (fits - (means / np.where(totals > 0, totals, 1))[:, component])


def _iterative(laplacian: Any, edges: Any, roots: Array) -> Callable[[Array], Array]:
    """Return a solver by conjugate gradients, which factors after all if the steps run out."""
    inverse = _preconditioner(laplacian, edges, roots)
    M = scipy.sparse.linalg.LinearOperator(laplacian.shape, inverse, dtype=float)
    factors = cache(lambda: SparseLU(laplacian))

    def solve(b: Array) -> Array:
        x, failed = scipy.sparse.linalg.cg(laplacian, b, rtol=1e-8, maxiter=1000, M=M)
        return factors().solve(b) if failed else x

    return solve


def _preconditioner(laplacian: Any, edges: Any, roots: Array) -> Callable[[Array], Array]:
    """Each node joins the nearest of some centres. Their choice affects only the speed."""
    count, diagonal = laplacian.shape[0], laplacian.diagonal()
    # The clusters are few enough to be factored quickly even if each touches all the others.
    drawn = np.random.default_rng(0).integers(count, size=min(count // 100, 1500))
    centres = np.union1d(roots, drawn)
    nearest = dijkstra(
        edges, indices=centres, return_predecessors=True, unweighted=True, min_only=True
    )[2]
    cluster = np.searchsorted(centres, nearest)
    members = scipy.sparse.csr_array((np.ones(count), (np.arange(count), cluster)))
    coarse = SparseLU(members.T @ laplacian @ members, diagonal_pivot=0)
    return lambda b: b / diagonal + coarse.solve(np.bincount(cluster, b))[cluster]
