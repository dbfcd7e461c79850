"""Kernel vectors from which the kernel method starts."""

from collections.abc import Iterator

import numpy as np

from ...._core import Problem
from ...._linalg import EPS, Array, gaussian, norm, smallest_triple
from ...._polynomial import convolution_matrix

# Exact zeros and symmetries in a guess would hold the iteration on a saddle.
NUDGE = 1e-3


def smallest_vector(problem: Problem, degree: int) -> tuple[float, Array]:
    """Return a floor under the cost of any kernel of this degree, and C_r(A)'s smallest vector."""
    layout, A = problem.layout, problem.A
    sigma, _, v = smallest_triple(layout.convolution(A, degree) if degree else layout.stack(A))
    # The sparse σ is only approximate, and from above.
    reach = np.sqrt(min(degree, problem.degree) + 1) * problem.space.entry_bounds.max(initial=0)
    floor = 0.0 if problem.is_sparse or not reach else sigma / reach
    return floor, v.reshape(degree + 1, -1)


def lightest_columns(problem: Problem) -> Array:
    """Return the columns, cheapest to zero first; those with fixed nonzero entries come last."""
    squares = np.abs(problem.A) ** 2
    held = _column_sums(problem, squares * ~problem.space.support)
    return np.lexsort((_column_sums(problem, squares), held > 0))


def _column_sums(problem: Problem, X: Array) -> Array:
    return problem.layout.pull_back(X, np.ones((problem.degree + 1, problem.rows)))[0]


def unit_vector(problem: Problem, column: int) -> Array:
    v = np.zeros((1, problem.columns), problem.A.dtype)
    v[0, column] = 1
    return v


def extended(v: Array) -> Iterator[Array]:
    """Yield v(λ) and λ·v(λ) as vectors of the next degree."""
    yield np.concatenate([v, 0 * v[:1]])
    yield np.concatenate([0 * v[:1], v])


def nudged(problem: Problem, v: Array, rng: np.random.Generator) -> Array:
    """Add a little noise, and less on heavy columns, where it would drown the residual of v."""
    residual, noise = norm(problem.layout.multiply(problem.A, v)), gaussian(rng, v.shape, v.dtype)
    lengths = np.sqrt(_column_sums(problem, np.abs(problem.A) ** 2))
    v = v + NUDGE * noise / norm(noise) * residual / np.maximum(lengths, residual or 1)
    return v / norm(v)


def random_vector(problem: Problem, degree: int, rng: np.random.Generator) -> Array:
    """Return a vector that C_r(A) makes small, or one on a few light columns, or a Gaussian one."""
    v, kind = gaussian(rng, (degree + 1, problem.columns), problem.A.dtype), rng.integers(4)
    if kind < 2 and not problem.is_sparse and problem.rows >= problem.columns:
        # One inverse iteration mixes the small singular vectors; it favours a few powers at random.
        v *= rng.lognormal(sigma=2, size=(degree + 1, 1))
        _, values, Vh = np.linalg.svd(convolution_matrix(problem.A, degree), full_matrices=False)
        values += EPS * values[0]
        v = ((Vh @ v.ravel() * (values[-1] / values) ** 2) @ Vh.conj()).reshape(v.shape)
        return v / norm(v)
    if kind < 3:
        ranks = (problem.columns * rng.random((degree + 1, rng.integers(1, 4))) ** 2).astype(int)
        kept = np.zeros(v.shape, bool)
        np.put_along_axis(kept, lightest_columns(problem)[ranks], True, axis=1)
        v = v * kept
    return nudged(problem, v / norm(v), rng)
