"""Choose units for rows, columns and λ in which all uncertainties are near 1.

Dividing entry (i, j) of both A_k and U_k by p_k·r_i·c_j, with p_k = q^k, changes neither the cost
of a perturbation nor whether P is singular. The units chosen here depend on U alone, so
that any two choices of the user's give the same problem to rounding, and so the same local
optimum. Powers of two would not: they leave factors that differ. A constant kernel allows any p_k.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from .._core import ROUNDING, Budget, Side
from .._linalg import Array, Entries, balancing_exponents, norm, stored_values
from .._polynomial import Layout, SparseLayout


@dataclass(frozen=True, eq=False)
class Units:
    """p, r and c. Rows and columns are None where they keep their units."""

    powers: Array
    rows: Array | None = None
    columns: Array | None = None

    def of_entries(self, layout: Layout) -> Array:
        return layout.spread(self.powers, self.rows, self.columns)

    def kernel(self, v: Array, side: Side) -> Array:
        """Return a kernel vector in the user's units, with norm 1."""
        lines = self.columns if side == "right" else self.rows
        v = v.copy() if lines is None else v / lines
        if len(v) > 1 and self.powers[1] != self.powers[0]:
            exponents = np.arange(len(v)) * np.log(self.powers[1] / self.powers[0])
            v *= np.exp(exponents - exponents[v.any(axis=1)].max()).clip(max=1)[:, None]
        # Δ fits these very numbers. Rounding them anew would cost ε times the condition of v.
        return v if abs(norm(v) - 1) <= ROUNDING else v / norm(v)


def choose_units(
    coefficients: list[Any], uncertainties: list[Any], common_kernel: bool, budget: Budget
) -> Units:
    """Rows and columns are scaled only if every uncertainty is a matrix, or 0."""
    entrywise = not any(isinstance(U, float) and U > 0 for U in uncertainties)
    # The root mean square of each coefficient's nonzero uncertainties.
    values = (np.atleast_1d(stored_values(U)) for U in uncertainties)
    sizes = np.array([norm(U) / np.sqrt(np.count_nonzero(U) or 1) for U in values])
    moving = np.flatnonzero(sizes)
    if not len(moving) or (not entrywise and np.ptp(sizes[moving]) == 0):
        return Units(np.ones(len(sizes)))
    if entrywise:
        return _entrywise_units(coefficients, uncertainties, budget)
    if common_kernel:
        return Units(np.where(sizes > 0, sizes, sizes.max()))
    first, last = moving[[0, -1]]
    step = (np.log(sizes[last]) - np.log(sizes[first])) / (last - first)
    return Units(sizes[first] * np.exp(step * (np.arange(len(sizes)) - first)))


def _entrywise_units(coefficients: list[Any], uncertainties: list[Any], budget: Budget) -> Units:
    blocks, (rows, columns) = len(coefficients), coefficients[0].shape
    empty = scipy.sparse.csr_array((rows, columns))
    matrices = [empty if isinstance(U, float) else U for U in uncertainties]
    layout = SparseLayout.covering(coefficients, matrices)
    U = layout.gather(matrices)
    values = np.where(U > 0, U, np.abs(layout.gather(coefficients)))
    entries = Entries((rows, columns), *layout.positions(), values)
    # Units that spread over more powers of two would make a kernel vector underflow.
    of_rows, of_columns, step = balancing_exponents(
        entries, counted=U > 0, widest=430, is_late=lambda: budget.is_late
    )
    middle = step * (blocks - 1) / 2
    powers = np.exp2(middle - step * np.arange(blocks))
    return Units(powers, np.exp2(-of_rows - middle / 2), np.exp2(-of_columns - middle / 2))
