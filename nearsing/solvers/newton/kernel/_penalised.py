"""Gram matrices with a diagonal penalty, for any space: its units, and the cheapest solver."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from ...._core import CALL, Problem
from ...._linalg import Array, dense
from ._gram import Gram, Penalty, Work, largest_by_equation
from ._pattern import RowPattern
from ._rows import DenseRows, Diagonal, SparseRows
from ._tied import DenseTies, SparseTies
from ._trilinear import Trilinear

# The least penalty: for a factor of G that came from QR, and for one that came from MMᵀ.
LEAST_PENALTY, LEAST_SQUARED_PENALTY = 1e-28, 1e-14
# An equation holds no better than to this fraction of its terms, for the price of the whole
# distance. Rounding then adds a millionth to the cost, however heavy the equation is.
LEAST_RESIDUAL = 2e-13
# Below this an entry of G's diagonal counts as none: its product with a penalty would underflow.
LEAST_DIAGONAL = 1e-200
# The work of building one entry of J, and that of sparse LU under ties beside a band without them.
ENTRY_WORK, LU_FACTOR = 500, 10
# With ties, dense QR is preferred up to this much work, because it does not square G's condition.
DENSE_TIES_WORK = 1e8

Factory = Callable[[Diagonal, Array], Gram]


class PenalisedSolver:
    """See `GramSolver`. Open coefficients enter G, but B only for a constant kernel."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._methods: dict[int, tuple[Factory, Work, float]] = {}

    def grams(self, v: Array, penalty: Penalty, distance: float) -> Callable[[Array], Gram]:
        layout, units = self.problem.layout, self._largest_variances(len(v) - 1)
        terms = layout.multiply(np.abs(self.problem.A), np.abs(v))
        rounded = (LEAST_RESIDUAL * terms / distance) ** 2 if distance else 0 * terms
        lasting = rounded * (rounded > units) if (rounded > units).any() else 0.0
        if penalty.is_local:
            space, squares = self.problem.space, np.abs(v) ** 2
            opened = 0.0 if space.open_weights is None else space.open_weights.max() ** 2
            reached = layout.multiply(space.weights**2, squares) + opened
            units = np.where(reached > LEAST_DIAGONAL, reached, units)
        diagonal = Diagonal(self.problem.space, penalty.level * units, lasting)
        return partial(self._method(len(v) - 1)[0], diagonal)

    def rescaled(self, factors: Array) -> "PenalisedSolver":
        solver = PenalisedSolver(self.problem.rescaled(factors))
        if "_pattern" in vars(self):
            vars(solver)["_pattern"] = self._pattern.for_problem(solver.problem)
        return solver

    def least_penalty(self, degree: int) -> float:
        return self._method(degree)[2]

    def work(self, degree: int) -> Work:
        return self._method(degree)[1]

    def _largest_variances(self, degree: int) -> Array:
        """Return each equation's largest squared weight, or else that of its row or of A."""
        largest = self._largest_by_power
        units, of_row = largest_by_equation(largest, degree), largest.max(axis=0)
        units = np.where(units > 0, units, np.where(of_row > 0, of_row, of_row.max() or 1))
        return units[:, :1] if (units == units[:, :1]).all() else units

    @cached_property
    def _largest_by_power(self) -> Array:
        layout, space = self.problem.layout, self.problem.space
        largest = dense(layout.stack(space.weights).max(axis=1)).reshape(layout.blocks, -1)
        opened = 0.0 if space.open_weights is None else space.open_weights[:, None]
        return np.maximum(largest, opened) ** 2

    @cached_property
    def _pattern(self) -> RowPattern:
        return RowPattern(self.problem)

    def _method(self, degree: int) -> tuple[Factory, Work, float]:
        if degree not in self._methods:
            space = self.problem.space
            # Beside open coefficients ties are ignored above degree 0; refinement mends that.
            is_tied = space.ties is not None and not (degree and space.open_weights is not None)
            self._methods[degree] = self._tied(degree) if is_tied else self._untied(degree)
        return self._methods[degree]

    def _untied(self, degree: int) -> tuple[Factory, Work, float]:
        problem, (height, width) = self.problem, self._block(degree)
        unknowns = width * problem.columns
        whole = self._work(
            degree, 25 * CALL + height * problem.rows * unknowns * (unknowns + ENTRY_WORK)
        )
        if not problem.is_sparse and whole.stiffness <= 300 * CALL:
            return partial(DenseRows, self._pattern), whole, LEAST_PENALTY
        sparse = self._work(degree, self._band_work(degree))
        if problem.is_sparse or sparse.stiffness < whole.stiffness:
            return partial(SparseRows, self._pattern), sparse, LEAST_PENALTY
        return partial(DenseRows, self._pattern), whole, LEAST_PENALTY

    def _tied(self, degree: int) -> tuple[Factory, Work, float]:
        problem, form = self.problem, Trilinear(self.problem.space, degree)
        equations = self._block(degree)[0] * problem.rows
        work = 2.0 * (equations + problem.space.frame.shape[1]) * equations**2
        if not problem.is_sparse and work <= DENSE_TIES_WORK:
            return (
                partial(DenseTies, form),
                self._work(degree, 25 * CALL + work, work),
                LEAST_PENALTY,
            )
        work = LU_FACTOR * self._band_work(degree)
        return partial(SparseTies, form), self._work(degree, work, work / 2), LEAST_SQUARED_PENALTY

    def _block(self, degree: int) -> tuple[int, int]:
        """Return the real equations of a matrix row, and the real unknowns of a column."""
        parts = self.problem.space.parts
        return parts * (self.problem.degree + degree + 1), parts * (degree + 1)

    def _band_work(self, degree: int) -> float:
        pattern, (height, width) = self._pattern, self._block(degree)
        entries = ENTRY_WORK * height * width * len(pattern.row) / self.problem.space.parts
        return 200 * CALL + entries + min(pattern.band_works(degree + 1))

    def _work(self, degree: int, stiffness: float, ties: float = 0.0) -> Work:
        problem, (height, width) = self.problem, self._block(degree)
        size = problem.A.size * (10 if problem.is_sparse else 1)
        product = (
            (60 if problem.is_sparse else 20) * CALL + 25.0 * (width + 4) * size + stiffness / 100
        )
        rows = (20 * CALL + problem.rows * CALL + 30.0 * height**2 * size) if degree else 5 * CALL
        return Work(product, 10 * CALL + ties if ties else rows, stiffness)
