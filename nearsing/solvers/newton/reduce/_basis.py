"""The reduction to a small basis, for a space in which whole coefficients move.

The coefficients of a good kernel vector tend to lie near the smallest singular vectors of P at a
few points. For an orthonormal basis V of some dozens of those, the triangular factor of
[A₀V … A_dV] is a small tall polynomial with the same cost. The basis is then rebuilt from the best
vector and its preconditioned gradient, as in Davidson's method, until the cost stalls.

Where the entries of a coefficient differ in uncertainty, the basis sees their root mean square.
That is the true cost of a vector whose entries are all of one size, and `finish` finds the rest.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import scipy.linalg
from numpy.random import Generator

from ...._core import CALL, Budget, Problem, Side, Space
from ...._linalg import Array, dense, smallest_triple, triangular_factor
from ...._polynomial import DenseLayout
from .._starts import small_vector
from ..kernel import (
    FIRMEST_START,
    Mixing,
    OpenChange,
    Penalty,
    UniformSolver,
    is_uniform,
    joined,
    split,
)
from ._factors import Factors
from ._reduced import Kernel, Reduced

# A usual basis has this many vectors. With no more real columns than that, it would save nothing.
BASIS_SIZE = 48


def moves_widely(problem: Problem) -> bool:
    """Whether all entries of some coefficient may move, or nearly all."""
    space = problem.space
    if space.open_mixing is not None:
        return bool(space.open_mixing.any())
    return space.ties_inverse is None and _mean_by_power(problem, space.support).max() >= 0.9


class Basis:
    """See `Reduction`. `guesses` are constant vectors that the lower bound suggests."""

    def __init__(
        self, problem: Problem, side: Side, guesses: list[Array], lower_bound: float
    ) -> None:
        self._lower_bound, self._distance = lower_bound, 0.0
        self.side, self._problem, self._guesses = side, problem.oriented(side), guesses
        self._full = UniformSolver(
            self._problem, Mixing.of(_averaged(problem), problem.space.parts)
        )
        self._mixing, self._factors = self._full.mixing, Factors(self._full)

    def starts(
        self, degree: int, parent: Kernel | None, distance: float, rng: Generator, budget: Budget
    ) -> Iterator[Kernel]:
        self._distance = distance
        if not degree:
            yield from self._constant_starts(budget)
        elif reduced := self.around(degree, [parent.vector] if parent else [], budget):
            reduced = self._whole if self._needs_whole(degree) else reduced
            # Each unit of λ leads to other optima: the given, the balanced, and one between.
            radius = self._problem.balanced_radius
            between = math.sqrt(radius) * 4.0 ** (-1) ** degree
            for unit in (1.0, between) if 1e-3 < radius < 1e3 else (radius, 1.0, between):
                own = reduced.in_unit(unit)
                yield own.start(small_vector(own.solver, degree, distance, rng, budget))

    def _constant_starts(self, budget: Budget) -> Iterator[Kernel]:
        guesses = self._guesses
        if self._problem.is_dense:  # without a symmetry this vector is the answer
            guesses = [smallest_triple(dense(self._factors.stack))[2][None]]
        for v in guesses:  # it may meet the lower bound before anything is factored
            reduced = self._spanned([v], budget)
            yield reduced.start(reduced.restrict(v), FIRMEST_START)
        if self._problem.is_dense and not self._full.least_penalty(0):
            return
        if (around := self.around(0, guesses, budget)) is not None:
            unit_vectors = np.eye(around.solver.problem.columns, dtype=self._problem.A.dtype)[::-1]
            # Under a symmetry there is a local optimum near each of several singular vectors.
            for x in unit_vectors[: 1 if self._mixing.is_linear else 6]:
                yield around.start(x[None], FIRMEST_START if self._mixing.is_linear else None)

    def around(self, degree: int, vectors: list[Array], budget: Budget) -> Reduced | None:
        if self._mixing.parts * self._problem.columns <= BASIS_SIZE:
            reduced = self._whole
        elif rows := [*vectors, *self._factors.singular_vectors(degree, budget)]:
            reduced = self._spanned(rows, budget)
        else:
            return None
        # Above this degree every kernel has a scalar factor.
        room = self._problem.degree * (reduced.solver.problem.columns - 1)
        return reduced if degree <= room else None

    def improved(self, kernel: Kernel, previous: Kernel | None, budget: Budget) -> Kernel | None:
        v, degree = kernel.vector, len(kernel.x) - 1
        is_exact = self._problem.is_dense and not degree and not self._full.least_penalty(0)
        if kernel.reduced.slack == 1 or is_exact:
            return None
        if self._needs_whole(degree):
            return self._whole.start(self._whole.restrict(v), FIRMEST_START)
        rows, sizes = [v, previous.vector] if previous else [v], np.linalg.norm(v, axis=1)
        self._factors.add_circles(sizes[:-1] / sizes[1:], budget)  # near the roots of v
        # These vectors dominate each correction, so only beside them does its remainder count.
        rows += self._factors.singular_vectors(degree, budget)
        rows += self._factors.corrections(self._gradient(v, kernel.distance), budget)
        reduced = self._spanned(rows, budget)
        return reduced.start(reduced.restrict(v), FIRMEST_START)

    def trimmed(self, kernel: Kernel) -> None:
        return None

    def _needs_whole(self, degree: int) -> bool:
        """Far from the lower bound, the singular vectors at points are a poor guide."""
        unknowns = self._mixing.parts * self._problem.columns * (degree + 1)
        return degree > 0 and self._distance > 1.5 * self._lower_bound and unknowns <= 800

    def _gradient(self, v: Array, distance: float) -> Array:
        """Return the part of the cost's gradient that lies outside the span of v's coefficients."""
        layout, A = self._problem.layout, self._problem.A
        penalty = Penalty(1e-6 if self._full.least_penalty(0) else 0.0, is_local=True)
        z = self._full.grams(v, penalty, distance)(v).solve(layout.multiply(A, v))[1]
        gradient = layout.pull_back(A, z)
        if self._mixing.has_symmetry:
            gradient -= OpenChange(_averaged(self._problem), v).add(z).pull_back(z)
        span = self._orthonormal([v])
        return gradient - gradient @ span.conj().T @ span

    @cached_property
    def _whole(self) -> Reduced:
        identity = np.eye(self._problem.columns, dtype=self._problem.A.dtype)
        return self._spanned([identity], Budget())._replace(slack=1.0)

    def _spanned(self, blocks: list[Array], budget: Budget) -> Reduced:
        """Return the problem on the span of the rows of all blocks."""
        basis, mixing = self._orthonormal(blocks), self._mixing
        small = self._projected(basis)
        budget.spend(
            150 * CALL + basis.size * (len(basis) + 30) * 25.0 * len(small) * mixing.parts**2
        )
        # On the singular vectors of the stack, columns of very different sizes stay apart. That
        # is what lets a Cholesky factor stand in for a QR factor on badly scaled models.
        stack = small / self._factors.stack_weights[:, None, None]
        stack = stack if mixing.is_linear else split(stack)
        stack = triangular_factor(np.vstack([*stack, 0 * np.eye(len(basis))]))
        turn = np.linalg.svd(stack)[2].conj()
        turn = turn * _phases(turn @ basis).conj()  # so that the columns' order decides no sign
        small, basis = small @ turn.T, turn @ basis
        if mixing.has_symmetry:
            small[:, : len(turn)] = turn @ small[:, : len(turn)]
        layout = DenseLayout(*small.shape)
        space = Space(layout, small.dtype, layout.spread(mixing.weights))
        solver = UniformSolver(Problem(small, space), mixing, self._full.norms)
        return Reduced(solver, lambda v: v @ basis.conj().T, lambda x: x @ basis, slack=1.3)

    def _orthonormal(self, blocks: list[Array]) -> Array:
        """Return orthonormal rows with the span of these, and real ones if the space needs that."""
        rows = np.vstack(blocks)
        lengths = np.linalg.norm(rows, axis=1)
        kept = (lengths > 0) & np.isfinite(lengths)
        rows = rows[kept] / lengths[kept, None]
        if not (self._mixing.is_linear and self._mixing.parts == 2):
            rows = split(rows)
        Q, R, _ = scipy.linalg.qr(rows.T, mode="economic", pivoting=True, check_finite=False)
        return Q[:, np.abs(R.diagonal()) > 1e-14].T

    def _projected(self, basis: Array) -> Array:
        """Return the A_k·basisᵀ in an orthonormal basis of their span, shape (d+1, m′, k).

        Under a symmetry that basis begins with `basis` itself, which the transposed terms refer to.
        """
        problem, mixing = self._problem, self._mixing
        images = np.array([(A @ basis.T).T for A in problem.coefficients], problem.A.dtype)
        images = images if mixing.is_linear else split(images)
        flat = images.reshape(-1, problem.rows)
        inside = flat[:, :0]
        if mixing.has_symmetry:
            inside = flat @ basis.T
            flat = flat - inside @ basis if len(basis) < problem.rows else flat[:, :0]
        if flat.shape[1] > len(flat):
            flat = triangular_factor(flat.T).T
        small = np.hstack([inside, flat]).reshape(*images.shape[:2], -1).swapaxes(1, 2)
        return small if mixing.is_linear else joined(small, mixing.parts)


def _phases(rows: Array) -> Array:
    """Return the phase of the largest entry of each row, as a column."""
    peaks = np.take_along_axis(rows, np.abs(rows).argmax(axis=1)[:, None], axis=1)
    return peaks / np.abs(peaks)


def _averaged(problem: Problem) -> Array:
    """Return the Space's `mixing`, or else the one with the mean uncertainties."""
    space = problem.space
    if is_uniform(space):
        return np.asarray(space.mixing)
    mixing = np.zeros((4, problem.degree + 1, problem.degree + 1))
    mixing[0] = np.diag(_mean_by_power(problem, space.weights**2))
    return mixing if space.open_mixing is None else mixing + space.open_mixing


def _mean_by_power(problem: Problem, values: Array) -> Array:
    sums = problem.layout.multiply(values.astype(float), np.ones((1, problem.columns)))
    return sums.sum(axis=1) / (problem.rows * problem.columns)
