"""The factorisations from which a basis is drawn.

The stack of the coefficients, each divided by its uncertainty, decides the cost of a constant
kernel vector. A higher degree gains by cancellation between the coefficients, which shows in P(λ)
at points on a few circles, and best in the convolution matrix C_r. Each factorisation of a matrix S
gives its smallest singular vectors, and later (SᴴS)⁻¹ applied to a gradient. Where only a lower
degree is affordable, its C_r acts on each run of r+1 coefficients in turn.
"""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ...._core import CALL, Budget
from ...._linalg import Array, Factor
from ...._polynomial import combination, pack, stacked, unit_monomials, windows
from ..kernel import UniformSolver, largest_by_equation


class Factored(NamedTuple):
    factor: Factor
    vectors: Array  # the smallest right singular vectors, in rows


class Factors:
    """Factorisations of the polynomial of `solver`, made as they are asked for."""

    def __init__(self, solver: UniformSolver) -> None:
        self._problem, self._mixing = solver.problem, solver.mixing
        self._norms = np.hypot.reduce(solver.norms.reshape(-1, solver.mixing.parts), axis=1)
        self._is_complex_linear = solver.mixing.is_linear and solver.mixing.parts == 2
        self._points: dict[complex, Factored] = {}
        self._convolutions: dict[int, Factored] = {}  # by degree; the stack has the degree 0
        # Undamped models have eigenvalues on the axes. A real problem needs only the upper half.
        self._circle = np.exp(2j * np.pi * (np.arange(4 * solver.mixing.parts) + 0.3) / 8)

    @cached_property
    def stack_weights(self) -> Array:
        """The divisor of each coefficient in the stack. A fixed one far outweighs the others."""
        weights, norms = self._mixing.weights, self._norms
        heavy = 1e6 * ((norms[weights > 0] / weights[weights > 0]).max() or 1)
        return np.where(weights > 0, weights, np.where(norms > 0, norms / heavy, 1))

    @property
    def stack(self) -> Any:
        coefficients = self._problem.coefficients
        blocks = [A / weight for A, weight in zip(coefficients, self.stack_weights, strict=True)]
        if not scipy.sparse.issparse(stack := stacked(blocks)):
            return stack
        used = np.diff(stack.indptr) > 0
        return stack[used] if used.sum() >= stack.shape[1] else stack

    def singular_vectors(self, degree: int, budget: Budget) -> list[Array]:
        """Return blocks of rows near which the coefficients of a kernel of this degree may lie."""
        if not self._convolutions:
            if budget.is_late:
                return []
            self._convolutions[0] = self._factored(self.stack, 6, budget)
            # The stack's singular values may cluster where those of one coefficient lie apart.
            self._add_points([0, math.inf] if self._problem.degree else [], budget)
        if degree:
            self._add_points(0.6 * self._circle, budget)
            self._add_points(1.6 * np.exp(0.1j * np.pi) * self._circle, budget)
            # The eigenvalues of a stiff model span many decades.
            radius = self._problem.balanced_radius
            self.add_circles(np.append(radius**0.5, radius * 64.0 ** np.arange(-2, 3)), budget)
            self._add_convolution(degree, budget)
        points = [own.vectors for own in self._points.values()]
        ranked = [vectors[:1] for vectors in points] + [vectors[1:] for vectors in points]
        count = max(len(points), 36 if self._is_complex_linear else 18)  # 36 in the basis
        return [own.vectors for own in self._serving(degree).values()] + ranked[:count]

    def corrections(self, gradient: Array, budget: Budget) -> list[Array]:
        """Return blocks of rows whose span holds a good step, for a gradient like v."""
        loads = [
            (factor, windows(gradient, len(gradient) - degree).reshape(len(gradient) - degree, -1))
            for degree, (factor, _) in self._serving(len(gradient) - 1).items()
        ]
        for point, (factor, _) in self._points.items():
            loads.append((factor, _monomials(point, len(gradient) - 1)[None] @ gradient))
        budget.spend(sum(len(rows) * _solving_work(factor) for factor, rows in loads))
        return [
            factor.solve_normal(rows.T).T.reshape(-1, gradient.shape[1]) for factor, rows in loads
        ]

    def _serving(self, degree: int) -> dict[int, Factored]:
        """Return the stack, and the largest C_r that a vector of this degree fills."""
        own = sorted(known for known in self._convolutions if known <= degree)
        return {known: self._convolutions[known] for known in own[:1] + own[-1:]}

    def _add_convolution(self, degree: int, budget: Budget) -> None:
        """Its factors are (r+1)² times as large as those at a point, and may have 6e6 entries."""
        block = max(own.factor.entries for own in (self._convolutions[0], *self._points.values()))
        degree = min(degree, math.isqrt(6_000_000 // block) - 1)
        is_new = degree > 0 and degree not in self._convolutions and not budget.is_late
        if is_new and scipy.sparse.issparse(self._problem.coefficients[0]):
            layout, A = pack(self._problem.coefficients, sparse=True)
            weights = np.repeat(largest_by_equation(self.stack_weights, degree), layout.rows)
            C = scipy.sparse.diags_array(1 / weights) @ layout.convolution(A, degree)
            self._convolutions = self._serving(degree) | {degree: self._factored(C, 2, budget)}

    def add_circles(self, radii: Array, budget: Budget) -> None:
        """Factor at a point or two on each. Radii are rounded to powers of 4, to share factors."""
        for exponent in np.round(np.log2(radii) / 2):
            if 0 < abs(exponent) < math.inf:  # the unit circle is always covered
                self._add_points(4**exponent * self._circle[1::4], budget)

    def _add_points(self, points: Iterable[complex], budget: Budget) -> None:
        for point in points:
            known = [
                own.factor.entries for own in (*self._serving(0).values(), *self._points.values())
            ]
            # Each point adds to the basis, and all factors together may take about 800 MB.
            has_room = len(known) <= 5 * len(self._circle) + 2 and sum(known) <= 4e7
            if point not in self._points and has_room and not budget.is_late:
                matrix = combination(
                    self._problem.coefficients, _monomials(point, self._problem.degree)
                )
                self._points[point] = self._factored(matrix, 2, budget)

    def _factored(self, matrix: Any, count: int, budget: Budget) -> Factored:
        factor, columns = Factor(matrix), self._problem.columns
        count, width = min(count, columns), matrix.shape[1] // columns
        X = self._problem.draw(np.random.default_rng(0), count * width).reshape(count, -1).T
        for _ in range(4):
            X = np.linalg.qr(factor.solve_normal(X))[0]
        vectors = (np.linalg.svd(matrix @ X, full_matrices=False)[2].conj() @ X.T)[::-1]
        budget.spend(300 * CALL + (20 + 4 * count) * _solving_work(factor))
        return Factored(factor, vectors.reshape(-1, columns))


def _monomials(point: complex, degree: int) -> Array:
    monomials = unit_monomials(np.array([point]), degree)[0]
    return monomials if monomials.imag.any() else monomials.real


def _solving_work(factor: Factor) -> float:
    return 15 * CALL + (150.0 if factor.dtype.kind == "c" else 75.0) * factor.entries
