"""Vectors v(λ) that may be kernels of Q, the cheapest to find first.

A small Q is searched at every degree. A large one is first asked for the smallest singular vectors
of its convolution matrices of degrees 0 and 1. Then, since the values of a kernel of degree r at
r+1 points span its coefficients, its null vectors at a few points give a basis V, and the small
tall polynomial Q(λ)V is searched in its place.
"""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from .._core import Side, plain_problem, singular_sides
from .._linalg import Array, dense, memory_limit, smallest_vectors
from .._polynomial import combination, frobenius, generic_points, pack, transposed
from ._witness import nearest_witness

# A search of every degree that takes fewer operations than this is done at once: under a second.
QUICK_OPERATIONS = 3e8
# A slow machine's pace in that search, to judge whether it can end before a deadline.
OPERATIONS_PER_SECOND = 1e8
# Bytes for each entry of the banded factor and of its vectors.
FACTOR_BYTES = 96
# The points whose null vectors are gathered, in all. For real Q each counts twice.
POINT_COUNTS = (2, 4, 8, 16)
# The vectors taken at a point. Those beyond the null vectors absorb their errors.
WIDTHS = (2, 4, 12)
# A direction that adds less than this to the basis is rounding.
NEW_DIRECTION = 1e-15


def is_quick(Q: list[Any]) -> bool:
    """Whether a search of every degree takes no time to speak of."""
    return _operations(len(Q), max(Q[0].shape), _highest_degree(Q)) <= QUICK_OPERATIONS


def likely_kernels(
    Q: list[Any], tol: float, deadline: float, *, thorough: bool = True
) -> Iterator[tuple[Array, Side]]:
    """Yield kernels and their sides. Unless `thorough`, no more points are factored."""
    sides, threshold = singular_sides(*Q[0].shape), tol * frobenius(Q)
    oriented = {side: Q if side == "right" else transposed(Q) for side in sides}
    if not is_quick(Q):
        for side in sides:
            yield _smallest_of_degree(oriented[side], 0, threshold), side
        searches = {side: _low_degrees(oriented[side], threshold, deadline) for side in sides}
        for kernels in zip(*searches.values(), strict=False) if thorough else ():
            yield from zip(kernels, sides, strict=True)
    top = _highest_degree(Q)
    if is_quick(Q) or (top and _is_affordable(len(Q), max(Q[0].shape), top, deadline)):
        yield _search([dense(A) for A in Q], sides, top, deadline)


def _low_degrees(Q: list[Any], threshold: float, deadline: float) -> Iterator[Array]:
    """Yield right kernels of ever higher degree."""
    if len(Q) == 1 or not _is_affordable(len(Q), 1, 1, deadline):  # not even for a scalar
        return
    if scipy.sparse.issparse(Q[0]):
        yield _smallest_of_degree(Q, 1, threshold)
    is_real, found = Q[0].dtype.kind != "c", []
    for count, point in enumerate(generic_points(Q, np.ones(POINT_COUNTS[-1])), start=1):
        if time.time() > deadline:
            return
        vectors = smallest_vectors(combination(Q, point), WIDTHS, threshold)[1]
        found += [vectors.real, vectors.imag] if is_real else [vectors]
        if count in POINT_COUNTS:
            basis = scipy.linalg.orth(np.hstack(found), NEW_DIRECTION)
            if not _is_affordable(len(Q), basis.shape[1], len(found) - 1, deadline):
                return
            yield _search([A @ basis for A in Q], ("right",), len(found) - 1, deadline)[0] @ basis.T


def _smallest_of_degree(Q: list[Any], degree: int, threshold: float) -> Array:
    layout, X = pack(Q, sparse=scipy.sparse.issparse(Q[0]))
    vectors = smallest_vectors(layout.convolution(X, degree), WIDTHS[1:2], threshold)[1]
    return vectors[:, 0].reshape(degree + 1, -1)


def _search(
    Q: list[Array], sides: tuple[Side, ...], top: int, deadline: float
) -> tuple[Array, Side]:
    problem = plain_problem(Q, sparse=False)
    top = min(top, (len(Q) - 1) * (min(Q[0].shape) - 1))
    witness = nearest_witness(problem, np.zeros_like(problem.A), sides, top, deadline)
    return witness.kernel, witness.side


def _highest_degree(Q: list[Any]) -> int:
    rows, columns = Q[0].shape
    return (len(Q) - 1) * (min(rows, columns) - 1) // (2 if rows == columns else 1)


def _operations(blocks: int, size: int, top: int) -> float:
    """Count those of the banded factor, of its inverse iteration, and of measuring a kernel."""
    measuring = blocks * size * (blocks + top) ** 2 if top else 0
    return (top + 1.0) * blocks * size**2 * (blocks * size + top) + measuring


def _is_affordable(blocks: int, size: int, top: int, deadline: float) -> bool:
    entries = size * ((top + blocks) * blocks * size + top**2) if top else blocks * size**2
    seconds = _operations(blocks, size, top) / OPERATIONS_PER_SECOND
    return FACTOR_BYTES * entries <= memory_limit() and time.time() + seconds < deadline
