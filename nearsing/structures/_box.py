"""The box of a model's parameters: between multiples of their tolerances, and θ."""

from functools import partial
from typing import Any

import numpy as np

from .._linalg import Array
from ._parameters import Parameters
from ._physical import theta_at


class Box:
    """A multiple counts in physical values, so θ need not be proportional to it."""

    def __init__(self, parameters: Parameters, *, is_one_sided: bool = False) -> None:
        self.parameters, self.names = parameters, list(parameters.directions)
        self._curves = parameters._curves or {}
        self._nominal, self._steps = np.zeros(len(self.names)), np.array([[is_one_sided - 1], [1]])
        if self._curves:
            self._nominal = self._values(self._nominal)
            ends = np.array([curve["values"][[0, -1]] for curve in self._curves.values()]).T
            self._steps = (ends - self._nominal) * (parameters.ranges.T != 0)

    def ends(self, multiple: float) -> Array:
        """Return the lowest θ and the highest. They are infinite where P is not finite."""
        ends = self._nominal + multiple * self._steps
        for k, (name, curve) in enumerate(self._curves.items()):
            at = partial(self.parameters._stack_at, name)
            ends[:, k] = [theta_at(value, curve, at) for value in ends[:, k]]
        signs = np.sign(self._steps)
        return np.where(signs == 0, 0, np.where(signs * ends > 0, ends, np.copysign(np.inf, signs)))

    def multiples(self, theta: Array) -> Array:
        changes = self._values(theta) - self._nominal
        steps = np.abs(np.where(theta < 0, *self._steps))
        # A change against θ lies beyond a pole, as a negative resistance does.
        return np.where(theta == 0, 0, np.where(changes * theta > 0, changes / steps, np.inf))

    def multiple(self, theta: Array) -> float:
        return float(np.abs(self.multiples(theta)).max())

    def values(self, theta: Array) -> dict[Any, float] | None:
        """Return the physical values, if there are any. One that is 0 to rounding is 0."""
        values = self._values(theta)
        is_zero = np.abs(values) < 1e-9 * np.abs(self._steps).max(axis=0)
        return self.named(np.where(is_zero, 0, values)) if self._curves else None

    def named(self, numbers: Array) -> dict[Any, float]:
        return dict(zip(self.names, (numbers + 0.0).tolist(), strict=True))

    def _values(self, theta: Array) -> Array:
        values = self.parameters.values_at(theta)
        return theta if values is None else np.array(list(values.values()))
