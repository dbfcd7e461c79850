"""Kernel vectors from which the kernel method starts."""

from collections.abc import Iterator

import numpy as np

from ..._singular import smallest_triple
from ...polynomial import EPS, Array, convolution_matrix, gaussian, norm
from ...structures._problem import Problem

# Exact zeros and symmetries in a guess would hold the iteration on a saddle.
NUDGE = 1e-3
# A stretch by exp(s) worsens the conditioning of the points by exp(s·dn/2), hence the budget.
STRETCH_BUDGET, MOST_STRETCH = 10.0, 1.5
# As a fraction of the most: less would not differ from the first start.
LEAST_STRETCH = 0.3


def smallest_vector(problem: Problem, degree: int) -> tuple[float, Array]:
    """Return a floor under the cost of any kernel of this degree, and C_r(A)'s smallest vector."""
    A = problem.A
    sigma, _, v = smallest_triple(
        convolution_matrix(A, degree) if degree else problem.layout.stack(A)
    )
    # The sparse σ is only approximate, and from above.
    floor = 0.0 if problem.is_sparse else sigma / np.sqrt(min(degree, problem.degree) + 1)
    return floor, v.reshape(degree + 1, -1)


def lightest_columns(problem: Problem) -> Array:
    """Return the columns, cheapest to zero first; those with fixed nonzero entries come last."""
    squares = np.abs(problem.A) ** 2
    held = _column_sums(problem, squares * ~problem.subspace.support)
    return np.lexsort((_column_sums(problem, squares), held > 0))


def _column_sums(problem: Problem, X: Array) -> Array:
    return problem.layout.pull_back(X, np.ones((problem.degree + 1, problem.size)))[0]


def unit_vector(problem: Problem, column: int) -> Array:
    v = np.zeros((1, problem.size), problem.A.dtype)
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
    v, kind = gaussian(rng, (degree + 1, problem.size), problem.A.dtype), rng.integers(4)
    if kind < 2 and not problem.is_sparse:
        # One inverse iteration mixes the small singular vectors; it favours a few powers at random.
        v *= rng.lognormal(sigma=2, size=(degree + 1, 1))
        _, values, Vh = np.linalg.svd(convolution_matrix(problem.A, degree), full_matrices=False)
        values += EPS * values[0]
        v = ((Vh @ v.ravel() * (values[-1] / values) ** 2) @ Vh.conj()).reshape(v.shape)
        return v / norm(v)
    if kind < 3:
        ranks = (problem.size * rng.random((degree + 1, rng.integers(1, 4))) ** 2).astype(int)
        kept = np.zeros(v.shape, bool)
        np.put_along_axis(kept, lightest_columns(problem)[ranks], True, axis=1)
        v = v * kept
    return nudged(problem, v / norm(v), rng)


def distorted(points: Array, problem: Problem, rng: np.random.Generator) -> Array:
    """Crowd points of the sphere towards a random pole; a real problem keeps its conjugate pairs.

    Soft penalties then weigh the plane unevenly, and lead to optima that even points never reach.
    """
    most = min(MOST_STRETCH, STRETCH_BUDGET / (problem.degree * problem.size))
    stretched = points * np.exp(most * rng.uniform(LEAST_STRETCH, 1))
    a, b = gaussian(rng, (2,), problem.A.dtype)
    return (a * stretched + b) / (np.conj(a) - np.conj(b) * stretched)
