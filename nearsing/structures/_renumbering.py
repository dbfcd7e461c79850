"""Whether transposing P only renumbers it, so that the solver need search only one side.

The two sides have the same optima if Pᵀ(±λ) is P(λ) with its rows and columns renumbered and some
of them negated. A gyroscopic model and a circuit are of that kind. The `column_labels` of P and Pᵀ
propose the numbering, and then every entry is compared with its image. No proof rests on this.
"""

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from .._core import Problem
from .._linalg import Array, with_small_indices

# A change of units leaves two equal entries within this fraction of each other.
SAME_ENTRY = 1e-12


def sides_are_alike(problem: Problem) -> bool:
    """Whether each left kernel costs what some right kernel does, but for rounding."""
    space, opened = problem.space, problem.space.open_mixing
    is_tied = space.ties is not None or (opened is not None and opened[1::2].any())
    if is_tied or problem.rows != problem.columns:
        return False
    transposed = problem.oriented("left")
    if not _agree(np.sort(problem.column_labels), np.sort(transposed.column_labels)):
        return False
    flat, power, row, column = problem.by_column.entries
    row, column = transposed.column_ranks[row], problem.column_ranks[column]
    own, image = np.lexsort((column, row, power)), np.lexsort((row, column, power))
    if (row[own] != column[image]).any() or (column[own] != row[image]).any():
        return False
    values, weights = problem.A.ravel()[flat], space.weights.ravel()[flat]
    flips = (values[own] * values[image].conj()).real < 0
    if not _agree(weights[own], weights[image]):
        return False
    if not _agree(values[own], np.where(flips, -values[image], values[image])):
        return False
    kept = values[own] != 0
    row, column, power = (index[own[kept]] for index in (row, problem.rows + column, power))
    patterns = flips[kept], flips[kept] ^ (power % 2 == 1)
    return any(_has_signs(2 * problem.rows, row, column, pattern) for pattern in patterns)


def _agree(first: Array, second: Array) -> bool:
    return bool(np.allclose(first, second, rtol=SAME_ENTRY, atol=0))


def _has_signs(count: int, first: Array, second: Array, flips: Array) -> bool:
    """Whether the nodes of a graph have signs that differ along just the edges that `flips` marks.

    Each node has a copy for either sign. There are such signs if no path joins its two copies.
    """
    ends = np.r_[first, first + count], np.r_[second + count * flips, second + count * ~flips]
    graph = scipy.sparse.csr_array((np.ones(len(ends[0])), ends), shape=(2 * count, 2 * count))
    component = connected_components(with_small_indices(graph), directed=False)[1]
    return bool((component[:count] != component[count:]).all())
