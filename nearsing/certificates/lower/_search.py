"""The search for points λ at which a bound is large.

A singular A + Δ is singular at every point, so any points give a proof, and nothing here need be
exact. The first round covers the plane as far as half the budget reaches. Each later one visits the
neighbours of the best points, at a step in log λ that shrinks.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from ..._core import Budget
from ..._linalg import Array
from ..._polynomial import GOLDEN_ANGLE, fibonacci_sphere
from ._fronts import COMPLEX_WORK
from ._uncertain import UncertainPolynomial

# The first step is about the spacing of the first points, and each round shrinks it by this factor.
FIRST_STEP, SHRINKAGE = 0.8, 0.6


class PointFunction(ABC):
    """A lower bound as a function of the points that it has visited."""

    P: UncertainPolynomial
    work: float  # for one real point
    bound: float = 0.0  # the best so far
    centres: Array = np.zeros(0, complex)  # the points whose neighbours promise most, best first

    @abstractmethod
    def visit(self, points: Array, step: float, budget: Budget) -> None:
        """Take in new points, about `step` from the known ones; update `bound` and `centres`."""


F = TypeVar("F", bound=PointFunction)


def search(functions: Sequence[F], points: Array, rounds: int, enough: float, budget: Budget) -> F:
    """Visit `points` with each function, and return the best after `rounds` more rounds with it."""

    def visit(function: F, points: Array, step: float, work: float) -> None:
        costs = function.work * np.where(function.P.is_real & (points.imag == 0), 1, COMPLEX_WORK)
        count = max(1, np.count_nonzero(np.cumsum(costs) <= work))
        function.visit(points[:count], step, budget.part(work))

    work = budget.left / 2 / len(functions)
    for function in functions:
        visit(function, points, FIRST_STEP, work)
    best = max(functions, key=lambda function: function.bound)
    for done in range(rounds):
        if best.bound >= enough or budget.is_spent:
            break
        step = FIRST_STEP * SHRINKAGE**done
        near = _neighbours(best.centres, step, best.P.is_real)
        visit(best, near, step, budget.left / (rounds - done + 1))
    return best


def first_points(P: UncertainPolynomial, count: int) -> Array:
    """Return points on some rays, and `count` on the sphere. Those that come first promise most."""
    sizes = np.hypot.reduce(abs(P.values), axis=1, initial=0)
    powers = np.flatnonzero(sizes)
    # Neighbouring terms of the polynomial are equal in size at these log₁₀ |λ|.
    crossings = np.append(-np.diff(np.log10(sizes[powers])) / np.diff(powers), 0)
    radii = np.logspace(crossings.min() - 1, crossings.max() + 1, 9)[[4, 6, 2, 5, 3, 7, 1, 8, 0]]
    sphere = fibonacci_sphere(count)[: count // 2 if P.is_real else None]
    # In this order any first few of them are spread over the whole sphere.
    sphere = sphere[np.argsort(np.arange(len(sphere)) * np.sqrt(2) % 1)]
    rays = np.outer([1j, np.sqrt(1j)], radii[:5]).ravel()
    points = [1, np.inf, 0, *radii, -1, *-radii[:5], 1j, *sphere[:12], *rays, *sphere[12:]]
    return np.array(list(dict.fromkeys(points if P.blocks > 1 else [1])), complex)


def apart(points: Array, spacing: float) -> Array:
    """Return the indices of the points that lie no closer to an earlier one, for their size."""
    near = (points[:, None] == points) | (abs(points[:, None] - points) < spacing * abs(points))
    kept, covered = [], np.zeros(len(points), bool)
    for index in range(len(points)):
        if not covered[index]:
            kept.append(index)
            covered |= near[index]
    return np.array(kept, int)


def folded(points: Array, is_real: bool) -> Array:
    """Return the points in the upper half plane, if a conjugate point says the same."""
    return np.where(is_real & (points.imag < 0), points.conj(), points)


def batches(points: Array, length: int) -> list[Array]:
    """Return the points in groups of at most this length. Real points are cheaper on their own."""
    groups = points[points.imag == 0], points[points.imag != 0]
    return [group[j : j + length] for group in groups for j in range(0, len(group), length)]


def largest(values: Array, count: int | None = None) -> Array:
    return np.argsort(-values, kind="stable")[:count]


def _neighbours(centres: Array, step: float, is_real: bool) -> Array:
    """Return four points round each centre but 0 and ∞."""
    centres = folded(centres[np.isfinite(centres) & (centres != 0)], is_real)
    centres = centres[apart(centres, step / 3)]
    # σ_min peaks on ridges, which fixed directions cannot follow, so each centre turns them.
    directions = np.outer(np.exp(1j * GOLDEN_ANGLE * np.arange(len(centres))), [1, -1, 1j, -1j])
    points = folded((centres[:, None] * np.exp(step * directions)).ravel(), is_real)
    return points[apart(points, step / 3)]
