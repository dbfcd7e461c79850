"""The point bound for a large model, where each σ_j costs a factorisation.

The search for points runs on a `Projection`, whose σ is never too small and is exact at the points
already factored. The points that it prefers are factored next, and their vectors correct it. So
its bound falls and the proved one rises, until they meet or the budget of points is spent.
"""

from dataclasses import replace

import numpy as np

from ..._linalg import Array
from ._effort import Effort
from ._lanczos import Smallest
from ._model import Model
from ._points import PointSearch, Samples, apart, largest
from ._projection import Projection
from ._sigma import TOLERANCE, sharpened, smallest_value

# The seconds that the bound deserves, and the work of one point for each entry of a sparse model.
SECONDS, WORK_PER_ENTRY = 2.5, 4e4
# The points factored: at least so many whatever they cost, at most so many, and in one round.
LEAST_POINTS, MOST_POINTS, POINTS_PER_ROUND = 10, 30, 3
# Points closer than this, relative to their size, are one: in a round, and to a factored point.
NEAR, SAME = 0.3, 1e-3
# Stop when the search promises less than this gain.
LEAST_GAIN = 5 * TOLERANCE
# A point is abandoned once its σ is below this share of the bound in hand.
USELESS = 0.05
# Inertia is spent on a point only if that can raise the squared bound by this share.
WORTH_INERTIA = 1e-4


def large_point_bound(model: Model, effort: Effort, known: float, vectors: list[Array]) -> float:
    """Return the bound, or any less if it cannot beat `known`. `vectors` may be near a kernel."""
    points = _FactoredPoints(model, effort)
    for vector in vectors:
        points.projection.add(vector)
    cost = (
        10.0 * model.shape[0] * model.shape[1] ** 2
        if model.is_dense
        else WORK_PER_ENTRY * len(model.row)
    )
    budget = int(np.clip(effort.work(SECONDS) / cost, LEAST_POINTS, MOST_POINTS))
    wanted, estimate = np.array([0, np.inf, 1]), 0.0
    while len(wanted) and not effort.is_late():
        points.factor(wanted[: budget - len(points.found)], max(known, estimate))
        estimate = points.samples("estimate").weighted()[0]
        if len(points.found) >= budget or not len(points.projection):
            break
        if estimate >= (1 - LEAST_GAIN) * effort.target:
            break
        promised, heavy = points.search.run()
        if promised <= (1 + LEAST_GAIN) * max(known, estimate):
            break
        wanted = points.unexplored(heavy)
    if estimate > known:
        points.sharpen()
    return points.samples("floor").weighted()[0]


class _FactoredPoints:
    def __init__(self, model: Model, effort: Effort) -> None:
        self.model, self.effort, self.projection = model, effort, Projection(model)
        self.search = PointSearch(model, self.projection.estimates, replace(effort, target=np.inf))
        self.found: dict[complex, Smallest] = {}

    def factor(self, points: Array, bound: float) -> None:
        placed, monomials = self.search.place(points)
        for point, reach, a in zip(placed.points, placed.reach, monomials, strict=True):
            if not self.effort.is_late():
                useless = USELESS * bound * reach
                found = smallest_value(self.model, *self._entries(a), self.effort, useless)
                self.projection.add(found.vector)
                self.found[point] = found._replace(vector=None)

    def samples(self, field: str) -> Samples:
        placed, monomials = self.search.place(np.array(list(self.found)))
        values = np.array([getattr(self.found[point], field) for point in placed.points])
        if field == "estimate" and len(self.projection):
            values = np.minimum(values, self.projection.estimates(monomials))
        placed = placed._replace(floors=values / placed.reach)
        return placed.with_conjugates() if self.model.is_real else placed

    def unexplored(self, points: Array) -> Array:
        known = np.array(list(self.found))
        new = apart(np.append(known, points), SAME, self.model.is_real) - len(known)
        points = points[new[new >= 0]]
        return points[apart(points, NEAR, self.model.is_real)[:POINTS_PER_ROUND]]

    def sharpen(self) -> None:
        """Close the gaps that clusters left, at the points where they cost the bound most."""
        upper, lower = self.samples("estimate"), self.samples("floor")
        bound, weights = upper.weighted()
        for index in largest(weights * (upper.floors**2 - lower.floors**2), len(weights)):
            if bound**2 - self.samples("floor").weighted()[0] ** 2 <= WORTH_INERTIA * bound**2:
                return
            point = upper.points[index]
            if point in self.found and weights[index] > WORTH_INERTIA:
                known = self.found[point]._replace(
                    estimate=upper.floors[index] * upper.reach[index]
                )
                entries = self._entries(self.search.place(np.array([point]))[1][0])
                self.found[point] = sharpened(self.model, *entries, known, self.effort)

    def _entries(self, monomials: Array) -> tuple[Array, Array]:
        a = monomials if monomials.imag.any() else monomials.real
        return a @ self.model.values, abs(a) @ abs(self.model.values)
