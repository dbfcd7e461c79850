"""Whether transposing P only renumbers it, so that the solver need search only one side.

The two sides have the same optima if Pᵀ(±λ) is P(λ) with its rows and columns renumbered and some
of them negated. A gyroscopic model and a circuit are of that kind. The `column_labels` of P and Pᵀ
propose the numbering, and then every entry is compared with its image. No proof rests on this.
"""

import numpy as np

from .._core import Problem
from .._linalg import Array
from ._frames import signed_classes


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
    # Signs of the rows and columns explain the flips if none must equal its own negative.
    classes = (signed_classes(2 * problem.rows, row, column, pattern) for pattern in patterns)
    return any((plus != minus).all() for plus, minus in classes)


def _agree(first: Array, second: Array) -> bool:
    return bool(np.allclose(first, second, rtol=1e-12, atol=0))  # as a change of units leaves them
