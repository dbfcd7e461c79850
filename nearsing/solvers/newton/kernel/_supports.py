"""The exact cost of constant kernels that live on a few columns, for many such supports at once.

Let s_i be row i of the stacked coefficients, and D_i the diagonal matrix of its squared weights.
Where entries move independently, v costs f(v) = Σ |s_i v|² / q_i, with the reach q_i = vᴴD_i v.
Only the rows that the support meets count, so each support is a small dense problem.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ...._core import Problem
from ...._linalg import Array

# An entry that is fixed, or far heavier than the distance, is treated as if it could change by this
# fraction at the cost of that distance. The normal equations then keep four digits.
FIRMNESS = 1e-6
# Enough to rank the supports; the best are finished by the kernel method.
STEPS = 8
# Levenberg-Marquardt: the first shift as a fraction of f, and its factors after a gain and a loss.
FIRST_SHIFT, SHRINK, GROW = 1e-2, 1 / 3, 10.0
# Keeps the normal equations invertible; two digits below what FIRMNESS leaves.
RIDGE = 1e-14


class Columns:
    """The entries that are nonzero or may move, column by column."""

    def __init__(self, problem: Problem) -> None:
        layout, space = problem.layout, problem.space
        power, row, column = layout.positions()
        values, bounds = problem.A.ravel(), space.entry_bounds.ravel()
        kept = np.flatnonzero((values != 0) | (bounds > 0))
        kept = kept[np.argsort(column[kept], kind="stable")]
        self.shape = (layout.blocks * layout.rows, layout.columns)
        self.row, self.column = (power * layout.rows + row)[kept], column[kept]
        self.values, self.variances = values[kept], bounds[kept] ** 2
        self.starts = np.searchsorted(self.column, np.arange(layout.columns + 1))
        opened = np.zeros(layout.blocks) if space.open_weights is None else space.open_weights
        self.open_variances = np.repeat(opened**2, layout.rows)  # of every entry of each row

    def matrix(self, values: Array) -> Any:
        """Return the CSR matrix with these values in place of the entries."""
        return scipy.sparse.csc_array((values, self.row, self.starts), shape=self.shape).tocsr()

    def softened(self, cost: float, entries: Array | slice = slice(None)) -> Array:
        """Return the squared weights, with `FIRMNESS` measured against this f."""
        return self.variances[entries] + np.abs(FIRMNESS * self.values[entries]) ** 2 / cost

    def lone_costs(self, cost: float) -> Array:
        """Return what each entry costs where v meets no other in its row."""
        variances = self.softened(cost) + self.open_variances[self.row]
        return np.abs(self.values) ** 2 / np.where(variances > 0, variances, 1)

    def around(self, sizes: Array, count: int) -> Array:
        """Return up to `count` columns: those with the largest `sizes`, then their neighbours.

        Neighbours share a row. They are ranked by their share of those rows' magnitudes.
        """
        chosen = np.argsort(-sizes, kind="stable")[: min(count, np.count_nonzero(sizes))]
        totals = np.bincount(self.row, np.abs(self.values), self.shape[0])[self.row]
        shares = self.matrix(np.abs(self.values) / np.where(totals > 0, totals, 1))
        while len(chosen) < count:
            coupling = shares.T @ (shares @ np.bincount(chosen, minlength=self.shape[1]))
            coupling[chosen] = 0
            added = min(count - len(chosen), np.count_nonzero(coupling))
            if not added:
                break
            chosen = np.append(chosen, np.argsort(-coupling, kind="stable")[:added])
        return chosen


class Fit(NamedTuple):
    """A vector on each of B supports of k columns, which meet at most R rows each."""

    v: Array  # (B, k)
    cost: Array  # (B,)
    residual: Array  # (B, R)
    reach: Array  # (B, R), and 1 where it would be 0


class Supports:
    """The small problems of the supports `chosen`, shape (B, k); `cost` is the least f known."""

    def __init__(self, columns: Columns, chosen: Array, cost: float) -> None:
        count, size = chosen.shape
        first, lengths = columns.starts[chosen.ravel()], np.diff(columns.starts)[chosen.ravel()]
        entries = np.arange(lengths.sum()) + np.repeat(
            first - np.cumsum(lengths) + lengths, lengths
        )
        owner, place = np.divmod(np.repeat(np.arange(chosen.size), lengths), size)
        height = columns.shape[0]
        met, which = np.unique(owner * height + columns.row[entries], return_inverse=True)
        self._owner, self._row = np.divmod(met, height)
        self._slot = np.arange(len(met)) - np.searchsorted(self._owner, self._owner)
        self._shape = (count, height)

        shape, where = (count, self._slot.max() + 1, size), (owner, self._slot[which], place)
        self._values, self._variances = np.zeros(shape, columns.values.dtype), np.zeros(shape)
        self._values[where] = columns.values[entries]
        self._variances[where] = columns.softened(cost, entries)
        self._variances[self._owner, self._slot] += columns.open_variances[self._row, None]

    def by_row(self, values: Array) -> Any:
        """Spread an array of shape (B, R) over the rows of the stacked coefficients, as CSR."""
        entries = values[self._owner, self._slot], (self._owner, self._row)
        return scipy.sparse.csr_array(entries, shape=self._shape)

    def at(self, v: Array) -> Fit:
        v = v / np.linalg.norm(v, axis=1, keepdims=True)
        residual = (self._values @ v[:, :, None])[:, :, 0]
        reach = (self._variances @ np.abs(v[:, :, None]) ** 2)[:, :, 0]
        reach[reach == 0] = 1
        return Fit(v, (np.abs(residual) ** 2 / reach).sum(axis=1), residual, reach)

    def minimise(self, v: Array) -> Fit:
        """Take a few Levenberg-Marquardt steps on every support."""
        fit, shifts = self.at(v), np.full(len(v), FIRST_SHIFT)
        for _ in range(STEPS if v.shape[1] > 1 else 0):
            trial = self.at(fit.v - self._step(fit, shifts))
            gained = trial.cost < fit.cost
            for kept, new in zip(fit, trial, strict=True):
                kept[gained] = new[gained]
            shifts = np.where(gained, shifts * SHRINK, np.maximum(shifts * GROW, 1))
        return fit

    def _step(self, fit: Fit, shifts: Array) -> Array:
        """The Jacobian of row i is that row of the perturbed coefficients, over √q_i."""
        root, z = np.sqrt(fit.reach)[:, :, None], (fit.residual / fit.reach)[:, :, None]
        J = (self._values - z * self._variances * fit.v.conj()[:, None]) / root
        adjoint, diagonal = J.conj().swapaxes(1, 2), np.arange(J.shape[2])
        normal = adjoint @ J
        normal[:, diagonal, diagonal] += (shifts * np.where(fit.cost > 0, fit.cost, 1))[:, None]
        scales = np.sqrt(normal[:, diagonal, diagonal].real)[:, :, None]
        normal = normal / scales / scales.swapaxes(1, 2) + RIDGE * np.eye(len(diagonal))
        return (np.linalg.solve(normal, adjoint @ (z * root) / scales) / scales)[:, :, 0]
