"""Kernel vectors from which the kernel method starts."""

from collections.abc import Iterator

import numpy as np

from ..._singular import smallest_triple
from ...polynomial import Array, convolution_matrix, gaussian, norm
from ...structures._problem import Problem

# Exact zeros and symmetries in a guess would hold the iteration on a saddle.
NUDGE = 1e-3


def smallest_vector(problem: Problem, degree: int) -> tuple[float, Array]:
    """Return a floor under the cost of any kernel of this degree, and C_r(A)'s smallest vector."""
    A = problem.A
    sigma, _, v = smallest_triple(convolution_matrix(A, degree) if degree else problem.layout.stack(A))
    # The sparse σ is only approximate, and from above.
    floor = 0.0 if problem.is_sparse else sigma / np.sqrt(min(degree, problem.degree) + 1)
    return floor, v.reshape(degree + 1, -1)


def lightest_columns(problem: Problem) -> Array:
    """Return the columns, cheapest to zero first; those with fixed nonzero entries come last."""
    ones = np.ones((problem.degree + 1, problem.size))
    squares = np.abs(problem.A) ** 2
    weights = problem.layout.pull_back(squares, ones)[0]
    held = problem.layout.pull_back(squares * ~problem.subspace.support, ones)[0]
    return np.lexsort((weights, held > 0))


def unit_vector(problem: Problem, column: int) -> Array:
    v = np.zeros((1, problem.size), problem.A.dtype)
    v[0, column] = 1
    return v


def extended(v: Array) -> Iterator[Array]:
    """Yield v(λ) and λ·v(λ) as vectors of the next degree."""
    yield np.concatenate([v, 0 * v[:1]])
    yield np.concatenate([0 * v[:1], v])


def nudged(v: Array, rng: np.random.Generator, amount: float = NUDGE) -> Array:
    noise = gaussian(rng, v.shape, v.dtype)
    v = v + amount * noise / norm(noise)
    return v / norm(v)


def random_vector(problem: Problem, degree: int, rng: np.random.Generator) -> Array:
    """Return a Gaussian vector, or one that lives on a few columns, mostly light ones."""
    v = gaussian(rng, (degree + 1, problem.size), problem.A.dtype)
    if rng.random() < 0.5:
        ranks = (problem.size * rng.random((degree + 1, rng.integers(1, 4))) ** 2).astype(int)
        kept = np.zeros(v.shape, bool)
        np.put_along_axis(kept, lightest_columns(problem)[ranks], True, axis=1)
        v = v * kept
    return nudged(v / norm(v), rng)
