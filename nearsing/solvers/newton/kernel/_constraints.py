"""The linear map M(v) from the coordinates of a perturbation to the coefficients of Δ(λ)v(λ).

The kernel method needs, at each v, solves with G = MMᵀ + E and with B = JᵀG⁻¹J + μ. Here E holds a
penalty for each equation, J = C_r(Q) − MW, and W h = M(h)ᵀz for the multipliers z. This module
chooses the cheapest way to get them, and says what that costs.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple, Protocol

import numpy as np

from ...._core import Problem
from ...._linalg import Array, dense
from ._entrywise import DenseRows, SparseRows
from ._normal import Stiffness
from ._pattern import Pattern
from ._tied import DenseTies, SparseTies
from ._trilinear import Trilinear

# Work is counted in the operations of a dense matrix product. This many are as slow as the calls in
# a step with dense arrays, those with sparse ones, and building an entry of J.
DENSE_CALLS, SPARSE_CALLS, ENTRY_WORK = 1e7, 2e7, 500
# Sparse LU under ties is about this many times the work of the band without them.
LU_WORK = 10
# With ties, dense QR is preferred up to this much work, because it does not square G's condition.
DENSE_TIES_WORK = 6e7
# The least penalty: for a factor of G that came from QR, and for one that came from MMᵀ.
LEAST_PENALTY, LEAST_SQUARED_PENALTY = 1e-28, 1e-14
# Below this a squared reach counts as none: its product with a penalty would underflow.
LEAST_REACH = 1e-200
# An equation is asked to hold no more firmly than this fraction of its terms, for the price of the
# whole distance. Rounding then adds a millionth to the cost, however heavy the equation is.
FIRMEST = 2e-13


class Gram(Protocol):
    """G at one v."""

    def solve(self, residual: Array) -> tuple[float, Array]:
        """Return residualᵀz and z = G⁻¹·residual."""

    def stiffness(self, Q: Array, z: Array, shift: float) -> Stiffness:
        """Factor B, with μ = `shift`."""


class Method(NamedTuple):
    """How kernels of one degree are treated."""

    gram: Callable[[Array, Array], Gram]  # of v and the penalties
    work: float  # of one Newton step
    least_penalty: float = LEAST_PENALTY


class Constraints:
    """Makes the `Gram` of each kernel vector of one problem.

    Open coefficients serve constant kernels only, for which they add a constant to G's diagonal.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, opened = problem, problem.space.open_weights
        self.open_variances = np.zeros((1, 1)) if opened is None else opened[:, None] ** 2
        self.spent = 0.0  # the work of all steps so far
        self._methods: dict[int, Method] = {}

    def gram(self, v: Array, penalties: Array) -> Gram:
        """`penalties` broadcasts to the shape of A(λ)v(λ)."""
        return self.method(len(v) - 1).gram(v, penalties + self.open_variances)

    def scales(self, degree: int) -> Array:
        """Return each equation's largest squared weight, which is the unit of its penalty."""
        largest = self._largest_variances
        scales = np.zeros((len(largest) + degree, largest.shape[1]))
        for s in range(degree + 1):
            scales[s : s + len(largest)] = np.maximum(scales[s : s + len(largest)], largest)
        of_row = largest.max(axis=0)
        scales = np.where(scales > 0, scales, np.where(of_row > 0, of_row, of_row.max() or 1))
        return scales[:, :1] if (scales == scales[:, :1]).all() else scales

    def reaches(self, v: Array) -> Array:
        """Return the same units as v sees them: G's diagonal, were there no ties."""
        problem = self.problem
        squares = problem.layout.multiply(problem.space.weights**2, np.abs(v) ** 2)
        squares += self.open_variances
        return np.where(squares > LEAST_REACH, squares, self.scales(len(v) - 1))

    def softening(self, v: Array, distance: float) -> Array:
        """Return lasting penalties for equations whose rounding would rival the distance."""
        terms = self.problem.layout.multiply(np.abs(self.problem.A), np.abs(v))
        squares = (FIRMEST * terms / distance) ** 2 if distance else 0 * terms
        heavy = squares > self.scales(len(v) - 1)
        return squares * heavy if heavy.any() else np.zeros((1, 1))

    def method(self, degree: int) -> Method:
        if degree not in self._methods:
            choose = self._entrywise if self.problem.space.ties is None else self._tied
            self._methods[degree] = choose(degree)
        return self._methods[degree]

    def _entrywise(self, degree: int) -> Method:
        problem = self.problem
        whole = Method(partial(DenseRows, problem.space), self._dense_work(degree))
        if not problem.is_sparse and whole.work <= DENSE_CALLS + SPARSE_CALLS / 2:
            return whole
        sparse = Method(partial(SparseRows, self._pattern), self._sparse_work(degree))
        return sparse if problem.is_sparse or sparse.work < whole.work else whole

    def _tied(self, degree: int) -> Method:
        problem, form = self.problem, Trilinear(self.problem.space, degree)
        equations = problem.space.parts * (problem.degree + degree + 1) * problem.rows
        work = DENSE_CALLS + (equations + problem.space.frame.shape[1]) * equations**2
        if not problem.is_sparse and work <= DENSE_TIES_WORK:
            return Method(partial(DenseTies, form), work)
        work = LU_WORK * self._sparse_work(degree)
        return Method(partial(SparseTies, form), work, LEAST_SQUARED_PENALTY)

    def _block(self, degree: int) -> tuple[int, int]:
        """Return the real equations of a matrix row, and the real unknowns of a column."""
        parts = self.problem.space.parts
        return parts * (self.problem.degree + degree + 1), parts * (degree + 1)

    def _dense_work(self, degree: int) -> float:
        height, width = self._block(degree)
        unknowns = width * self.problem.columns
        return DENSE_CALLS + height * self.problem.rows * unknowns * (unknowns + ENTRY_WORK)

    def _sparse_work(self, degree: int) -> float:
        pattern, (height, width) = self._pattern, self._block(degree)
        entries = ENTRY_WORK * height * width * len(pattern.row) / self.problem.space.parts
        return SPARSE_CALLS + entries + min(pattern.band_works(degree + 1))

    @cached_property
    def _pattern(self) -> Pattern:
        return Pattern(self.problem)

    @cached_property
    def _largest_variances(self) -> Array:
        """Of each row of each coefficient, shape (d+1, m)."""
        layout = self.problem.layout
        largest = dense(layout.stack(self.problem.space.weights).max(axis=1))
        return np.maximum(largest.reshape(layout.blocks, layout.rows) ** 2, self.open_variances)
