"""The peak-row bound for singularity: a search for the point at which it is largest.

A singular A + Δ is singular at every point, so the bound at any one point holds. The values at 0
and ∞ have no entry in common, so their squared bounds add. Many points get a few rounds, the
neighbours of the best get some more, and the best gets the rest of the budget.
"""

from typing import NamedTuple

import numpy as np

from ..._linalg import Array, memory_limit, norm
from ..._polynomial import fibonacci_sphere, unit_monomials
from ._effort import Effort
from ._fronts import Plan
from ._model import Model
from ._peak_row import MOST_ROUNDS, PeakRows
from ._points import around, largest

# The seconds that the search deserves. One pass is made even if it takes this many times as long.
SECONDS, OVERRUN = 1.2, 2.0
# The rounds for each trial point, where the budget has at least so many passes; else one.
TRIAL_ROUNDS, AMPLE_PASSES = 4, 60
# Radii, log-spaced between the scales of λ and a decade beyond, in the order of their trial.
RADII = np.array([4, 2, 6, 3, 5, 1, 7, 0, 8]) / 8
# Further trial points: on the sphere, and on these rays. The positive axis is best most often.
SPHERE_POINTS, RAYS = 24, np.exp(1j * np.pi * np.array([1 / 2, 1, 1 / 4]))
# The relative steps from the best point to its neighbours.
STEPS = (0.8, 0.3)


class Trials(NamedTuple):
    """Points λ, with the state of the peak-row bound at each."""

    points: Array
    bounds: Array
    estimates: Array
    scales: Array  # (J, m)

    def take(self, index: Array) -> "Trials":
        return Trials(*(field[index] for field in self))

    def join(self, other: "Trials") -> "Trials":
        return Trials(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))

    def bound(self) -> float:
        ends = [self.bounds[self.points == end].max(initial=0) for end in (0, np.inf)]
        return max(float(self.bounds.max()), norm(np.array(ends)))


def best_point(model: Model, plan: Plan, effort: Effort, hints: Array) -> Trials | None:
    """Return all the points tried, or None if even one is too costly. `hints` are tried too."""
    passes = effort.work(SECONDS) / plan.cost(1, model.is_real)
    if OVERRUN * passes < 1 or 16 * plan.numbers > memory_limit():
        return None
    points = _trial_points(model, hints)
    if passes < 4:
        return try_points(model, plan, effort, points[:1], 1, exact=True)
    rounds = TRIAL_ROUNDS if passes >= AMPLE_PASSES else 1
    trials = try_points(model, plan, effort, points[: int(passes / (2 * rounds))], rounds)
    for step in STEPS if passes >= 2 * AMPLE_PASSES else ():
        best = trials.take(largest(trials.estimates, 1))
        near = around(best.points, step)
        if len(near) and not effort.is_done(trials.bound()):
            scales = np.repeat(best.scales, len(near), axis=0)
            trials = trials.join(try_points(model, plan, effort, near, rounds, scales))
    if effort.is_done(trials.bound()):
        return trials
    ends = np.flatnonzero(np.isin(trials.points, [0, np.inf]))
    together = norm(trials.estimates[ends]) > trials.estimates.max()
    best = trials.take(ends if together else largest(trials.estimates, 1))
    rounds = int(np.clip(passes / (2 * len(best.points)), 1, MOST_ROUNDS))
    return trials.join(try_points(model, plan, effort, best.points, rounds, best.scales, True))


def try_points(
    model: Model,
    plan: Plan,
    effort: Effort,
    points: Array,
    rounds: int,
    scales: Array | None = None,
    exact: bool = False,
) -> Trials:
    """Run some rounds at each point, in batches of a few megabytes."""
    monomials, length = unit_monomials(points, model.blocks - 1), max(1, int(2**20 / plan.numbers))
    batches = []
    for first in range(0, len(points), length):
        part = slice(first, first + length)
        rows = PeakRows(model, plan, monomials[part], effort)
        batches.append(rows.improve(rounds, None if scales is None else scales[part], exact=exact))
    fields = (np.concatenate([peaks[k] for peaks in batches]) for k in range(3))
    return Trials(points, *fields)


def _trial_points(model: Model, hints: Array) -> Array:
    if model.blocks == 1:  # all points are one, and 0 and ∞ must not be counted as two
        return np.ones(1, complex)
    sizes = np.array([norm(values) for values in model.values])
    powers = np.flatnonzero(sizes)
    # Neighbouring terms of the polynomial are equal in size at these log |λ|.
    crossings = np.append(-np.diff(np.log(sizes[powers])) / np.diff(powers), 0)
    low, high = crossings.min() - np.log(10), crossings.max() + np.log(10)
    radii = np.exp(low + (high - low) * RADII)
    sphere = fibonacci_sphere(SPHERE_POINTS)
    sphere = sphere[sphere.imag > 0] if model.is_real else sphere
    points = np.concatenate(
        [[1, 0, np.inf], radii, hints, [-1, 1j], sphere, *np.outer(RAYS, radii[:5])]
    )
    return points[np.sort(np.unique(points, return_index=True)[1])]
