"""The factorisations from which a basis is drawn.

The stack of the coefficients, each divided by its uncertainty, decides the cost of a constant
kernel vector. A higher degree gains by cancellation between the coefficients, and that shows in
P(λ) at points on a few circles. Each factorisation of a matrix S gives its smallest singular
vectors, and later (SᴴS)⁻¹ applied to a gradient.
"""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ...._core import CALL, Budget
from ...._linalg import Array, Factor, diagonal_rows
from ...._polynomial import unit_monomials
from ..kernel import UniformSolver

# The singular vectors taken from the stack and from each point, and their inverse iterations.
STACK_VECTORS, POINT_VECTORS, ITERATIONS = 6, 2, 4
# The real vectors that all points may give to one basis.
MOST_VECTORS = 36
# A fixed coefficient outweighs the others in the stack by this factor.
FIXED_WEIGHT = 1e6
# The circles that are always factored, with this many points each; a further one gets half.
FIRST_RADII, CIRCLE_POINTS = (0.6, 1.6), 8
# A circle serves all radii within this factor of its own, and there are at most this many.
CIRCLE_RANGE, MOST_CIRCLES = 4.0, 8
# The entries that all factors may hold together: about 800 MB.
MOST_ENTRIES = 4e7


class Factored(NamedTuple):
    point: complex | None  # None for the stack
    factor: Factor
    vectors: Array  # the smallest right singular vectors, in rows


class Factors:
    """Factorisations of the polynomial of `solver`, made as they are asked for."""

    def __init__(self, solver: UniformSolver) -> None:
        self._problem, self._mixing = solver.problem, solver.mixing
        self._norms = np.hypot.reduce(solver.norms.reshape(-1, solver.mixing.parts), axis=1)
        self._is_complex_linear = solver.mixing.is_linear and solver.mixing.parts == 2
        self._factored: list[Factored] = []
        self._radii: list[float] = []

    @cached_property
    def stack_weights(self) -> Array:
        """The divisor of each coefficient in the stack."""
        weights, norms = self._mixing.weights, self._norms
        heavy = FIXED_WEIGHT * ((norms[weights > 0] / weights[weights > 0]).max() or 1)
        return np.where(weights > 0, weights, np.where(norms > 0, norms / heavy, 1))

    @property
    def stack(self) -> Any:
        coefficients = self._problem.coefficients
        blocks = [A / weight for A, weight in zip(coefficients, self.stack_weights, strict=True)]
        if not scipy.sparse.issparse(blocks[0]):
            return np.vstack(blocks)
        stack = scipy.sparse.csr_array(scipy.sparse.vstack(blocks))
        used = np.diff(stack.indptr) > 0
        return stack[used] if used.sum() >= stack.shape[1] else stack

    @cached_property
    def _reordered(self) -> list[Any]:
        """The coefficients with their rows in an order that factors quickly."""
        problem = self._problem
        if not problem.is_sparse or problem.rows != problem.columns:
            return problem.coefficients
        sizes = scipy.sparse.find(sum(map(abs, problem.coefficients)))
        rows = diagonal_rows(problem.rows, *sizes)
        return [scipy.sparse.csr_array(A)[rows] for A in problem.coefficients]

    def singular_vectors(self, degree: int, budget: Budget) -> list[Array]:
        """Return blocks of rows near which the coefficients of a kernel of this degree may lie."""
        if not self._factored:
            self._add(None, self.stack, STACK_VECTORS, budget)
            # The stack's singular values may cluster where those of one coefficient lie apart.
            self._add_points([0, math.inf] if self._problem.degree else [], budget)
        if degree and not self._radii:
            for radius in FIRST_RADII:
                self._add_circle(radius, CIRCLE_POINTS, budget)
            self.cover([self._problem.balanced_radius**0.5], budget)
        stacks = [own.vectors for own in self._factored if own.point is None]
        points = [own.vectors for own in self._factored if own.point is not None]
        ranked = [vectors[:1] for vectors in points] + [vectors[1:] for vectors in points]
        return (
            stacks
            + ranked[: max(len(points), MOST_VECTORS // (1 if self._is_complex_linear else 2))]
        )

    def cover(self, radii: Iterable[float], budget: Budget) -> None:
        """Add circles until each of the radii has one within range."""
        for radius in radii:
            is_served = any(1 / CIRCLE_RANGE < own / radius < CIRCLE_RANGE for own in self._radii)
            if not is_served and len(self._radii) < MOST_CIRCLES:
                self._add_circle(radius, CIRCLE_POINTS // 2 // self._mixing.parts, budget)

    def corrections(self, gradient: Array, budget: Budget) -> list[Array]:
        """Return blocks of rows whose span holds a good step, for a gradient like v."""
        steps = []
        for point, factor, _ in self._factored:
            rows = gradient
            if point is not None:
                rows = _monomials(point, len(gradient) - 1)[None] @ gradient
            steps.append(factor.solve_normal(rows.T).T)
            budget.spend(len(rows) * _solving_work(factor))
        return steps

    def _add_circle(self, radius: float, count: int, budget: Budget) -> None:
        # Neighbouring circles are turned against each other, and no point lies on an axis, where
        # undamped models have their eigenvalues. A real problem needs only the upper half.
        turn = (0.3, 0.7)[len(self._radii) % 2]
        steps = np.arange(count * self._mixing.parts // 2)
        self._radii.append(radius)
        self._add_points(radius * np.exp(2j * np.pi * (steps + turn) / count), budget)

    def _add_points(self, points: Iterable[complex], budget: Budget) -> None:
        coefficients = self._reordered
        for point in points:
            if sum(own.factor.entries for own in self._factored) > MOST_ENTRIES:
                return
            terms = zip(_monomials(point, len(coefficients) - 1), coefficients, strict=True)
            self._add(point, sum(a * A for a, A in terms), POINT_VECTORS, budget)

    def _add(self, point: complex | None, matrix: Any, count: int, budget: Budget) -> None:
        if budget.is_late:
            return
        factor, size = Factor(matrix), matrix.shape[1]
        X = self._problem.draw(np.random.default_rng(0), min(count, size)).T
        for _ in range(ITERATIONS):
            X = np.linalg.qr(factor.solve_normal(X))[0]
        vectors = (np.linalg.svd(matrix @ X, full_matrices=False)[2].conj() @ X.T)[::-1]
        self._factored.append(Factored(point, factor, vectors))
        budget.spend(300 * CALL + (20 + ITERATIONS * count) * _solving_work(factor))


def _monomials(point: complex, degree: int) -> Array:
    monomials = unit_monomials(np.array([point]), degree)[0]
    return monomials if monomials.imag.any() else monomials.real


def _solving_work(factor: Factor) -> float:
    return 15 * CALL + (150.0 if factor.dtype.kind == "c" else 75.0) * factor.entries
