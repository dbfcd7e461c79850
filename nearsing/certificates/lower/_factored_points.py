"""The weighted point bound for a large polynomial, where each σ_j costs a factorisation.

The search for points runs on a `Projection`, whose σ is never too small and is exact at the points
already factored. The points that it prefers are factored next, and their vectors correct it. So
what it promises falls and the proved bound rises, until they meet or the budget is spent.

A projection cannot learn a crowd of eigenvalues, as on the imaginary axis of a lightly damped
model. If it goes on promising too much, the neighbours of the best points are factored instead.
"""

import contextlib

import numpy as np

from ..._core import CALL, Budget, OutOfTimeError
from ..._linalg import Array, SigmaBounds
from ._plane import apart, around, folded, largest
from ._point_search import WEIGHTS_WORK, PointSearch
from ._points import Samples, group_uncertainties
from ._projection import Projection
from ._sigma import TOLERANCE, lanczos_bounds, sharpened
from ._task import Task
from ._uncertain import UncertainPolynomial

FIRST_POINTS = np.array([0, np.inf, 1], complex)
# The points factored in all, and in one round.
MOST_POINTS, POINTS_PER_ROUND = 40, 4
# After so many points the projection is given up if the bound is this far below its promise.
TRIAL_POINTS, WIDEST_GAP = 9, 0.5
# The step in log λ to a neighbour.
STEP = 0.5
# Points closer than this, relative to their size, are one: in a round, and to a factored point.
NEAR, SAME = 0.3, 1e-3
# Stop when the search promises less than this gain, which is below the gap that solvers allow.
LEAST_GAIN = 2e-4
# The first points are seldom further than this factor below the last.
MOST_GAIN = 3.0
# A point is abandoned once its σ is below this fraction of the bound in hand.
USELESS = 0.05
# A bound on σ_j is as sharp as this fraction of what is still promised, up to this relative gap.
SHARPNESS, LOOSEST = 0.05, 1e-2
# The fraction of the budget for one search, and the fraction that is kept for sharpening.
SEARCH_FRACTION, SHARPENING_FRACTION = 0.05, 0.2
# The real points that are tried on the projection, and the factors that refine the best of them.
REAL_POINTS, FINE_STEPS = np.logspace(-8, 8, 49), np.logspace(-1 / 3, 1 / 3, 41)


def factored_points(task: Task, budget: Budget) -> float:
    """Return the bound from the points that the budget allows."""
    points = _FactoredPoints(task.P.with_strong_diagonal(), task.factored, budget)
    for vector in task.vectors:
        points.projection.add(vector)
    with contextlib.suppress(OutOfTimeError):
        best, gap = _explore(points, task)
        if best > task.lower:
            points.sharpen(_tolerance(gap))
    task.factored = points.found
    return points.weighted(points.lower_bounds(), 0.0)[0]


def _explore(points: "_FactoredPoints", task: Task) -> tuple[float, float]:
    """Factor points. Return the bound from their estimates, and its gap to what is promised."""
    wanted, best, gap = FIRST_POINTS, 0.0, 1.0
    kept = SHARPENING_FRACTION * points.budget.work

    def is_spent() -> bool:
        return points.budget.left <= kept or len(points.found) >= MOST_POINTS

    while len(wanted):
        for point in wanted:
            if point not in points.found and (wanted is FIRST_POINTS or not is_spent()):
                points.factor(point, USELESS * max(best, task.lower), _tolerance(gap))
        estimates = points.estimates()
        best, weights = points.weighted(estimates, _tolerance(gap))
        if best >= (1 - LEAST_GAIN) * task.target:
            return best, 0.0
        if is_spent() or not len(points.projection) or best < task.lower / MOST_GAIN:
            break
        if len(points.found) >= TRIAL_POINTS and gap > WIDEST_GAP:
            centres = estimates.points[np.lexsort((-estimates.sigmas, -weights.round(2)))]
            wanted = points.unexplored(np.concatenate([around(c, STEP) for c in centres[:, None]]))
            continue
        promised, wanted = points.promising()
        gap = 1 - best / (promised or np.inf)
        if promised * (1 - LEAST_GAIN) <= max(best, task.lower):
            break
    return best, gap


def _tolerance(gap: float) -> float:
    return float(np.clip(SHARPNESS * gap, TOLERANCE, LOOSEST))


class _FactoredPoints:
    def __init__(
        self, P: UncertainPolynomial, found: dict[complex, SigmaBounds], budget: Budget
    ) -> None:
        self.P, self.budget, self.groups = P, budget, group_uncertainties(P)
        self.projection, self.found = Projection(P), dict(found)
        for known in found.values():
            self.projection.add(known.vector)
        self.heavy = FIRST_POINTS

    def factor(self, point: complex, useless: float, tolerance: float) -> None:
        placed, monomials = Samples.at(np.array([point]), self.groups)
        for length, a in zip(placed.lengths, monomials, strict=True):
            B, error = self.P.matrix_at(a)
            found = lanczos_bounds(
                B, error, self.budget, tolerance, useless * length, leaves_clusters=True
            )
            self.projection.add(found.vector)
            self.found[point] = found

    def lower_bounds(self) -> Samples:
        placed = Samples.at(np.array(list(self.found), complex), self.groups)[0]
        sigmas = np.array([found.lower for found in self.found.values()])
        return placed._replace(sigmas=sigmas / placed.lengths)

    def estimates(self) -> Samples:
        placed, monomials = Samples.at(np.array(list(self.found), complex), self.groups)
        sigmas = np.array([found.estimate for found in self.found.values()])
        if len(self.projection):
            sigmas = np.minimum(sigmas, self.projection.estimates(monomials, self.budget))
        return placed._replace(sigmas=sigmas / placed.lengths)

    def weighted(self, samples: Samples, tolerance: float) -> tuple[float, Array]:
        """Return the bound from these samples, and their weights."""
        self.budget.spend(WEIGHTS_WORK)
        bound, weights = (samples.with_conjugates() if self.P.is_real else samples).weighted(
            tolerance
        )
        return bound, weights[: len(samples.points)]

    def promising(self) -> tuple[float, Array]:
        """Return the bound on the projection, and new points that carry it."""
        search = PointSearch(self.P, self.projection.estimates, 2 * self.projection.work)
        budget = self.budget.part(max(SEARCH_FRACTION * self.budget.work, 6000 * CALL))
        known = np.array(list(self.found))
        promised, self.heavy = search.run(budget, hints=np.append(known, self.heavy))
        if self.P.is_real and len(wanted := self.unexplored(self._real_point(search, promised))):
            return promised, wanted
        return promised, self.unexplored(self.heavy)

    def sharpen(self, tolerance: float) -> None:
        """Raise the bounds towards their estimates, at the points where that gains most."""
        upper, lower = self.estimates(), self.lower_bounds()
        bound, weights = self.weighted(upper, tolerance)
        if upper.sigmas.max() >= (1 - max(tolerance, LEAST_GAIN)) * bound:  # one point will do
            bound = upper.sigmas.max()
            weights = np.arange(len(weights)) == upper.sigmas.argmax()
        for j in largest(weights * (upper.sigmas**2 - lower.sigmas**2), POINTS_PER_ROUND):
            is_sharp = (
                self.weighted(self.lower_bounds(), tolerance)[0] >= (1 - 3 * tolerance) * bound
            )
            if is_sharp or self.budget.is_spent:
                return
            point, monomials = upper.points[j], Samples.at(upper.points[[j]], self.groups)[1][0]
            known = self.found[point]._replace(estimate=upper.sigmas[j] * upper.lengths[j])
            B, error = self.P.matrix_at(monomials)
            self.found[point] = sharpened(B, error, known, self.budget, tolerance)

    def unexplored(self, points: Array) -> Array:
        known, is_real = np.array(list(self.found)), self.P.is_real
        new = apart(np.append(known, points), SAME, is_real) - len(known)
        points = folded(points[new[new >= 0]], is_real)
        return points[apart(points, NEAR, is_real)[:POINTS_PER_ROUND]]

    def _real_point(self, search: PointSearch, promised: float) -> Array:
        """Return a real point that alone promises nearly as much, if any; it is far cheaper."""
        line = search.sample(np.append(REAL_POINTS, -REAL_POINTS), self.budget)
        line = search.sample(line.points[largest(line.sigmas, 1)] * FINE_STEPS, self.budget)
        best = largest(line.sigmas, 1)
        return line.points[best[line.sigmas[best] >= (1 - 1e-3) * promised]]
