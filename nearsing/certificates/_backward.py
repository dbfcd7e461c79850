"""How far a polynomial Q is from one that annihilates a given vector v(λ) exactly."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from .._layouts import Layout
from ..polynomial import EPS, Array, Side, norm, shifted_copies, side_by_side
from ..structures._problem import Problem
from ._accurate import accurate_product
from ._rows import LEAST_DAMPING, RowGram

# What storing P + Δ and a computed kernel costs, relative to ‖P‖. No tolerance is asked below it.
ROUNDING = 16 * EPS
# An answer whose backward error is at most this fraction of its distance counts as finished.
FINISHED = 1e-10
# Beyond this condition number of W, its computed factor says nothing about the backward error.
TRUSTED_CONDITION = 1e-2 / EPS


@dataclass(frozen=True, eq=False)
class Answer:
    """A perturbation of a problem's A, its witness, and the witness's `structured_error`."""

    delta: Array
    kernel: Array
    side: Side
    error: float

    @property
    def distance(self) -> float:
        return norm(self.delta)

    def meets(self, problem: Problem, tol: float = FINISHED) -> bool:
        """Whether the error is at most `tol` times the distance, or is rounding."""
        return self.error <= max(tol * self.distance, ROUNDING * problem.norm)

    def turned(self, problem: Problem) -> tuple[Layout, Array]:
        """Return A + delta and its layout, turned so that the witness is a right kernel."""
        return problem.facing(self.side).layout, problem.turn(problem.A + self.delta, self.side)


def residual(layout: Layout, Q: Array, kernel: Array) -> Array:
    """Return the coefficients of Q(λ)v(λ), in extended precision where W can amplify errors."""
    if len(kernel) == 1:
        return layout.multiply(Q, kernel)
    return accurate_product(side_by_side(Q), shifted_copies(kernel, len(Q))).T


def backward_error(layout: Layout, Q: Array, kernel: Array) -> float:
    """Return the least ‖E‖ with (Q+E)(λ)v(λ) ≡ 0, or ‖Q‖ where it cannot be computed safely."""
    return _backward_error(Q, kernel, residual(layout, Q, kernel))


def structured_error(problem: Problem, delta: Array, kernel: Array) -> float:
    """Return the backward error of A + delta, or more if the structure's zeros make it so.

    A tiny change outside a pattern can stand for a large one inside it. So the residual must also
    be removable by the entries that may move, except for what is rounding in its own terms.
    """
    layout, support, Q = problem.layout, problem.subspace.support, problem.A + delta
    leftover = residual(layout, Q, kernel)
    error = _backward_error(Q, kernel, leftover)
    if not problem.is_sparse and support.all():
        return error
    # The root of the count makes this a mean over the equations, so rounding does not add up.
    excused = own_terms(problem, delta, kernel) * np.sqrt(leftover.size) / (problem.norm or 1)
    if len(kernel) == 1:
        reach = np.sqrt(layout.multiply(support.astype(float), np.abs(kernel) ** 2))
        return max(error, norm(leftover / np.maximum(np.hypot(reach, excused), LEAST_DAMPING)))
    return max(error, norm(RowGram(kernel, support, excused).solve(leftover)[0]))


def own_terms(problem: Problem, delta: Array, kernel: Array) -> Array:
    """Return the sum of the magnitudes that make up each coefficient of (A+Δ)(λ)v(λ)."""
    return problem.layout.multiply(np.abs(problem.A) + np.abs(delta), np.abs(kernel))


def judge(problem: Problem, delta: Array, kernel: Array, side: Side) -> Answer:
    """Measure a claim, whoever made it."""
    error = structured_error(problem.facing(side), problem.turn(delta, side), kernel)
    return Answer(delta, kernel, side, error if np.isfinite(error) else np.inf)


def _backward_error(Q: Array, kernel: Array, leftover: Array) -> float:
    if len(kernel) == 1 or not leftover.any():
        return norm(leftover) / norm(kernel)
    W = shifted_copies(kernel, len(Q))
    peaks = np.abs(W).max(axis=0)
    used = peaks > 0
    factor = np.linalg.qr(W[:, used] / peaks[used], mode="r")
    values = scipy.linalg.svdvals(factor)
    if len(factor) < used.sum() or values[-1] * TRUSTED_CONDITION < values[0]:
        return norm(Q)
    scaled = leftover[used] / peaks[used, None]
    error = norm(scipy.linalg.solve_triangular(factor, scaled, trans="T"))
    return min(error * (1 + EPS * values[0] / values[-1]), norm(Q))
