"""The search for the points of the point bound, which `_samples` explains.

It begins on the whole sphere and at many scales, and then closes in on the points where σ_j² most
exceeds what the dual solution of the weights allows.
"""

from collections.abc import Callable

import numpy as np

from ..._linalg import Array
from ..._polynomial import GOLDEN_ANGLE, fibonacci_sphere, unit_monomials
from ._effort import Effort
from ._model import Model
from ._samples import LEAST_REACH, Samples
from ._sigma import small_floors

# Points on the sphere for each coefficient, and in all; σ_min has about dn dips, but broad peaks.
POINTS_PER_POWER, MOST_POINTS = 64, 384
# Points on the real axis, evenly spaced on the sphere.
AXIS_POINTS = 48
# Badly scaled models do best far from |λ| = 1: this many points, log-spaced over so many decades.
SCALED_POINTS, DECADES = 48, 8
# The rounds of closing in, and how much smaller each one's steps are.
ROUNDS, CONTRACTION = 7, 0.5
# A round that gains this share is still travelling, and the next one keeps its step.
TRAVELLING = 0.01
# Further rounds are run while the gap to the answer is below this share of the step.
MOST_ROUNDS, CLOSABLE = 14, 0.1
# The duality gap of the weights, as a share of the squared step or of the gap to the answer.
LOOSENESS = 0.02
# The first step moves λ by this fraction of itself, about the spacing of the first points.
FIRST_STEP = 0.4
# Points kept for each coefficient: the most promising for the weights, and those given neighbours.
KEPT_PER_POWER, CENTRES_PER_POWER = 12, 4
# Those counts stop growing at this many coefficients, since the weights cost their cube.
MOST_POWERS = 8
# The candidates that are looked at for each point that is chosen.
PEAK_CANDIDATES = 5
# The new points round each centre: one in each direction of the plane.
NEIGHBOURS = np.array([1, 1j, -1, -1j])
# Past this many groups they are merged into one, which is valid and cheaper.
MOST_GROUPS = 8
# A point with less than this share of the largest weight carries nothing.
LEAST_WEIGHT = 1e-3
# The entries evaluated at once, between two looks at the deadline: a few megabytes.
BATCH_ENTRIES = 2**17

# Takes monomials, shape (J, d+1), to σ_j.
Sampler = Callable[[Array], Array]


class PointSearch:
    """Samples σ for a model, by whatever means `sampler` has."""

    def __init__(
        self, model: Model, sampler: Sampler, effort: Effort, merged: bool = False
    ) -> None:
        self.model, self.sampler, self.effort = model, sampler, effort
        self.groups = model.power_weights[None] * (1 if merged else _groups(model))
        self.blocks = min(model.blocks, MOST_POWERS)

    def place(self, points: Array) -> tuple[Samples, Array]:
        """Return samples with σ = 0, and their monomials. A real model needs only Im λ ≥ 0."""
        points = np.asarray(points, complex)
        points = np.unique(np.where(self.model.is_real & (points.imag < 0), points.conj(), points))
        monomials = unit_monomials(points, self.model.blocks - 1)
        reach = self.reach(monomials)
        points, monomials, reach = (x[reach > LEAST_REACH] for x in (points, monomials, reach))
        vectors = self.groups[:, None] * (monomials / reach[:, None])
        return Samples(points, vectors, np.zeros(len(points)), reach), monomials

    def reach(self, monomials: Array) -> Array:
        return np.linalg.norm(self.groups[:, None] * monomials, axis=(0, 2))

    def sample(self, points: Array) -> Samples:
        samples, monomials = self.place(points)
        length = max(1, BATCH_ENTRIES // max(len(self.model.row), 1)) if self.model.is_dense else 64
        for first in range(0, len(monomials), length):
            if first and self.effort.is_late():
                break
            part = slice(first, first + length)
            samples.floors[part] = self.sampler(monomials[part]) / samples.reach[part]
        return samples.with_conjugates() if self.model.is_real else samples

    def glance(self) -> float:
        """Return the bound from three sets of points whose best weights are known, or nearly."""
        turns = np.exp(1j * np.pi * np.arange(self.blocks + 1) / self.blocks).round(15)
        rings = [np.append(half, half.conj()) for half in (turns[::2], turns[1::2])]
        pool = self.sample(np.concatenate([[0, np.inf], *rings]))
        sets = [np.isin(pool.points, points) for points in (np.array([0, np.inf]), *rings)]
        sets.append(
            np.arange(len(pool.points)) == pool.floors.argmax() if sets[0].size else sets[0]
        )
        chosen = [pool.take(mask) for mask in sets if mask.any()]
        weights = [1 / np.linalg.norm(s.vectors, axis=2).max(axis=0) ** 2 for s in chosen]
        return max((s.proved(w) for s, w in zip(chosen, weights, strict=True)), default=0.0)

    def run(self, rounds: int = ROUNDS) -> tuple[float, Array]:
        """Return the bound, and the points that carry it, heaviest first."""
        pool, blocks, target = self.sample(self._first_points()), self.blocks, self.effort.target
        if not pool.floors.any():
            return 0.0, pool.points[:0]
        # The first weights come from an even spread and the highest peaks.
        stride = max(1, len(pool.points) // (KEPT_PER_POWER * blocks))
        chosen = np.union1d(np.arange(0, len(pool.points), stride), largest(pool.floors, blocks))
        best, step = 0.0, FIRST_STEP
        for done in range(MOST_ROUNDS + 1):
            # The weights need be no better than the points, unless the answer is within reach.
            tolerance = 1.0 if self.effort.is_late() else min(step**2, 1 - best / target)
            weights, dual = pool.solved(chosen, LOOSENESS * tolerance)
            before, best = best, max(best, pool.take(chosen).proved(weights))
            if before and best < (1 + TRAVELLING) * before:
                step *= CONTRACTION
            order = largest(weights, KEPT_PER_POWER * blocks)
            heavy = chosen[order[weights[order] > LEAST_WEIGHT * weights.max()]]
            is_closable = best >= (1 - CLOSABLE * step) * target
            is_wanted = done < (1 if self.effort.only_to_prove else rounds) or is_closable
            if self.effort.is_done(best) or done == MOST_ROUNDS or not is_wanted:
                break
            wanted = _peaks(
                pool.points, pool.excess(chosen, dual), CENTRES_PER_POWER * blocks, step
            )
            centres = pool.points[[*heavy[: len(wanted)], *wanted]]
            near = around(centres[apart(centres, step / 2, self.model.is_real)], step, GOLDEN_ANGLE)
            pool = pool.join(self.sample(near))
            wanted = _peaks(pool.points, pool.excess(chosen, dual), KEPT_PER_POWER * blocks, step)
            chosen = np.union1d(heavy, wanted)
        shares = weights * pool.floors[chosen] ** 2
        order = largest(shares, CENTRES_PER_POWER * blocks)
        return best, pool.points[chosen[order[shares[order] > LEAST_WEIGHT * shares.max()]]]

    def _first_points(self) -> Array:
        sphere = fibonacci_sphere(min(POINTS_PER_POWER * self.model.blocks, MOST_POINTS))
        radii = np.logspace(-DECADES, DECADES, SCALED_POINTS)
        spiral = radii * np.exp(1j * GOLDEN_ANGLE * np.arange(SCALED_POINTS))
        sphere = sphere[sphere.imag > 0] if self.model.is_real else sphere
        # σ is symmetric about the real axis for real models, so narrow peaks often lie on it.
        axis = np.tan(np.pi * (np.arange(AXIS_POINTS) + 0.5) / AXIS_POINTS)
        return np.concatenate([[0, np.inf, 1, -1, 1j, -1j], sphere, spiral, radii[::2], axis])


def direct_search(model: Model, effort: Effort, merged: bool = False) -> PointSearch:
    """Return the search for a model small enough for an SVD at each point."""
    sizes = abs(model.values)
    return PointSearch(
        model, lambda a: small_floors(model, a @ model.values, abs(a) @ sizes), effort, merged
    )


def around(centres: Array, step: float, turn: float = 0.0) -> Array:
    """Return the neighbours of each centre but 0 and ∞.

    σ_min peaks on ridges, which fixed directions cannot follow, so each centre may `turn` them.
    """
    centres = np.unique(centres[np.isfinite(centres) & (centres != 0)])
    directions = NEIGHBOURS * np.exp(1j * turn * np.arange(len(centres)))[:, None]
    return (centres[:, None] * np.exp(step * directions)).ravel()


def apart(points: Array, spacing: float, mirrored: bool) -> Array:
    """Return the indices of the points that lie no closer to an earlier one, for their size."""
    points = np.where(mirrored & (points.imag < 0), points.conj(), points)
    near = (points[:, None] == points) | (abs(points[:, None] - points) < spacing * abs(points))
    kept, covered = [], np.zeros(len(points), bool)
    for index in range(len(points)):
        if not covered[index]:
            kept.append(index)
            covered |= near[index]
    return np.array(kept, int)


def largest(values: Array, count: int) -> Array:
    return np.argsort(-values, kind="stable")[:count]


def _peaks(points: Array, values: Array, count: int, step: float) -> Array:
    """Return the indices of the largest values, so that one peak does not take them all."""
    order = largest(values, PEAK_CANDIDATES * count)
    return order[apart(points[order], step / 2, mirrored=False)[:count]]


def _groups(model: Model) -> Array:
    """Return the maximal sets of powers in which one entry can move, shape (groups, d+1)."""
    union = model.power_weights > 0
    by_entry = (model.weights > 0) | model.open_weights.any(axis=1, keepdims=True)
    groups: list[Array] = []
    while by_entry.size and len(groups) <= MOST_GROUPS:
        groups.append(by_entry[:, by_entry.sum(axis=0).argmax()])
        by_entry = by_entry[:, by_entry[~groups[-1]].any(axis=0)]
    return np.array(groups) if 0 < len(groups) <= MOST_GROUPS else union[None]
