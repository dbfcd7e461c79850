"""Kernel vectors from which the kernel method starts."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse

from ...._core import Problem
from ...._linalg import EPS, Array, gaussian, norm, smallest_triple
from ._constraints import Constraints

# Exact zeros and symmetries in a guess would hold the iteration on a saddle.
NUDGE = 1e-3
# Soft enough to leave a poor guess, and firm enough to stay near a sparse one.
FIRST_PENALTY = 1e-2
# Beyond this many operations in a dense SVD, a convolution matrix with few nonzeros goes sparse.
DENSE_SVD_WORK, SPARSE_SHARE = 1e7, 0.1


def _scaled_convolution(constraints: Constraints, degree: int) -> Any:
    """Return C_r(A) with each equation over its largest weight, padded so that it is not wide."""
    problem = constraints.problem
    C = problem.layout.convolution(problem.A, degree)
    scales = np.broadcast_to(
        constraints.scales(degree), (problem.degree + degree + 1, problem.rows)
    )
    C, (height, width) = scipy.sparse.diags_array(scales.ravel() ** -0.5) @ C, C.shape
    if problem.is_sparse:
        C = scipy.sparse.csr_array(C)
        C.resize((max(height, width), width))
        return C
    C = np.pad(C, ((0, max(width - height, 0)), (0, 0)))
    few = height * width**2 > DENSE_SVD_WORK and np.count_nonzero(C) < SPARSE_SHARE * C.size
    return scipy.sparse.csr_array(C) if few else C


def smallest_vector(constraints: Constraints, degree: int) -> tuple[float, Array]:
    """Return a floor under the cost of any kernel of this degree, and C_r(A)'s smallest vector."""
    problem, C = constraints.problem, _scaled_convolution(constraints, degree)
    sigma, _, v = smallest_triple(C)
    floor = (
        (sigma - EPS * len(v) * norm(C.ravel())) if isinstance(C, np.ndarray) else 0.0
    )  # a sparse σ errs from above
    return max(floor, 0) / np.sqrt(min(degree, problem.degree) + 1), v.reshape(degree + 1, -1)


def first_penalty(v: Array) -> float:
    """Return a penalty below the typical square of v's entries; above it, patterns are not felt."""
    typical = norm(np.sum(np.abs(v) ** 2, axis=0)) ** 2
    return min(FIRST_PENALTY, 10.0 ** round(np.log10(typical)))  # rounded, so that runs can meet


def extended(v: Array) -> Iterator[Array]:
    """Yield v(λ) and λ·v(λ) as vectors of the next degree."""
    yield np.concatenate([v, 0 * v[:1]])
    yield np.concatenate([0 * v[:1], v])


def _column_lengths(problem: Problem) -> Array:
    ones = np.ones((problem.degree + 1, problem.rows))
    return np.sqrt(problem.layout.pull_back(np.abs(problem.A) ** 2, ones)[0])


def nudged(problem: Problem, v: Array, rng: np.random.Generator) -> Array:
    """Add a little noise, and less on heavy columns, where it would drown the residual of v."""
    residual, noise = norm(problem.layout.multiply(problem.A, v)), gaussian(rng, v.shape, v.dtype)
    v = v + NUDGE * noise / norm(noise) * residual / np.maximum(
        _column_lengths(problem), residual or 1
    )
    return v / norm(v)


def light_draws(problem: Problem, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Draw columns at random, the lighter the likelier."""
    ranks = (problem.columns * rng.random(shape) ** 2).astype(int)
    return np.argsort(_column_lengths(problem), kind="stable")[ranks]


def random_vector(constraints: Constraints, degree: int, rng: np.random.Generator) -> Array:
    """Return a vector that C_r(A) makes small, or one on a few light columns, or a Gaussian one."""
    problem = constraints.problem
    v, kind = gaussian(rng, (degree + 1, problem.columns), problem.A.dtype), rng.integers(4)
    if (
        kind < 2
        and isinstance(C := _scaled_convolution(constraints, degree), np.ndarray)
        and C.any()
    ):
        # One inverse iteration mixes the small singular vectors; it favours a few powers at random.
        v *= rng.lognormal(sigma=2, size=(degree + 1, 1))
        _, values, Vh = np.linalg.svd(C, full_matrices=False)
        values += EPS * values[0]
        v = ((Vh @ v.ravel() * (values[-1] / values) ** 2) @ Vh.conj()).reshape(v.shape)
        return v / norm(v)
    if kind < 3:
        kept = np.zeros(v.shape, bool)
        np.put_along_axis(
            kept, light_draws(problem, (degree + 1, int(rng.integers(1, 4))), rng), True, axis=1
        )
        v = v * kept
    return nudged(problem, v / norm(v), rng)
