"""How far a polynomial Q is from one that annihilates a given vector v(λ) exactly."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from .._linalg import EPS, Array, accurate_product, norm
from .._polynomial import (
    LEAST_DAMPING,
    Layout,
    LowRank,
    RowGram,
    SparseLayout,
    shifted_copies,
    side_by_side,
)
from ._problem import Problem, Side

__all__ = ["FINISHED", "ROUNDING", "Answer", "backward_error", "measure", "residual"]


# What storing P + Δ and a computed kernel costs, relative to ‖P‖. No tolerance is asked below it.
ROUNDING = 16 * EPS
# An answer whose backward error is at most this fraction of its distance counts as finished.
FINISHED = 1e-10
# Beyond this condition number of W, its computed factor says nothing about the backward error.
TRUSTED_CONDITION = 1e-2 / EPS


@dataclass(frozen=True, eq=False)
class Answer:
    """A perturbation of a problem's A, and its witness. Only `measure` makes one."""

    delta: Array
    kernel: Array
    side: Side
    error: float  # see `structured_error`
    distance: float  # the cost in the problem's space
    low_rank: LowRank | None = None  # the perturbation of the open coefficients

    def meets(self, problem: Problem, tol: float = FINISHED) -> bool:
        """Whether the error is at most `tol` times the distance, or is rounding."""
        return self.error <= max(tol * self.distance, ROUNDING * problem.norm)

    def oriented(self, problem: Problem) -> tuple[Layout, Array]:
        """Return A + delta and its layout, oriented so that the witness is a right kernel."""
        return problem.oriented(self.side).layout, problem.orient(problem.A + self.delta, self.side)


def residual(layout: Layout, Q: Array, kernel: Array, low_rank: LowRank | None = None) -> Array:
    """Return the coefficients of Q(λ)v(λ), in extended precision where W can amplify errors."""
    if len(kernel) == 1 or isinstance(layout, SparseLayout):
        leftover = layout.multiply(Q, kernel)
    else:
        leftover = accurate_product(side_by_side(Q), shifted_copies(kernel, len(Q))).T
    return leftover if low_rank is None else leftover + low_rank.multiply(kernel)


def backward_error(
    layout: Layout, Q: Array, kernel: Array, low_rank: LowRank | None = None
) -> float:
    """Return the least ‖E‖ with (Q+E)(λ)v(λ) ≡ 0, or ‖Q‖ where it cannot be computed safely."""
    return _backward_error(Q, kernel, residual(layout, Q, kernel, low_rank))


def structured_error(
    problem: Problem, delta: Array, kernel: Array, low_rank: LowRank | None = None
) -> float:
    """Return the backward error of A + delta, or more if the structure's zeros make it so.

    A tiny change outside a pattern can stand for a large one inside it. So the residual must also
    be removable by the entries that may move, except for what is rounding in its own terms.
    """
    layout, space, Q = problem.layout, problem.space, problem.A + delta
    leftover = residual(layout, Q, kernel, low_rank)
    error = _backward_error(Q, kernel, leftover)
    if space.open_mixing is not None or (problem.is_dense and (space.weights == 1).all()):
        return error
    # The root of the count makes this a mean over the equations, so rounding does not add up.
    excused = own_terms(problem, delta, kernel) * np.sqrt(leftover.size) / (problem.norm or 1)
    if len(kernel) == 1 or problem.is_sparse:
        reach = np.sqrt(layout.multiply(space.weights**2, np.abs(kernel) ** 2))
        return max(error, norm(leftover / np.maximum(np.hypot(reach, excused), LEAST_DAMPING)))
    return max(error, norm(RowGram(kernel, space.weights, excused).solve(leftover)[0]))


def own_terms(problem: Problem, delta: Array, kernel: Array) -> Array:
    """Return the sum of the magnitudes that make up each coefficient of (A+Δ)(λ)v(λ)."""
    return problem.layout.multiply(np.abs(problem.A) + np.abs(delta), np.abs(kernel))


def measure(
    problem: Problem, delta: Array, kernel: Array, side: Side, low_rank: LowRank | None = None
) -> Answer:
    """Measure a claim, whoever made it. `delta` and `low_rank` belong to `problem` as it stands."""
    oriented = low_rank.transposed() if low_rank and side == "left" else low_rank
    error = structured_error(problem.oriented(side), problem.orient(delta, side), kernel, oriented)
    error = error if np.isfinite(error) else np.inf
    return Answer(delta, kernel, side, error, problem.space.norm(delta, low_rank), low_rank)


def _backward_error(Q: Array, kernel: Array, leftover: Array) -> float:
    if len(kernel) == 1 or not leftover.any():
        return norm(leftover) / norm(kernel)
    W = shifted_copies(kernel, len(leftover) - len(kernel) + 1)
    peaks = np.abs(W).max(axis=0)
    used = peaks > 0
    factor = np.linalg.qr(W[:, used] / peaks[used], mode="r")
    values = scipy.linalg.svdvals(factor)
    if len(factor) < used.sum() or values[-1] * TRUSTED_CONDITION < values[0]:
        return norm(Q)
    scaled = leftover[used] / peaks[used, None]
    error = norm(scipy.linalg.solve_triangular(factor, scaled, trans="T"))
    return min(error * (1 + EPS * values[0] / values[-1]), norm(Q))
