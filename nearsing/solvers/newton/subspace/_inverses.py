"""The factorisations from which the subspace is drawn.

The stack of the coefficients, each divided by its uncertainty, decides the cost of a constant
kernel vector. A higher degree gains by cancellation between the coefficients, and that shows in
P(λ) at points on a few circles. Each factorisation of a matrix S gives its smallest singular
vectors, and later (SᴴS)⁻¹ applied to the gradient, as in a Davidson method.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ...._linalg import EPS, Array, Factor, norm
from ...._polynomial import GOLDEN_ANGLE, unit_monomials
from ._full import Full

# The singular vectors taken from the stack and from each point, and their inverse iterations.
STACK_VECTORS, POINT_VECTORS, ITERATIONS = 6, 2, 4
# Singular values within this factor may both belong to a null space.
ALIKE = 100
# A fixed coefficient outweighs the others in the stack by this factor.
FIXED_WEIGHT = 1e6
# The points on a circle, of which a real problem needs the upper half.
CIRCLE_POINTS = 4
# A circle serves all radii within this factor of its own, and there are at most this many.
REACH, MOST_CIRCLES = 4.0, 8
# The entries that the factors at the points may hold together: about 1.2 GB.
MOST_ENTRIES = 6e7


class Point(NamedTuple):
    position: complex
    factor: Factor
    vectors: Array  # the smallest right singular vectors, in rows
    null_vectors: Array  # those of them whose singular values are alike
    floor: float  # about the least perturbation that makes P singular here


class Inverses:
    """Factorisations of P, made as they are asked for."""

    def __init__(self, full: Full, interrupted: Callable[[], bool]) -> None:
        self._full, self._interrupted = full, interrupted
        self.points: list[Point] = []
        self.radii: list[float] = []
        stack = _weighted_stack(full)
        self._stack = Factor(stack)
        self.stack_vectors = self._smallest(stack, self._stack, STACK_VECTORS)

    @property
    def floor(self) -> float:
        """An estimate of a lower bound on the distance to singularity."""
        return max((point.floor for point in self.points), default=0.0)

    @property
    def entries(self) -> int:
        return self._stack.entries + sum(point.factor.entries for point in self.points)

    def add_points(self, positions: Iterable[complex]) -> None:
        for position in positions:
            if self._interrupted() or self.entries - self._stack.entries > MOST_ENTRIES:
                return
            monomials = unit_monomials(np.array([position]), self._full.degree)[0]
            monomials = monomials if monomials.imag.any() else monomials.real
            value = sum(a * A for a, A in zip(monomials, self._full.coefficients, strict=True))
            factor = Factor(value)
            vectors = self._smallest(value, factor, POINT_VECTORS)
            reach = norm(monomials * self._full.weights)
            values = np.linalg.norm(value @ vectors.T, axis=0)
            alike = vectors[values <= ALIKE * (values[0] + EPS * norm(self._full.norms))]
            floor = values[0] / reach if reach else 0.0
            self.points.append(Point(position, factor, vectors, alike, floor))

    def add_circle(self, radius: float, count: int = CIRCLE_POINTS) -> None:
        # Neighbouring circles are turned against each other, and no point lies on an axis, where
        # undamped models have their eigenvalues.
        turn = (0.3, 0.7)[len(self.radii) % 2]
        steps = np.arange(count * self._full.mixing.parts // 2)
        self.radii.append(radius)
        self.add_points(radius * np.exp(2j * np.pi * (steps + turn) / count))

    def cover(self, radii: Iterable[float]) -> None:
        """Add circles until each of the radii has one within reach."""
        for radius in radii:
            is_served = any(radius / REACH < other < radius * REACH for other in self.radii)
            if not is_served and len(self.radii) < MOST_CIRCLES:
                self.add_circle(radius, CIRCLE_POINTS // self._full.mixing.parts)

    def surround(self, count: int) -> None:
        """Add points on the unit circle until there are `count`, conjugates included."""
        while 2 * len(self.points) < count * self._full.mixing.parts:
            before = len(self.points)
            self.add_points([np.exp(1j * GOLDEN_ANGLE * before)])
            if len(self.points) == before:
                return

    def corrections(self, gradient: Array) -> list[Array]:
        """Return blocks of rows whose span holds a good step, for a gradient like v."""
        steps = [self._stack.solve_normal(gradient.T).T]
        for point in self.points:
            monomials = unit_monomials(np.array([point.position]), len(gradient) - 1)[0]
            solved = point.factor.solve_normal(monomials @ gradient)
            steps.append(solved[None])
        return steps

    def _smallest(self, matrix: Any, factor: Factor, count: int) -> Array:
        X = self._full.probes[:, : min(count, self._full.columns)]
        for _ in range(ITERATIONS):
            X = np.linalg.qr(factor.solve_normal(X))[0]
        return (np.linalg.svd(matrix @ X, full_matrices=False)[2].conj() @ X.T)[::-1]


def natural_radii(full: Full, v: Array) -> Array:
    """Return the |λ| at which the terms of the cost of v balance: its tropical roots."""
    sizes = np.convolve(full.weights**2, np.linalg.norm(v, axis=1) ** 2)
    powers = np.flatnonzero(sizes)
    heights, radii, at = np.log(sizes[powers]) / 2, [], 0
    while at < len(powers) - 1:
        slopes = (heights[at + 1 :] - heights[at]) / (powers[at + 1 :] - powers[at])
        radii.append(np.exp(-slopes.max()))
        at += 1 + int(slopes.argmax())
    return np.array(radii or [1.0])


def _weighted_stack(full: Full) -> Any:
    moving = full.weights > 0
    scales = np.divide(1, full.weights, out=np.zeros_like(full.weights), where=moving)
    heavy = FIXED_WEIGHT * ((scales * full.norms).max() or 1)
    np.divide(heavy, full.norms, out=scales, where=~moving & (full.norms > 0))
    blocks = [scale * A for scale, A in zip(scales, full.coefficients, strict=True)]
    if not scipy.sparse.issparse(blocks[0]):
        return np.vstack(blocks)
    stack = scipy.sparse.csr_array(scipy.sparse.vstack(blocks))
    used = np.diff(stack.indptr) > 0
    return stack[used] if used.sum() >= full.columns else stack
