"""The weighted point bound, which holds for every structure.

A singular A + Δ is singular at every point, so ‖Δ(a_j)‖ ≥ σ_j, the smallest singular value of A
at the point with monomials a_j. If weights w_j ≥ 0 keep M = Σ w_j a_j a_jᴴ ⪯ I, then

    ‖Δ‖² ≥ Σ w_j ‖Δ(a_j)‖² ≥ Σ w_j σ_j².

The first inequality holds entry by entry, so it needs only the part of M on the powers in which
that entry can move. Entries with the same such powers form a group.

Any points and weights give a proof, once the weights are divided by the largest eigenvalue of M.
The search begins on the whole sphere and at many scales, and then closes in on the points where
σ_j² most exceeds what the dual solution allows.
"""

from typing import NamedTuple

import numpy as np

from ..._core import Problem
from ..._linalg import Array, dense_floor, norm, rounding
from ..._polynomial import GOLDEN_ANGLE, batches, evaluate, fibonacci_sphere, unit_monomials
from ._weights import best_weights, forms, moments

# Points on the sphere for each coefficient, and in all; σ_min has about dn dips, but broad peaks.
POINTS_PER_POWER, MOST_POINTS = 64, 512
# Badly scaled models do best far from |λ| = 1: this many points, log-spaced over so many decades.
SCALED_POINTS, DECADES = 64, 8
# The rounds of closing in, and how much smaller each one's steps are.
ROUNDS, CONTRACTION = 4, 0.4
# The first step moves λ by this fraction of itself, about the spacing of the first points.
FIRST_STEP = 0.4
# Points kept for each coefficient: the most promising for the weights, and those given neighbours.
KEPT_PER_POWER, CENTRES_PER_POWER = 12, 4
# Those counts stop growing at this many coefficients, since the weights cost their cube.
MOST_POWERS = 16
# The new points round each centre: one in each direction of the plane.
NEIGHBOURS = 4
# Past this many groups they are merged into one, which is valid and cheaper.
MOST_GROUPS = 8
# A point whose movable monomials are smaller than this is dropped, before their squares underflow.
LEAST_REACH = 1e-100


class _Samples(NamedTuple):
    """Points λ_j, with their monomials in each group and σ_j, both over the monomials' norm."""

    points: Array
    vectors: Array
    floors: Array

    def take(self, index: Array) -> "_Samples":
        return _Samples(self.points[index], self.vectors[:, index], self.floors[index])

    def join(self, other: "_Samples") -> "_Samples":
        return _Samples(
            np.append(self.points, other.points),
            np.concatenate([self.vectors, other.vectors], axis=1),
            np.append(self.floors, other.floors),
        )


def point_bound(problem: Problem) -> float:
    """Return a lower bound on the distance to singularity of a dense problem."""
    groups, blocks = _groups(problem.space.support), min(problem.layout.blocks, MOST_POWERS)
    pool = _sample(problem.A, groups, _first_points(blocks))
    if not pool.floors.any():
        return 0.0
    # The first weights come from an even spread and the highest peaks.
    stride = max(1, len(pool.points) // (KEPT_PER_POWER * blocks))
    chosen = np.union1d(np.arange(0, len(pool.points), stride), _largest(pool.floors, blocks))
    best = 0.0
    for step in [*(FIRST_STEP * CONTRACTION ** np.arange(ROUNDS)), 0]:
        unit = pool.floors[chosen].max()
        weights, X = best_weights(pool.vectors[:, chosen], (pool.floors[chosen] / unit) ** 2)
        best = max(best, _proved(pool.take(chosen), weights))
        if not step:
            break
        heavy = chosen[_largest(weights, CENTRES_PER_POWER * blocks)]
        wanted = _largest(_excess(pool, X), CENTRES_PER_POWER * blocks)
        pool = pool.join(_sample(problem.A, groups, _around(pool.points[[*heavy, *wanted]], step)))
        chosen = np.union1d(heavy, _largest(_excess(pool, X), KEPT_PER_POWER * blocks))
    return best


def _proved(samples: _Samples, weights: Array) -> float:
    _, count, blocks = samples.vectors.shape
    largest = np.linalg.eigvalsh(moments(samples.vectors, weights)).max()
    # Rounding moves M by a small multiple of its trace, which is at most blocks·largest.
    largest *= 1 + blocks * rounding(count + 8 * blocks)
    return norm(np.sqrt(weights / largest) * samples.floors)


def _groups(support: Array) -> Array:
    """Return the maximal sets of powers in which one entry can move, shape (groups, d+1)."""
    by_entry = support.reshape(len(support), -1)
    union = np.count_nonzero(by_entry, axis=1) > 0
    if by_entry[union].all(axis=0).any():
        return union[None]
    groups: list[Array] = []
    for powers in sorted(np.unique(by_entry.T, axis=0), key=np.count_nonzero, reverse=True):
        if not any((powers <= group).all() for group in groups):
            groups.append(powers)
        if len(groups) > MOST_GROUPS:
            return union[None]
    return np.array(groups)


def _first_points(blocks: int) -> Array:
    sphere = fibonacci_sphere(min(POINTS_PER_POWER * blocks, MOST_POINTS))
    radii = np.logspace(-DECADES, DECADES, SCALED_POINTS)
    spiral = radii * np.exp(1j * GOLDEN_ANGLE * np.arange(SCALED_POINTS))
    return np.concatenate([[0, np.inf, 1, -1, 1j, -1j], sphere, spiral])


def _around(centres: Array, step: float) -> Array:
    centres = np.unique(centres[np.isfinite(centres) & (centres != 0)])
    turns = np.arange(NEIGHBOURS) / NEIGHBOURS
    angles = 2 * np.pi * turns + GOLDEN_ANGLE * np.arange(len(centres))[:, None]
    return (centres[:, None] * np.exp(step * np.exp(1j * angles))).ravel()


def _sample(A: Array, groups: Array, points: Array) -> _Samples:
    monomials = unit_monomials(points, len(A) - 1)
    reach = np.linalg.norm(groups[:, None] * monomials, axis=(0, 2))
    points, monomials, reach = (x[reach > LEAST_REACH] for x in (points, monomials, reach))
    # Computing a power and summing the terms each round a few times for each coefficient.
    noise = rounding(4 * len(A)) * (np.abs(monomials) @ [norm(A_k) for A_k in A])
    floors = np.zeros(len(points))
    for part in batches(A, len(points)):
        floors[part] = dense_floor(evaluate(A, monomials[part]), noise[part])
    return _Samples(points, groups[:, None] * (monomials / reach[:, None]), floors / reach)


def _excess(samples: _Samples, X: Array) -> Array:
    """Return σ_j over what the dual solution allows there, up to a common factor."""
    return samples.floors / np.sqrt(np.maximum(forms(samples.vectors, X), LEAST_REACH))


def _largest(values: Array, count: int) -> Array:
    return np.argsort(-values, kind="stable")[:count]
