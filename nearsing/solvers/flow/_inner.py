"""The inner level: at a fixed ε, follow Δ′ = -ΠM + ⟨Δ, ΠM⟩Δ to a stationary point.

ΠM is the gradient in the coordinates of the space.
Each Euler step is normalised. Its length is a Barzilai-Borwein estimate, shortened by an Armijo
search. At a minimum ΠM is a negative multiple of Δ, and an angle θ between the two lines costs
about εθ²/2 in ε.
"""

import math
from collections import deque
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ..._linalg import EPS, Array, inner, norm
from .._protocol import Settings
from ._functionals import Functional

# The outer level goes on from wherever these steps end, so the cap loses no progress.
MAX_STEPS = 1000
# The usual Armijo constant: the fraction of the predicted decrease that a step must achieve.
SUFFICIENT_DECREASE = 1e-4
# The decrease counts from the worst of this many values; long steps pay only if g may rise briefly.
MEMORY = 10
# A step that still fails after shrinking by a factor of 1e-12 is lost in rounding, or at a kink.
SHRINK, MAX_SHRINKS = 0.25, 20
# Take the short Barzilai-Borwein step where it is below this fraction of the long one.
SHORT_STEP_RATIO = 0.5
# The error in ε that is left, as a fraction of the next Newton step.
ACCURACY = 1e-3
# A Newton step below this fraction of bracket_tol is the last, and need not be known any better.
SMALL_STEP = 0.25
# At this fraction of tol, ε is plainly too large and the minimum is of no interest.
WELL_BELOW = 0.25
# A projected gradient below this fraction of the largest possible one is rounding.
FLAT = 1e3 * EPS


class Goal(NamedTuple):
    """The paper's tol₁ and tol₂, and a cap on the inner level's error in ε; in the units of A."""

    tol: float
    bracket_tol: float
    largest_error: float = math.inf


@dataclass(frozen=True, eq=False)
class Iterate:
    """The functional and ΠM at εΔ. `slope` is ‖ΠM‖, or 0 where that is rounding."""

    epsilon: float
    direction: Array
    value: float
    gradient: Array
    slope: float

    @classmethod
    def at(cls, functional: Functional, epsilon: float, direction: Array) -> "Iterate":
        value, gradient = functional(epsilon * direction)
        slope = norm(gradient)
        flat = slope <= FLAT * functional.gain * math.sqrt(2 * value)
        return cls(epsilon, direction, value, gradient, 0.0 if flat else slope)

    @cached_property
    def radial(self) -> float:
        """The derivative of the value with respect to ε."""
        return inner(self.direction, self.gradient)

    @cached_property
    def tangent(self) -> Array:
        return self.gradient - self.radial * self.direction

    @cached_property
    def speed(self) -> float:
        return norm(self.tangent)

    def newton_step(self, tol: float) -> float:
        """Return the step in ε towards g = tol. It rests on g′ = -‖ΠM‖."""
        gap = self.value - tol
        return gap / self.slope if self.slope else math.copysign(math.inf, gap)

    def is_stationary(self, goal: Goal) -> bool:
        if not self.slope:
            return True
        wanted = max(
            min(abs(self.newton_step(goal.tol)), self.epsilon), SMALL_STEP * goal.bracket_tol
        )
        error = self.epsilon * (self.speed / self.slope) ** 2 / 2
        return error <= min(ACCURACY * wanted, goal.largest_error)


def relax(functional: Functional, current: Iterate, goal: Goal, settings: Settings) -> Iterate:
    """Return the best iterate on the way from `current` to a stationary point."""
    best, recent = current, deque([current.value], MEMORY)
    length = 1 / (current.slope + current.epsilon * functional.gain**2)
    for _ in range(MAX_STEPS):
        done = best.value <= WELL_BELOW * goal.tol or best.is_stationary(goal)
        if done or not current.speed:
            break
        following = _euler_step(functional, current, length, max(recent), settings)
        if following is None:
            break
        length, current = _next_length(current, following), following
        recent.append(current.value)
        if current.value <= best.value:
            best = current
    return best


def _euler_step(
    functional: Functional, current: Iterate, length: float, reference: float, settings: Settings
) -> Iterate | None:
    length = min(length, 1 / current.speed)  # a turn of 45° at most
    for _ in range(MAX_SHRINKS):
        if settings.out_of_time or length * current.speed < EPS:
            break
        moved = current.direction - length * current.tangent
        trial = Iterate.at(functional, current.epsilon, moved / norm(moved))
        predicted = current.epsilon * length * current.speed**2
        if trial.value <= reference - SUFFICIENT_DECREASE * predicted:
            return trial
        length *= SHRINK
    return None


def _next_length(before: Iterate, after: Iterate) -> float:
    step, change = after.direction - before.direction, after.tangent - before.tangent
    curvature = inner(step, change)
    if curvature <= 0:
        return math.inf
    long, short = inner(step, step) / curvature, curvature / inner(change, change)
    return short if short < SHORT_STEP_RATIO * long else long
