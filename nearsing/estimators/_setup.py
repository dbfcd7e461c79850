"""Choose how to store a fit, refuse what is too large, and take answers to the user's units."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from .._core import (
    LARGEST_DENSE_SIZE,
    Answer,
    Budget,
    Perturbation,
    Problem,
    Side,
    Solution,
    singular_sides,
)
from .._linalg import Array, memory_limit, require_memory, require_room_for_factors
from .._polynomial import SPHERE_OVERSAMPLING, LowRank
from ..solvers import search_bytes
from ..structures import Description, Formulation, deflation, describe, formulate


@dataclass(frozen=True, eq=False)
class Setup:
    """A problem, with the user's polynomial and the way back to it."""

    coefficients: list[Any]
    model: Description
    formulation: Formulation

    @property
    def problem(self) -> Problem:
        return self.formulation.problem

    @property
    def uncertainties(self) -> list[Any] | None:
        """U for each power, unless the norm is the plain one or that of `Parameters`."""
        given = self.model.uncertainties[: len(self.coefficients)]
        plain = all(isinstance(U, float) and U in (0, 1) for U in given)
        return None if plain or self.model.directions else given

    def solution(self, answer: Answer) -> Solution:
        """Return an answer in the units and the form of P."""
        problem, units, scale, _ = self.formulation
        kernel = units.kernel(answer.kernel, answer.side)
        if self.model.is_definite:
            moving = np.array(self.model.uncertainties[: len(self.coefficients)]) > 0
            factors = deflation(self.coefficients, kernel[0], moving)
            if problem.is_dense:
                return self._solution([a @ b for a, b in factors], None, kernel, answer.side)
            return self._solution(None, factors, kernel, answer.side)
        layout, stored = problem.layout, None
        if answer.low_rank is None or answer.delta.any():
            delta = answer.delta * scale * units.of_entries(layout)
            if units.rows is not None:  # an entry that is removed must be removed exactly
                delta = np.where(
                    answer.delta == -problem.A, -layout.gather(self.coefficients), delta
                )
            stored = layout.matrices(delta if self.model.complex_powers else delta.real.copy())
        return self._solution(stored, self.factors(answer.low_rank), kernel, answer.side)

    def factors(self, low_rank: LowRank | None) -> list[tuple[Array, Array]] | None:
        """Return the factors of a perturbation of the problem, in the units of P."""
        if low_rank is None:
            return None
        _, units, scale, _ = self.formulation
        left, right = low_rank.left * scale * units.powers[:, None, None], low_rank.right
        if units.rows is not None:
            left, right = left * units.rows[:, None], right * units.columns
        pairs = list(zip(left, right, strict=True))
        if self.model.complex_powers or left.dtype.kind == right.dtype.kind == "f":
            return pairs
        return [(np.hstack([a.real, -a.imag]), np.vstack([b.real, b.imag])) for a, b in pairs]

    def no_solution(self) -> Solution:
        """Return NaN in the form of an answer."""
        problem, blocks = self.problem, len(self.coefficients)
        side, shape = problem.sides[0], (problem.rows, problem.columns)
        kernel = np.full((1, problem.oriented(side).columns), np.nan)
        if self.model.stays_sparse:
            stored = [scipy.sparse.csr_array(A * np.nan).real for A in self.coefficients]
            return self._solution(stored, None, kernel, side)
        pair = np.full((shape[0], 1), np.nan), np.ones((1, shape[1]))
        return self._solution(None, [pair] * blocks, kernel, side)

    def _solution(self, stored: Any, factors: Any, kernel: Array, side: Side) -> Solution:
        shape = (len(self.coefficients), *self.coefficients[0].shape)
        return Solution(Perturbation(shape, stored, factors, self.model.stays_sparse), kernel, side)


def set_up(
    coefficients: list[Any],
    structure: Any = None,
    uncertainty: Any = None,
    solver: str = "newton",
    budget: Budget | None = None,
    *,
    common_kernel: bool = False,
    sides: tuple[Side, ...] | None = None,
    sample_points: Any = None,
) -> Setup:
    """Build the problem for checked coefficients. `sides` defaults to those of singularity."""
    require_room_for_factors(coefficients)
    model = describe(coefficients, structure, uncertainty)
    common_kernel = common_kernel or model.is_definite
    whole = _stores_every_entry(model, common_kernel, solver, sample_points)
    sides = sides or singular_sides(*coefficients[0].shape)
    formulation = formulate(
        model, budget or Budget(), sides, whole=whole, common_kernel=common_kernel
    )
    return Setup(coefficients, model, formulation)


def _stores_every_entry(
    model: Description, common_kernel: bool, solver: str, sample_points: Any
) -> bool:
    blocks, (rows, columns) = len(model.coefficients), model.coefficients[0].shape
    constant, obstacle = common_kernel or blocks == 1, model.needs_every_entry
    if constant and model.stays_sparse and not obstacle:
        return False
    # Each entry of a dense P has copies and factors, and under a structure also index arrays.
    needed = blocks * rows * columns * (500 if model.is_restricted else 120)
    if not constant:
        points = SPHERE_OVERSAMPLING * ((blocks - 1) * min(rows, columns) + 1)
        points = len(sample_points) if isinstance(sample_points, np.ndarray) else points
        if solver == "flow":  # two complex iterates and their factors at each point
            needed += 96 * points * rows * columns
        elif rows == columns:
            needed += search_bytes(blocks, columns, points, model.is_restricted)
    task = f"A dense fit with n = {columns} and d = {blocks - 1}"
    if obstacle:
        cure = 'At any size you can use "sparsity", a Pattern, Parameters, a symmetry, or none'
        require_memory(needed, f"{task}, which the structure {obstacle!r} asks for,", cure)
        return True
    if solver == "flow" and not (constant and all(mask is not None for mask in model.movable)):
        cure = 'Use solver="newton", which serves at any size'
        require_memory(needed, f"{task}, which the flow asks for,", cure)
        return True
    given_dense = not any(map(scipy.sparse.issparse, model.coefficients))
    closed_form = constant and given_dense and not model.is_restricted
    return needed <= memory_limit() and (closed_form or max(rows, columns) <= LARGEST_DENSE_SIZE)
