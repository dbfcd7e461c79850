"""The degree of det P, and the index of each unknown: one more than its degree in P(λ)⁻¹b.

After the relaxation, diag(λ^c) U P diag(λ^−d) = J_0 + J_1/λ + … with a regular J_0. One
factorisation of it gives the expansion of P(λ)⁻¹b at infinity, term by term. The offsets alone can
overstate the index, because a term may cancel. The same on Pᵀ gives the index of each equation, and
finds both counts a second time.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._core import SECOND, Budget
from .._linalg import Array
from .._polynomial import transposed
from ..rank import ScaledPolynomial, is_regular_by_entries
from ._initial_values import free_initial_values
from ._relaxation import Relaxed, relax, spend
from ._samples import SAMPLES, ZERO, Arithmetic, SampleSolver, Terms, UndecidedError, significance


@dataclass(frozen=True)
class Counts:
    degrees_of_freedom: int
    index: int
    unknown_index: list[int]
    equation_index: list[int]
    relaxed: Relaxed

    @property
    def free_initial_values(self) -> list[tuple[int, int]]:
        return free_initial_values(self.relaxed)


class Expansion:
    """That of diag(λ^d) P(λ)⁻¹B at infinity. B is a load, or P's further columns, or random."""

    def __init__(self, arithmetic: Arithmetic, size: int, budget: Budget) -> None:
        self._arithmetic, self._size, self._budget = arithmetic, size, budget
        self.relaxed, load = relax(arithmetic, size, budget)
        self._load = load._replace(
            column=load.column - size, power=load.power + self.relaxed.c[load.row]
        )
        self.dtype = np.result_type(self.relaxed.terms.values, load.values)

    @classmethod
    def of(cls, P: list[Any], model: ScaledPolynomial, load: Terms | None = None) -> "Expansion":
        """Raise an UndecidedError if the degree of det P rests on a close call."""
        first, *others = _runs(P, model, _allowed_work(model), load)
        if any(other.relaxed.degree != first.relaxed.degree for other in others):
            raise UndecidedError
        first._budget = model.budget
        return first

    @cached_property
    def _matrices(self) -> tuple[SampleSolver, dict[int, list[Any]]]:
        terms, orders, shape = self.relaxed.terms, self.relaxed.orders, (self._size, self._size)
        J = {
            k: self._arithmetic.matrices(terms.where(orders == k), shape) for k in np.unique(orders)
        }
        return SampleSolver(J.pop(0)), J

    def terms(self, columns: range, lowest: int) -> Iterator[tuple[int, Array]]:
        """Yield each power down to the lowest, and its coefficient with the samples."""
        load = self._load.where(np.isin(self._load.column, columns))
        found: dict[int, Array] = {}
        for power in range(load.power.max(initial=lowest - 1), lowest - 1, -1):
            spend(self._budget, self.relaxed.terms)
            (solver, J), own = self._matrices, load.where(load.power == power)
            B = np.zeros((1 + SAMPLES, self._size, len(columns)), self.dtype)
            B[:, own.row, own.column - columns.start] = own.values
            for k in (k for k in J if power + k in found):
                B -= np.array([A @ y for A, y in zip(J[k], found[power + k], strict=True)])
            found[power] = solver.solve(B)
            yield power, found[power]


def find_counts(model: ScaledPolynomial) -> Counts | None:
    """Return None if they depend on a number that is too near its own error."""
    if relaxed := _without_constraints(model.scaled, model):
        return Counts(relaxed.degree, 0, [0] * len(relaxed.c), [0] * len(relaxed.c), relaxed)
    budget = _allowed_work(model)
    try:
        sides = [
            [(run.relaxed, _indices(run, model)) for run in _runs(P, model, budget)]
            for P in (model.scaled, transposed(model.scaled))
        ]
    except UndecidedError:
        return None
    if len({(own.degree, max(indices)) for runs in sides for own, indices in runs}) > 1:
        return None
    (relaxed, of_unknowns), (_, of_equations) = sides[0][0], sides[1][0]
    return Counts(relaxed.degree, max(of_unknowns), of_unknowns, of_equations, relaxed)


def solution_indices(P: list[Any], model: ScaledPolynomial, budget: Budget) -> list[int]:
    """P has one column more than rows. Return the index of each unknown under that column as b."""
    return _indices(next(_runs(P, model, budget)), model)


def relax_at_zero(model: ScaledPolynomial) -> Relaxed | None:
    """Relax the reversed P. Its degree is dn less the multiplicity of the eigenvalue 0."""
    if relaxed := _without_constraints(P := model.scaled[::-1], model):
        return relaxed
    try:
        return Expansion.of(P, model).relaxed
    except UndecidedError:
        return None


def _without_constraints(P: list[Any], model: ScaledPolynomial) -> Relaxed | None:
    """Return P as it is, if its leading coefficient is proved regular. That needs no samples."""
    if len(P) == 1 or not model.balance or not is_regular_by_entries(replace(model, given=P[-1:])):
        return None
    return Relaxed(Terms.of(P), *np.outer([0, len(P) - 1], np.ones(P[0].shape[0], int)))


def _allowed_work(model: ScaledPolynomial) -> Budget:
    """Only an index in the thousands needs this much."""
    return model.budget.part(100 * SECOND)


def _clear(model: ScaledPolynomial) -> float:
    """From this multiple of its error on, a number is clearly not zero. A coarse tol lowers it."""
    return float(np.clip(0.1 / model.tol.deviation, ZERO, 40))


def _runs(
    P: list[Any], model: ScaledPolynomial, budget: Budget, load: Terms | None = None
) -> Iterator[Expansion]:
    """Yield a relaxation, and if it had close calls, another that decides them the other way."""
    size = P[0].shape[0]
    for factor in ZERO, _clear(model):
        arithmetic = Arithmetic(P, model, factor)
        if load is not None:
            arithmetic.data = arithmetic.data.joined(load._replace(column=load.column + size))
        yield Expansion(arithmetic, size, budget)
        if arithmetic.least_kept >= _clear(model):
            return


def _indices(expansion: Expansion, model: ScaledPolynomial) -> list[int]:
    d = expansion.relaxed.d
    indices, index = np.zeros(len(d), int), 0
    for power, y in expansion.terms(range(1), d.min()):
        ratios = significance(y)[:, 0]
        y *= (ratios > ZERO)[:, None]  # so that no noise enters the later terms
        indices = np.maximum(indices, (power - d + 1) * (ratios > ZERO))
        index = (power - d + 1)[ratios > _clear(model)].max(initial=index)
    if index < indices.max():
        raise UndecidedError
    return indices.tolist()
