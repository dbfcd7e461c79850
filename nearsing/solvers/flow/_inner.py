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

from ..._core import Budget
from ..._linalg import EPS, Array, inner, norm
from ._functionals import Functional

# A Newton step below this fraction of bracket_tol is the last, and need not be known any better.
SMALL_STEP = 0.25


class Goal(NamedTuple):
    """The paper's tol₁ and tol₂, and a cap on the inner level's error in ε; in the units of A."""

    tol: float
    bracket_tol: float
    largest_error: float = math.inf


@dataclass(frozen=True, eq=False)
class FlowState:
    """The functional and ΠM at εΔ. `slope` is ‖ΠM‖, or 0 where that is rounding."""

    epsilon: float
    direction: Array
    value: float
    gradient: Array
    slope: float

    @classmethod
    def at(cls, functional: Functional, epsilon: float, direction: Array) -> "FlowState":
        value, gradient = functional(epsilon * direction)
        slope = norm(gradient)
        # A gradient this far below the largest possible one is rounding.
        flat = slope <= 1e3 * EPS * functional.gain * math.sqrt(2 * value)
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
        return error <= min(1e-3 * wanted, goal.largest_error)  # a small part of the next step


def relax(functional: Functional, current: FlowState, goal: Goal, budget: Budget) -> FlowState:
    """Return the best iterate on the way from `current` to a stationary point."""
    # The decrease counts from the worst recent value: long steps pay only if g may rise briefly.
    best, recent = current, deque([current.value], 10)
    length = 1 / (current.slope + current.epsilon * functional.gain**2)
    for _ in range(1000):  # the outer level goes on from here, so the cap loses no progress
        # Well below tol, ε is plainly too large and the minimum is of no interest.
        done = best.value <= 0.25 * goal.tol or best.is_stationary(goal)
        if done or not current.speed:
            break
        following = _euler_step(functional, current, length, max(recent), budget)
        if following is None:
            break
        length, current = _next_length(current, following), following
        recent.append(current.value)
        if current.value <= best.value:
            best = current
    return best


def _euler_step(
    functional: Functional, current: FlowState, length: float, reference: float, budget: Budget
) -> FlowState | None:
    length = min(length, 1 / current.speed)  # a turn of 45° at most
    for _ in range(20):  # a step that fails even then is lost in rounding, or at a kink
        if budget.is_late or length * current.speed < EPS:
            break
        moved = current.direction - length * current.tangent
        trial = FlowState.at(functional, current.epsilon, moved / norm(moved))
        predicted = current.epsilon * length * current.speed**2
        if trial.value <= reference - 1e-4 * predicted:  # the usual Armijo constant
            return trial
        length *= 0.25
    return None


def _next_length(before: FlowState, after: FlowState) -> float:
    step, change = after.direction - before.direction, after.tangent - before.tangent
    curvature = inner(step, change)
    if curvature <= 0:
        return math.inf
    long, short = inner(step, step) / curvature, curvature / inner(change, change)
    return short if short < 0.5 * long else long  # the adaptive Barzilai-Borwein rule
