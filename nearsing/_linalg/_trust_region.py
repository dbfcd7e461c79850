"""One trust-region driver for every model of the Newton solver.

A model has the Hessian B + C. B is positive definite, holds all the stiffness of the penalty, and
can be inverted; C is the remaining curvature. Steps come from Steihaug's truncated conjugate
gradients in the metric B. B is never applied, because B·p follows the same recurrence as p.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeVar

from ._arrays import Array, inner

# Conjugate gradients rarely pay beyond this; a new model is then worth more.
MAX_CG_STEPS = 60

M = TypeVar("M", bound="QuadraticModel")


class QuadraticModel(Protocol):
    """A function and its quadratic model at one point."""

    value: float

    @property
    def noise(self) -> float:
        """The rounding error of `value`."""

    def slope(self) -> tuple[Array, Array]:
        """Return the gradient g, and B⁻¹g."""

    def precondition(self, residual: Array) -> Array:
        """Apply B⁻¹."""

    def curvature(self, direction: Array, stiff: Array) -> Array:
        """Apply C. `stiff` is B·direction."""

    def moved(self: M, step: "Step", target: float) -> M:
        """Return the model after a step, which may be corrected to bring its value to `target`."""


class Step(NamedTuple):
    direction: Array
    length: float  # in the metric B
    decrease: float
    interior: bool


class TrustRegion:
    """Minimises a sequence of related functions, carrying the radius from one to the next.

    The functions are sums of squares, and `radius` is relative to the root of their value.
    """

    max_cg_steps = MAX_CG_STEPS

    def __init__(self, interrupted: Callable[[], bool]) -> None:
        self.radius, self.evaluations, self.converged = 0.0, 0, False
        self._interrupted = interrupted

    def minimise(self, model: M, tolerance: float, max_steps: int) -> M:
        """Descend until less than `tolerance` times the value is left to gain."""
        self.converged, self.evaluations = True, 0
        for count in range(max_steps):
            gradient, scaled = model.slope()
            steepness = math.sqrt(max(inner(gradient, scaled), 0))
            if not math.isfinite(steepness):
                raise FloatingPointError("The gradient is not finite.")
            negligible = tolerance * model.value + model.noise
            if steepness**2 <= negligible * 1e-2:
                return model
            unit = math.sqrt(model.value)
            self.radius = self.radius or steepness / unit
            # A tighter penalty asks for one long step, along which the model is all but exact.
            radius = max(self.radius * unit, steepness if count == 0 else 0)
            step = steihaug(model, radius, self.max_cg_steps)
            if step.decrease <= model.noise:
                return model
            trial = model.moved(step, model.value - step.decrease / 4)
            self.evaluations += 1
            ratio = (model.value - trial.value + model.noise) / step.decrease
            if not ratio >= 0.25:  # the textbook's rules for the radius
                self.radius = step.length / unit / 4
            elif ratio > 0.75 and not step.interior:
                self.radius *= 2
            if ratio >= 0.05:
                model = trial
            if step.decrease <= negligible and (step.interior or not ratio > 0.75):
                return model
            if self._interrupted():
                break
        self.converged = False
        return model


def steihaug(model: QuadraticModel, radius: float, max_steps: int = MAX_CG_STEPS) -> Step:
    """Minimise the quadratic model over ‖step‖_B ≤ radius, approximately."""
    residual, scaled = model.slope()
    size = inner(residual, scaled)
    # The residual is cut by a factor of at least 5, and by more near a minimum.
    enough = size * min(0.2**2, max(math.sqrt(size / (2 * model.value)), 1e-6))
    direction, stiff = -scaled, -residual  # stiff = B·direction
    step, squared_length, decrease = 0 * scaled, 0.0, 0.0
    for _ in range(max_steps):
        bent = model.curvature(direction, stiff)
        span, overlap = inner(direction, stiff), inner(step, stiff)
        if not span > 0:
            break
        curvature = span + inner(direction, bent)
        room = max(radius**2 - squared_length, 0)
        limit = (math.sqrt(overlap**2 + span * room) - overlap) / span
        interior = size < limit * curvature
        t = size / curvature if interior else limit
        step = step + t * direction
        decrease += t * size - t * t * curvature / 2
        if not interior:
            return Step(step, radius, decrease, False)
        squared_length += t * (2 * overlap + t * span)
        residual = residual + t * (stiff + bent)
        scaled = scaled + t * (direction + model.precondition(bent))
        previous, size = size, inner(residual, scaled)
        if size <= enough:
            break
        direction = size / previous * direction - scaled
        stiff = size / previous * stiff - residual
    return Step(step, math.sqrt(max(squared_length, 0)), decrease, True)
