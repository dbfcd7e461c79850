"""The degree of det P, and the index of each unknown: one more than its degree in P(λ)⁻¹b.

After the relaxation, diag(λ^c) U P diag(λ^−d) = J_0 + J_1/λ + … with a regular J_0. One
factorisation of it gives the expansion of P(λ)⁻¹b at infinity, term by term. The offsets alone can
overstate the index, because a term may cancel. The same on Pᵀ gives the index of each equation, and
finds both counts a second time.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._core import SECOND, Budget
from .._linalg import Array
from .._polynomial import transposed
from ..rank import ScaledPolynomial, is_regular_by_entries
from ._relaxation import Relaxed, relax, spend
from ._samples import SAMPLES, ZERO, Arithmetic, Solver, Terms, UndecidedError, significance


@dataclass(frozen=True)
class Counts:
    degrees_of_freedom: int
    index: int
    unknown_index: list[int]
    equation_index: list[int]
    relaxed: Relaxed


class _Run(NamedTuple):
    arithmetic: Arithmetic
    relaxed: Relaxed
    load: Terms


def find_counts(model: ScaledPolynomial) -> Counts | None:
    """Return None if they depend on a number that is too near its own error."""
    if relaxed := _without_constraints(model.scaled, model):
        return Counts(relaxed.degree, 0, [0] * len(relaxed.c), [0] * len(relaxed.c), relaxed)
    budget = _allowed_work(model)
    try:
        sides = [
            [(run.relaxed, _indices(run, model, budget)) for run in _runs(P, model, budget)]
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
    return _indices(next(_runs(P, model, budget)), model, budget)


def relax_at_zero(model: ScaledPolynomial) -> Relaxed | None:
    """Relax the reversed P. Its degree is dn less the multiplicity of the eigenvalue 0."""
    if relaxed := _without_constraints(P := model.scaled[::-1], model):
        return relaxed
    try:
        runs = [run.relaxed for run in _runs(P, model, _allowed_work(model))]
    except UndecidedError:
        return None
    return runs[0] if runs[0].degree == runs[-1].degree else None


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


def _runs(P: list[Any], model: ScaledPolynomial, budget: Budget) -> Iterator[_Run]:
    """Yield a relaxation, and if it had close calls, another that decides them the other way."""
    arithmetic = Arithmetic(P, model)
    yield _Run(arithmetic, *relax(arithmetic, P[0].shape[0], budget))
    if arithmetic.least_kept < _clear(model):
        arithmetic = Arithmetic(P, model, _clear(model))
        yield _Run(arithmetic, *relax(arithmetic, P[0].shape[0], budget))


def _indices(run: _Run, model: ScaledPolynomial, budget: Budget) -> list[int]:
    arithmetic, (terms, c, d), load = run
    size, orders, powers = len(c), run.relaxed.orders, load.power + c[load.row]
    top, indices, index = int(powers.max()), np.zeros(size, int), 0
    if top < d.min():
        return indices.tolist()
    J = {k: arithmetic.matrices(terms.where(orders == k), (size, size)) for k in np.unique(orders)}
    solver = Solver(J.pop(0))
    expansion: dict[int, Array] = {}
    for power in range(top, d.min() - 1, -1):
        spend(budget, terms)
        B = np.zeros((1 + SAMPLES, size, 1), np.result_type(terms.values, load.values))
        B[:, load.row[powers == power], 0] = load.values[:, powers == power]
        for k in J.keys() & range(top - power + 1):
            B -= np.array([A @ y for A, y in zip(J[k], expansion[power + k], strict=True)])
        y = solver.solve(B)
        ratios = significance(y)[:, 0]
        expansion[power] = y * (ratios > ZERO)[:, None]
        indices = np.maximum(indices, (power - d + 1) * (ratios > ZERO))
        index = (power - d + 1)[ratios > _clear(model)].max(initial=index)
    if index < indices.max():
        raise UndecidedError
    return indices.tolist()
