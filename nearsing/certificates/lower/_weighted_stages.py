"""The stages that choose points for the weighted point bound, which `_points` proves.

New points go where σ_j² most exceeds what the dual solution of the weights allows. That is the
exchange method of semi-infinite programming.

For a large P each σ_j costs a factorisation. So the search runs on a `Projection`, whose σ is never
too small and is exact at the points already factored. The points that it prefers are factored next,
and their vectors correct it. What it promises falls and the bound rises, until they meet.
"""

import contextlib
from functools import partial

import numpy as np

from ..._core import CALL, SECOND, Budget, OutOfTimeError
from ..._linalg import Array, graded_lower_bound, norm, rounding
from ..._polynomial import unit_monomials
from ...rank import TOLERANCE, sharpened, sigma_bounds, svd_work
from ._points import PointSigmas
from ._projection import Projection
from ._search import PointFunction, apart, batches, first_points, folded, largest, search
from ._task import Task
from ._uncertain import UncertainPolynomial

# The work of finding the best weights once.
WEIGHTS_WORK = 1000 * CALL
# A gain of less than this fraction is below the gap that solvers allow.
SOLVER_GAP = 2e-4


class WeightedPoints(PointFunction):
    """σ_j comes from an SVD of P at each point, or from an estimate by its `projection`."""

    def __init__(
        self, P: UncertainPolynomial, target: float = np.inf, projection: Projection | None = None
    ) -> None:
        self.P, self._target, self._projection = P, target, projection
        self.work = projection.work if projection else svd_work(*P.shape) + 10 * P.values.size
        # So many points get weights. It stops growing with the degree, since they cost its cube.
        self.count = 12 * min(P.blocks, 8)
        self.heavy = np.zeros(0, complex)  # the points that carry the bound, heaviest first
        self._sigmas: dict[complex, float] = {}
        self._chosen, self._excess = np.zeros(0, int), lambda pool: pool.sigmas

    def sample(self, points: Array, budget: Budget) -> PointSigmas:
        """Return the samples at these and all earlier points, as far as the deadline allows."""
        points = np.setdiff1d(folded(points, self.P.is_real), list(self._sigmas))
        measure = self._projection.estimates if self._projection else partial(_svd_bounds, self.P)
        for batch in batches(points, 1 + int(SECOND / 50 / self.work)):
            if not budget.is_late:
                sigmas = measure(unit_monomials(batch, self.P.blocks - 1), budget)
                self._sigmas.update(zip(batch, sigmas, strict=True))
        return PointSigmas(self.P, self._sigmas)

    def visit(self, points: Array, step: float, budget: Budget) -> None:
        def peaks() -> Array:
            """Return the points of the largest excess, so that one peak does not take them all."""
            order = largest(self._excess(pool), 5 * self.count)
            return order[apart(pool.points[order], step / 4)[: self.count]]

        if not (pool := self.sample(points, budget)).sigmas.any():
            return
        # The first weights go to an even spread of points, and later ones to those that had some.
        spread = np.arange(0, len(pool.points), 1 + len(pool.points) // self.count)
        chosen = np.union1d(self._chosen if len(self._chosen) else spread, peaks())
        budget.spend(WEIGHTS_WORK)
        # The weights need be no more exact than the points.
        weights, dual = pool.solved(chosen, min(step**2, 1 - self.bound / self._target) / 100)
        self.bound = max(self.bound, pool.proved(chosen, weights))
        self._excess = partial(PointSigmas.excess, chosen=chosen, dual=dual)
        order = largest(weights * pool.sigmas[chosen] ** 2, self.count)
        self._chosen = chosen[order[weights[order] > 1e-3 * weights.max()]]
        self.heavy = pool.points[self._chosen]
        pairs = zip(peaks(), np.resize(self._chosen, self.count // 3), strict=False)
        self.centres = pool.points[np.ravel(list(pairs))]


def fixed_points(task: Task, budget: Budget) -> float:
    """Return the bound from 0 and ∞, two rings of points, or one point, each with equal weights."""
    count = min(task.P.blocks, 8)
    turns = np.exp(1j * np.pi * np.arange(count + 1) / count).round(15)
    sets = [np.array([0, np.inf]), *(np.append(t, t.conj()) for t in (turns[::2], turns[1::2]))]
    pool, best = WeightedPoints(task.P).sample(np.concatenate(sets), budget), 0.0
    for chosen in [*(np.isin(pool.points, points) for points in sets), largest(pool.sigmas, 1)]:
        if len(weights := np.linalg.norm(pool.vectors[:, chosen], axis=2).max(axis=0) ** -2):
            best = max(best, pool.proved(chosen, weights))
    return best


def searched_points(task: Task, budget: Budget) -> float:
    """Return the bound from a search with an SVD at each point."""
    function = WeightedPoints(task.P, task.target)
    points = first_points(task.P, 3 * function.count)
    return search([function], points, 8, task.enough, budget).bound


def factored_points(task: Task, budget: Budget) -> float:
    """Return the bound from as many factorisations as the budget allows."""
    P = task.P
    found = task.factored = dict(task.factored)  # an earlier result keeps its own
    with contextlib.suppress(OutOfTimeError):
        tolerance = max(_explore(task, budget.part(0.8 * budget.work)) / 20, TOLERANCE)
        # Raise the bounds towards their estimates, the further the more that a point counts.
        estimate, fractions = _weighted(P, {point: own.estimate for point, own in found.items()})
        for point in sorted(found.keys() & fractions, key=lambda point: -fractions[point]):
            if estimate > task.lower:
                B, error = P.matrix_at(unit_monomials(np.array([point]), P.blocks - 1)[0])
                allowed = tolerance / np.sqrt(fractions[point])
                found[point] = sharpened(B, error, found[point], budget, allowed)
    return _weighted(P, {point: own.lower for point, own in found.items()})[0]


def _explore(task: Task, budget: Budget) -> float:
    """Add to `task.factored`. Return the relative gap from its estimates to what is promised."""
    P, found, best, gap = task.P, task.factored, task.lower, 1.0
    projection = Projection(P, [*task.vectors, *(own.vector for own in found.values())])
    wanted = np.array([] if found else [0, np.inf, 1], complex)
    while True:
        for point, a in zip(wanted, unit_monomials(wanted, P.blocks - 1), strict=True):
            length = norm(P.power_uncertainty * a)
            if point == 1 and _is_settled(task, projection, budget):
                return 0.0
            if length and (len(found) < 3 or not budget.is_spent):
                # A σ that is a twentieth of the bound in hand would get no weight.
                found[point] = sigma_bounds(*P.matrix_at(a), budget, 1e-2, best * length / 20)
                projection.add(found[point].vector)
        if not len(projection):
            return gap
        model, known = WeightedPoints(P, projection=projection), np.array(list(found))
        estimates = projection.estimates(unit_monomials(known, P.blocks - 1), budget)
        for point, estimate in zip(known, estimates, strict=True):
            found[point] = found[point]._replace(estimate=min(found[point].estimate, estimate))
        budget.spend(WEIGHTS_WORK)
        best = max(best, _weighted(P, {point: own.estimate for point, own in found.items()})[0])
        if best >= (1 - SOLVER_GAP) * task.target:
            return 0.0
        if budget.is_spent:
            return gap
        points = np.append(known, first_points(P, 3 * model.count))
        search([model], points, 4, np.inf, budget.part(max(budget.work / 16, SECOND / 50)))
        gap, points = 1 - best / (model.bound or np.inf), folded(model.heavy, P.is_real)
        points = points[apart(points, 0.3)]
        if P.is_real:  # a real point that alone promises nearly as much is far cheaper to factor
            pool = model.sample(np.logspace(-4, 4, 200) + 0j, budget)
            real = np.argmax(pool.sigmas * (pool.points.imag == 0))
            points = pool.points[[real]] if pool.sigmas[real] > 0.999 * model.bound else points
        wanted = points[~np.isclose(points[:, None], known, 1e-3, 0).any(axis=1)][:4]
        if gap <= SOLVER_GAP or not len(wanted):
            return gap


def _svd_bounds(P: UncertainPolynomial, monomials: Array, budget: Budget) -> Array:
    """Return a lower bound at each of J points of a small P."""
    entries, magnitudes = P.at(monomials)
    budget.spend(20 * CALL + len(entries) * svd_work(*P.shape) * (1 + np.iscomplexobj(entries)))
    return graded_lower_bound(P.arrays(entries), rounding(P.roundings) * P.arrays(magnitudes))


def _is_settled(task: Task, projection: Projection, budget: Budget) -> bool:
    """Whether what is proved so far is all that any points can give."""
    P, model = task.P, WeightedPoints(task.P, projection=projection)
    proved = _weighted(P, {point: own.lower for point, own in task.factored.items()})[0]
    if proved and len(projection):
        search([model], first_points(P, 3 * model.count), 4, np.inf, budget.part(SECOND / 50))
    return proved > (1 - SOLVER_GAP) * model.bound > 0


def _weighted(P: UncertainPolynomial, sigmas: dict[complex, float]) -> tuple[float, dict]:
    """Return the best bound from these σ, and the fraction of its square that each point gives."""
    samples = PointSigmas(P, sigmas)
    if not len(chosen := np.flatnonzero(samples.sigmas)):
        return 0.0, {}
    weights = samples.solved(chosen, 0.0)[0]
    terms = weights * (samples.sigmas[chosen] / samples.sigmas.max()) ** 2
    fractions = dict(zip(samples.points[chosen], terms / terms.sum(), strict=True))
    return samples.proved(chosen, weights), fractions
