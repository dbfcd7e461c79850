"""The weighted point bound, which holds for every structure.

A singular A + Δ is singular at every point, so ‖Δ(a_j)‖ ≥ σ_j, the smallest singular value of A
at the point with monomials a_j. Let u_k be the largest uncertainty in coefficient k, and b_j the
vector (u_k a_jk)_k. If weights w_j ≥ 0 keep M = Σ w_j b_j b_jᴴ ⪯ I, then

    ε² ≥ Σ w_j ‖Δ(a_j)‖² ≥ Σ w_j σ_j².

The first inequality holds entry by entry, so it needs only the part of M on the powers in which
that entry can move. Entries with the same such powers form a group.

Any points and weights give a proof, once the weights are divided by the largest eigenvalue of M.
The search begins on the whole sphere and at many scales, and then closes in on the points where
σ_j² most exceeds what the dual solution allows.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._linalg import Array, norm, rounding
from ..._polynomial import GOLDEN_ANGLE, fibonacci_sphere, unit_monomials
from ._effort import Effort
from ._model import Model
from ._sigma import small_floors
from ._weights import best_weights, forms, moments

# Points on the sphere for each coefficient, and in all; σ_min has about dn dips, but broad peaks.
POINTS_PER_POWER, MOST_POINTS = 64, 384
# Badly scaled models do best far from |λ| = 1: this many points, log-spaced over so many decades.
SCALED_POINTS, DECADES = 48, 8
# The rounds of closing in, and how much smaller each one's steps are.
ROUNDS, CONTRACTION = 4, 0.4
# Further rounds are run while the gap to the answer is below this many times the squared step.
MOST_ROUNDS, CLOSABLE = 9, 0.5
# The duality gap of the weights, as a share of the squared step or of the gap to the answer.
LOOSENESS = 0.02
# The first step moves λ by this fraction of itself, about the spacing of the first points.
FIRST_STEP = 0.4
# Points kept for each coefficient: the most promising for the weights, and those given neighbours.
KEPT_PER_POWER, CENTRES_PER_POWER = 12, 4
# Those counts stop growing at this many coefficients, since the weights cost their cube.
MOST_POWERS = 8
# The new points round each centre: one in each direction of the plane.
NEIGHBOURS = np.array([1, 1j, -1, -1j])
# Past this many groups they are merged into one, which is valid and cheaper.
MOST_GROUPS = 8
# A point whose movable monomials are smaller than this is dropped, before their squares underflow.
LEAST_REACH = 1e-100
# The entries evaluated at once, between two looks at the deadline: a few megabytes.
BATCH_ENTRIES = 2**17

# Takes monomials, shape (J, d+1), to σ_j.
Sampler = Callable[[Array], Array]


class Samples(NamedTuple):
    """Points λ_j, with b_j in each group and σ_j, both over `reach`, the norm of all of b_j."""

    points: Array
    vectors: Array
    floors: Array
    reach: Array

    def take(self, index: Array) -> "Samples":
        return Samples(
            self.points[index], self.vectors[:, index], self.floors[index], self.reach[index]
        )

    def join(self, other: "Samples") -> "Samples":
        return Samples(
            np.append(self.points, other.points),
            np.concatenate([self.vectors, other.vectors], axis=1),
            np.append(self.floors, other.floors),
            np.append(self.reach, other.reach),
        )

    def with_conjugates(self) -> "Samples":
        """Add the mirror images, where a real polynomial has the same σ."""
        upper = self.take(self.points.imag != 0)
        return self.join(upper._replace(points=upper.points.conj(), vectors=upper.vectors.conj()))

    def proved(self, weights: Array) -> float:
        """Return the bound that these weights give."""
        vectors = _shortened(self.vectors)
        largest = np.linalg.eigvalsh(moments(vectors, weights)).max()
        # Rounding moves M by a small multiple of its trace.
        largest += rounding(len(weights) + 8 * self.vectors.shape[2]) * weights.sum()
        return norm(np.sqrt(weights / largest) * self.floors)

    def weighted(self) -> tuple[float, Array]:
        """Return the best bound from these points, and its weights."""
        if not self.floors.any():
            return 0.0, np.zeros(len(self.points))
        weights = best_weights(_shortened(self.vectors), (self.floors / self.floors.max()) ** 2)[0]
        return self.proved(weights), weights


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
        reach = np.linalg.norm(self.groups[:, None] * monomials, axis=(0, 2))
        points, monomials, reach = (x[reach > LEAST_REACH] for x in (points, monomials, reach))
        vectors = self.groups[:, None] * (monomials / reach[:, None])
        return Samples(points, vectors, np.zeros(len(points)), reach), monomials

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
        sets = [np.isin(pool.points, points) for points in ([0, np.inf], *rings)]
        sets.append(
            np.arange(len(pool.points)) == pool.floors.argmax() if sets[0].size else sets[0]
        )
        chosen = [pool.take(mask) for mask in sets if mask.any()]
        weights = [1 / np.linalg.norm(s.vectors, axis=2).max(axis=0) ** 2 for s in chosen]
        return max((s.proved(w) for s, w in zip(chosen, weights, strict=True)), default=0.0)

    def run(self) -> tuple[float, Array]:
        """Return the bound, and the points that carry it, heaviest first."""
        pool, blocks = self.sample(self._first_points()), self.blocks
        if not pool.floors.any():
            return 0.0, pool.points[:0]
        # The first weights come from an even spread and the highest peaks.
        stride = max(1, len(pool.points) // (KEPT_PER_POWER * blocks))
        chosen = np.union1d(np.arange(0, len(pool.points), stride), largest(pool.floors, blocks))
        best, target = (
            float(pool.floors.max()) * (1 - rounding(8 * self.model.blocks)),
            self.effort.target,
        )
        for done, step in enumerate(FIRST_STEP * CONTRACTION ** np.arange(-1, MOST_ROUNDS)):
            if self.effort.is_late():
                return best, pool.points[largest(pool.floors, 1)]
            short = _shortened(pool.vectors, chosen)
            gains = (pool.floors[chosen] / pool.floors[chosen].max()) ** 2
            # The weights need be no better than the points, unless the answer is within reach.
            tolerance = LOOSENESS * min(step**2, 1 - best / target)
            weights, X = best_weights(short[:, chosen], gains, tolerance)
            best = max(best, pool.take(chosen).proved(weights))
            heavy = chosen[largest(weights, CENTRES_PER_POWER * blocks)]
            closable = best >= (1 - CLOSABLE * step**2) * target
            if (
                self.effort.is_done(best)
                or done == MOST_ROUNDS
                or (done >= ROUNDS and not closable)
            ):
                break
            wanted = largest(_excess(pool.floors, short, X), CENTRES_PER_POWER * blocks)
            pool = pool.join(
                self.sample(around(pool.points[[*heavy, *wanted]], step * CONTRACTION))
            )
            excess = _excess(pool.floors, _shortened(pool.vectors, chosen), X)
            chosen = np.union1d(heavy, largest(excess, KEPT_PER_POWER * blocks))
        shares = np.sort(weights)[::-1][: len(heavy)]
        return best, pool.points[heavy[shares > 0.01 * shares[0]]]

    def _first_points(self) -> Array:
        sphere = fibonacci_sphere(min(POINTS_PER_POWER * self.model.blocks, MOST_POINTS))
        radii = np.logspace(-DECADES, DECADES, SCALED_POINTS)
        spiral = radii * np.exp(1j * GOLDEN_ANGLE * np.arange(SCALED_POINTS))
        sphere = sphere[sphere.imag > 0] if self.model.is_real else sphere
        # Damped models have their largest σ on the positive axis.
        return np.concatenate([[0, np.inf, 1, -1, 1j, -1j], sphere, spiral, radii[::2]])


def direct_search(model: Model, effort: Effort, merged: bool = False) -> PointSearch:
    """Return the search for a model small enough for an SVD at each point."""
    sizes = abs(model.values)
    return PointSearch(
        model, lambda a: small_floors(model, a @ model.values, abs(a) @ sizes), effort, merged
    )


def around(centres: Array, step: float) -> Array:
    """Return the neighbours of each centre but 0 and ∞."""
    centres = np.unique(centres[np.isfinite(centres) & (centres != 0)])
    return (centres[:, None] * np.exp(step * NEIGHBOURS)).ravel()


def apart(points: Array, spacing: float, mirrored: bool) -> Array:
    """Return the indices of the points that lie no closer to an earlier one, for their size."""
    points = np.where(mirrored & (points.imag < 0), points.conj(), points)
    kept: list[int] = []
    for index, point in enumerate(points):
        others = points[kept]
        if not ((others == point) | (abs(others - point) < spacing * abs(point))).any():
            kept.append(index)
    return np.array(kept, int)


def largest(values: Array, count: int) -> Array:
    return np.argsort(-values, kind="stable")[:count]


def _groups(model: Model) -> Array:
    """Return the maximal sets of powers in which one entry can move, shape (groups, d+1)."""
    union = model.power_weights > 0
    by_entry = (model.weights > 0) | model.open_weights.any(axis=1, keepdims=True)
    groups: list[Array] = []
    while by_entry.size and len(groups) <= MOST_GROUPS:
        groups.append(by_entry[:, by_entry.sum(axis=0).argmax()])
        by_entry = by_entry[:, by_entry[~groups[-1]].any(axis=0)]
    return np.array(groups) if 0 < len(groups) <= MOST_GROUPS else union[None]


def _shortened(vectors: Array, chosen: Array | slice = slice(None)) -> Array:
    """Express long vectors in an orthonormal basis that spans the chosen ones of their group."""
    if vectors.shape[2] <= vectors[:, chosen].shape[1]:
        return vectors
    return vectors @ np.linalg.qr(vectors[:, chosen].swapaxes(1, 2))[0].conj()


def _excess(floors: Array, vectors: Array, X: Array) -> Array:
    """Return σ_j over what the dual solution allows there, up to a common factor."""
    return floors / np.sqrt(np.maximum(forms(vectors, X), LEAST_REACH))
