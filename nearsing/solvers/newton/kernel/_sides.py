"""Recognise a problem whose left kernels are only its right kernels again.

That is so if transposing P, with its space, at most conjugates it, negates P or λ, or reverses the
powers. Without ties it may also reorder rows and columns, which colour refinement sees through:
each row and column is summed up, again and again, by its entries and the sums at their other ends.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np

from ...._core import Problem, Side
from ...._linalg import Array, gaussian, norm

# Data assembled in floating point has its symmetry to about this fraction of each entry.
SYMMETRIC = 1e-12
# The sums reach this many steps from an entry.
ROUNDS = 4
# An odd multiplier with well-mixed bits, 2⁶⁴ over the golden ratio.
MIXER = np.uint64(0x9E3779B97F4A7C15)
# Of a number's 52 fractional bits these are ignored, which leaves nine digits.
NOISY_BITS = 22


def repeats_right_side(problem: Problem, side: Side) -> bool:
    if side == "right" or "right" not in problem.sides or problem.rows != problem.columns:
        return False
    if problem.space.ties is None and problem.space.open_mixing is None:
        return _is_reordered_transpose(problem)
    return _is_own_transpose(problem)


def _symmetries(blocks: int) -> Iterator[tuple[Array, bool]]:
    """Yield a sign for each power, and whether to conjugate."""
    for sign, turn, conjugate in product((1, -1), (1, -1), (False, True)):
        yield sign * turn ** np.arange(blocks), conjugate


def _mapped(X: Array, signs: Array, conjugate: bool) -> Array:
    return np.asarray(signs * (X.conj() if conjugate else X))


def _is_own_transpose(problem: Problem) -> bool:
    left, layout = problem.oriented("left"), problem.layout
    if not all(map(np.array_equal, layout.positions(), left.layout.positions())):
        return False
    X = gaussian(np.random.default_rng(0), layout.shape, problem.A.dtype)
    for signs, conjugate in _symmetries(layout.blocks):
        symmetry = layout.spread(signs), conjugate
        if np.allclose(left.A, _mapped(problem.A, *symmetry), rtol=SYMMETRIC, atol=0):
            image = _mapped(problem.space.gram(X), *symmetry)
            if norm(left.space.gram(_mapped(X, *symmetry)) - image) <= SYMMETRIC * norm(image):
                return True
    return False


def _is_reordered_transpose(problem: Problem) -> bool:
    used = np.flatnonzero((problem.A != 0) | problem.space.support)
    power, row, column = (index[used] for index in problem.layout.positions())
    values, weights = problem.A.ravel()[used], _digest(problem.space.weights.ravel()[used])

    def labels(powers: Array, values: Array) -> Array:
        return _mixed(_mixed(weights + powers.astype(np.uint64)) + _digest(values))

    own = labels(power, values)
    for powers in (power, problem.degree - power):
        for signs, conjugate in _symmetries(problem.degree + 1):
            other = labels(powers, _mapped(values, signs[power], conjugate))
            if own.sum() == other.sum() and _refined(own, row, column) == _refined(
                other, column, row
            ):
                return True
    return False


def _refined(labels: Array, row: Array, column: Array) -> int:
    for index in (row, column) * ROUNDS:
        sums = np.zeros(index.max(initial=0) + 1, np.uint64)
        np.add.at(sums, index, labels)
        labels = _mixed(labels + _mixed(sums)[index])
    return int(labels.sum())


def _digest(values: Array) -> Array:
    """Return an integer for each value, the same for values that differ by rounding."""
    half, shift = np.uint64(2 ** (NOISY_BITS - 1)), np.uint64(NOISY_BITS)
    real, imaginary = (
        ((part + 0.0).view(np.uint64) + half) >> shift for part in (values.real, values.imag)
    )
    return _mixed(_mixed(real) + imaginary)


def _mixed(x: Array) -> Array:
    x = (x ^ (x >> np.uint64(31))) * MIXER
    return np.asarray(x ^ (x >> np.uint64(29)))
