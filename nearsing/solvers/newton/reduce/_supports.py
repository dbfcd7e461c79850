"""The exact cost of constant kernels that live on a few columns, for many such supports at once.

Let s_i be row i of the stacked coefficients, and D_i the diagonal matrix of its squared weights.
Where entries move independently, v costs f(v) = Σ |s_i v|² / q_i, with q_i = vᴴD_i v.
Only the rows that the support meets count, so each support is a small dense problem.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ...._core import CALL, Budget, Problem
from ...._linalg import Array, adjoint

# An entry that is fixed, or far heavier than the distance, is treated as if it could change by this
# fraction at the cost of that distance. The normal equations then keep four digits.
LEAST_CHANGE = 1e-6
# Enough to rank the supports; the best are finished by the kernel method.
STEPS = 8
# Levenberg-Marquardt: the first shift as a fraction of f, and its factors after a gain and a loss.
FIRST_SHIFT, SHRINK, GROW = 1e-2, 1 / 3, 10.0
# Keeps the normal equations invertible; two digits below what LEAST_CHANGE leaves.
RIDGE = 1e-14


class Stack:
    """The stacked coefficients, with the squared weight of each entry, column by column."""

    def __init__(self, problem: Problem) -> None:
        layout, space, self.by_column = problem.layout, problem.space, problem.by_column
        flat, power, row, self.column = problem.by_column.entries
        self.shape = (layout.blocks * layout.rows, layout.columns)
        self.row = power * layout.rows + row
        self.values, self.variances = problem.A.ravel()[flat], space.entry_bounds.ravel()[flat] ** 2
        self.starts = problem.by_column.starts
        opened = np.zeros(layout.blocks) if space.open_weights is None else space.open_weights
        self.open_variances = np.repeat(opened**2, layout.rows)  # of every entry of each row

    @cached_property
    def lengths(self) -> Array:
        return np.sqrt(np.bincount(self.column, np.abs(self.values) ** 2, self.shape[1]))

    @cached_property
    def first_cost(self) -> float:
        """The size of f to expect: that of the cheapest column, were none of it fixed."""
        variances = self.variances + self.open_variances[self.row]
        variances = np.where(variances > 0, variances, variances.max(initial=0) or 1)
        costs = np.bincount(self.column, np.abs(self.values) ** 2 / variances, self.shape[1])
        return float(costs[costs > 0].min()) if costs.any() else 1.0

    @cached_property
    def _row_fractions(self) -> Any:
        totals = np.bincount(self.row, np.abs(self.values), self.shape[0])[self.row]
        return self.matrix(np.abs(self.values) / np.where(totals > 0, totals, 1))

    def matrix(self, values: Array) -> Any:
        """Return the CSR matrix with these values in place of the entries."""
        return scipy.sparse.csc_array((values, self.row, self.starts), shape=self.shape).tocsr()

    def softened(self, cost: float, entries: Array | slice = slice(None)) -> Array:
        """Return the squared weights, with `LEAST_CHANGE` measured against this f."""
        return self.variances[entries] + np.abs(LEAST_CHANGE * self.values[entries]) ** 2 / cost

    def lone_costs(self, cost: float) -> Array:
        """Return what each entry costs where v meets no other in its row."""
        variances = self.softened(cost) + self.open_variances[self.row]
        return np.abs(self.values) ** 2 / np.where(variances > 0, variances, 1)

    def neighbourhood(self, sizes: Array, count: int) -> Array:
        """Return up to `count` columns: those with the largest `sizes`, then their neighbours.

        Neighbours share a row. They are ranked by their fraction of those rows' magnitudes.
        """
        chosen = np.argsort(-sizes, kind="stable")[: min(count, np.count_nonzero(sizes))]
        fractions = self._row_fractions
        while len(chosen) < count:
            coupling = fractions.T @ (fractions @ np.bincount(chosen, minlength=self.shape[1]))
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
    divisors: Array  # (B, R), and 1 where it would be 0


class Supports:
    """The small problems of the supports `chosen`, shape (B, k); `cost` is the least f known."""

    def __init__(self, stack: Stack, chosen: Array, cost: float) -> None:
        count, size = chosen.shape
        entries = stack.by_column.places(chosen.ravel())
        lengths = np.diff(stack.starts)[chosen.ravel()]
        owner, place = np.divmod(np.repeat(np.arange(chosen.size), lengths), size)
        height = stack.shape[0]
        met, which = np.unique(owner * height + stack.row[entries], return_inverse=True)
        self._owner, self._row = np.divmod(met, height)
        self._slot = np.arange(len(met)) - np.searchsorted(self._owner, self._owner)
        self._shape = (count, height)

        shape, where = (count, self._slot.max() + 1, size), (owner, self._slot[which], place)
        self._values, self._variances = np.zeros(shape, stack.values.dtype), np.zeros(shape)
        self._values[where] = stack.values[entries]
        self._variances[where] = stack.softened(cost, entries)
        self._variances[self._owner, self._slot] += stack.open_variances[self._row, None]

    def by_row(self, values: Array) -> Any:
        """Spread an array of shape (B, R) over the rows of the stacked coefficients, as CSR."""
        entries = values[self._owner, self._slot], (self._owner, self._row)
        return scipy.sparse.csr_array(entries, shape=self._shape)

    def at(self, v: Array) -> Fit:
        v = v / np.linalg.norm(v, axis=1, keepdims=True)
        residual = (self._values @ v[:, :, None])[:, :, 0]
        divisors = (self._variances @ np.abs(v[:, :, None]) ** 2)[:, :, 0]
        divisors[divisors == 0] = 1
        return Fit(v, (np.abs(residual) ** 2 / divisors).sum(axis=1), residual, divisors)

    def minimise(self, v: Array, budget: Budget) -> Fit:
        """Take a few Levenberg-Marquardt steps from every vector."""
        fit, shifts = self.at(v), np.full(len(v), FIRST_SHIFT)
        step_work = v.size * (fit.divisors.shape[1] * (2.0 * v.shape[1] + 250) + v.shape[1] ** 2)
        budget.spend(400 * CALL + STEPS * step_work * (3 if np.iscomplexobj(v) else 1))
        for _ in range(STEPS if v.shape[1] > 1 and not budget.is_late else 0):
            trial = self.at(fit.v - self._step(fit, shifts))
            gained = trial.cost < fit.cost
            for kept, new in zip(fit, trial, strict=True):
                kept[gained] = new[gained]
            shifts = np.where(gained, shifts * SHRINK, np.maximum(shifts * GROW, 1))
        return fit

    def _step(self, fit: Fit, shifts: Array) -> Array:
        """The Jacobian of row i is that row of the perturbed coefficients, over √q_i."""
        root, z = np.sqrt(fit.divisors)[:, :, None], (fit.residual / fit.divisors)[:, :, None]
        J = (self._values - z * self._variances * fit.v.conj()[:, None]) / root
        JH, diagonal = adjoint(J), np.arange(J.shape[2])
        normal = JH @ J
        normal[:, diagonal, diagonal] += (shifts * np.where(fit.cost > 0, fit.cost, 1))[:, None]
        scales = np.sqrt(normal[:, diagonal, diagonal].real)[:, :, None]
        normal = normal / scales / scales.swapaxes(1, 2) + RIDGE * np.eye(len(diagonal))
        return (np.linalg.solve(normal, JH @ (z * root) / scales) / scales)[:, :, 0]
