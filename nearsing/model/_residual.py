"""Equations F(z) = 0 near a point. z holds the unknowns, their derivatives, and the rest."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from .._derivatives import Derivative, attempt, derivative, rounding
from .._linalg import EPS, Array


class Residual:
    """F at the point. A Jacobian is a COO array, with the columns of all coefficients in a row."""

    def __init__(self, f: Callable[[Array], Array], point: Array, names: Any) -> None:
        self.f, self.point, self.names = f, point, names
        with np.errstate(all="ignore"):
            self.value = f(point)
        self.noise = rounding(f, point, self.value)
        # Steps start at 1e-9 of these: far below a small value, unless it may be a rounded zero.
        size = abs(point)
        self.scale = np.where(size > 1e-11, np.minimum(np.maximum(size, 1), 1e5 * size), 1)

    def refuse(self, is_bad: Array, fault: str) -> None:
        """Raise an error that names the first of these equations."""
        for row in np.flatnonzero(is_bad):
            raise ValueError(f"Equation {self.names[row] if self.names else row} {fault}")

    def along(self, columns: Array, weights: Any, reach: float, rows: Any = True) -> Derivative:
        """Differentiate by these columns at once. Each moves by its weight times its scale."""
        direction = np.zeros_like(self.point)
        direction[columns] = weights * self.scale[columns]
        found = derivative(
            lambda step: self.f(self.point + step * direction), self.value, self.noise, reach
        )
        self.refuse(
            rows & ~found.exists,
            "has no derivative at this point: it has a kink or a jump there, or is undefined on "
            "one side. Choose a point beside it, or larger numbers for unknowns below 1e-11.",
        )
        return found

    def contradicts(
        self, J: Any, columns: Array, reach: float, rows: Any = True, errors: Any = 0
    ) -> Array:
        """Tell in which rows differences in a random direction disagree with the Jacobian."""
        weights, direction = np.random.default_rng(0).uniform(0.2, 1, len(columns)), 0 * self.scale
        direction[columns] = weights * self.scale[columns]
        found, direction = self.along(columns, weights, reach, rows), direction[: J.shape[1]]
        allowed = 10 * found.error + (1e-12 * abs(J) + 10 * errors) @ direction
        return rows & ~(abs(J @ direction - found.value) <= allowed)

    def unmet(self, J: Any, rows: Any = True) -> tuple[int, ...]:
        """Return the equations that are not satisfied, beyond the rounding of their terms."""
        F = self.value
        self.refuse(rows & ~np.isfinite(F), "is not finite at this point. Check its values.")
        is_unmet = rows & (
            abs(F) > self.noise + 450 * EPS * (abs(J) @ abs(self.point[: J.shape[1]]))
        )
        # Constants that cancel are terms too. They absorb a step that should change F by 1%.
        is_slight = is_unmet[J.row] & (abs(F[J.row]) < 1e-9 * abs(J.data))
        for row, column, slope in zip(*(a[is_slight] for a in (*J.coords, J.data)), strict=True):
            if is_unmet[row]:
                moved = self.point.copy()
                moved[column] += 0.01 * abs(F[row] / slope)
                is_unmet[row] = attempt(self.f, moved, F)[row] != F[row]
        return tuple(np.flatnonzero(is_unmet).tolist())


def coefficients_of(J: Any, unknowns: int, is_sparse: bool) -> list[Any]:
    J = scipy.sparse.csc_array(J) if is_sparse else J.toarray()
    return [J[:, first : first + unknowns] for first in range(0, J.shape[1], unknowns)]
