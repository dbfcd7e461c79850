"""What counts as an answer: a perturbation Δ and a vector v(λ) with (A+Δ)(λ)v(λ) ≡ 0.

Two things must hold. A + Δ is near, in norm, to a polynomial that annihilates v exactly. And each
equation is met in its own terms (`_equations`), since the norm of A may be that of one entry which
has nothing to do with v.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._linalg import EPS, Array, Scaling, accurate_product, exponents, norm, rescaled
from .._polynomial import Layout, LowRank, SparseLayout, shifted_copies, side_by_side
from ._change import change_norm
from ._equations import is_removable, own_terms, untied_cost
from ._problem import Problem, Side

# What storing A + Δ and a computed kernel costs, relative to the terms concerned.
ROUNDING = 16 * EPS
# An answer whose backward error is at most this fraction of its distance counts as finished.
FINISHED = 1e-10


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
        """Whether all that is not rounding can be removed for `tol` times the distance."""
        near = self.error <= max(tol * self.distance, ROUNDING * problem.norm)
        return near and _equations_hold(problem, self, tol)

    def as_right_kernel(self, problem: Problem) -> tuple[Problem, Array, Array, LowRank | None]:
        """Return the problem, delta, the kernel and the open part, oriented for a right kernel."""
        side, low_rank = self.side, self.low_rank
        low_rank = low_rank.transposed() if low_rank and side == "left" else low_rank
        return problem.oriented(side), problem.orient(self.delta, side), self.kernel, low_rank


def measure(
    problem: Problem, delta: Array, kernel: Array, side: Side, low_rank: LowRank | None = None
) -> Answer:
    """Measure a claim, whoever made it. `delta` and `low_rank` belong to `problem` as it stands."""
    claim = Answer(delta, kernel, side, np.inf, problem.space.norm(delta, low_rank), low_rank)
    error = structured_error(problem, claim)
    return replace(claim, error=error) if np.isfinite(error) else claim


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


def structured_error(problem: Problem, answer: Answer) -> float:
    """Return the backward error of A + delta, or more if zeros or weights of the space make it so.

    A tiny change outside a pattern can stand for a large one inside it. So the residual must also
    be removable by the entries that may move, or by changing each equation by the same fraction of
    its own terms as the error is of ‖A‖.
    """
    problem, delta, kernel, low_rank = answer.as_right_kernel(problem)
    space, Q = problem.space, problem.A + delta
    leftover = residual(problem.layout, Q, kernel, low_rank)
    error = _backward_error(Q, kernel, leftover)
    if _moves_freely(problem):
        return error
    damping = own_terms(problem, delta, kernel, low_rank) * _fraction_per_cost(problem, leftover)
    with np.errstate(all="ignore"):
        return float(np.maximum(error, untied_cost(space, kernel, leftover, damping)))


def _equations_hold(problem: Problem, answer: Answer, tol: float) -> bool:
    """Whether what rounding leaves unexplained in each equation costs at most `tol`·distance.

    An equation may also keep the fraction of its terms which that is of ‖A‖, up to about `tol`.
    """
    problem, delta, kernel, low_rank = answer.as_right_kernel(problem)
    budget, kept = tol * answer.distance, tol * min(answer.distance, problem.norm)
    leftover = residual(problem.layout, problem.A + delta, kernel, low_rank)
    terms, sizes = own_terms(problem, delta, kernel, low_rank), np.abs(leftover)
    # Terms of A that are so far below those of Δ are lost in its rounding: Δ alone is singular.
    if 1e-12 * norm(terms) > norm(own_terms(problem, 0 * delta, kernel)):
        return False
    unexplained = sizes > ROUNDING * terms
    if not unexplained.any():
        return True
    # Where entries differ in freedom, no equation keeps more than ten times `tol` of its terms,
    # however cheaply that could be removed. Users check an answer in that way.
    if problem.space.mixing is None and (sizes > 10 * max(tol, FINISHED) * terms).any():
        return False
    damping = max(ROUNDING, kept * _fraction_per_cost(problem, leftover)) * terms
    with np.errstate(all="ignore"):
        excess = np.where(unexplained, leftover * (1 - ROUNDING * terms / sizes), 0)
        if norm(excess[unexplained] / damping[unexplained]) <= 1:
            return True
        return budget > 0 and is_removable(problem.space, kernel, excess / budget, damping / budget)


def _fraction_per_cost(problem: Problem, leftover: Array) -> float:
    """The root of the count makes a mean over the equations, so that rounding does not add up."""
    return float(np.sqrt(leftover.size)) / (problem.norm or 1)


def _moves_freely(problem: Problem) -> bool:
    """Whether every entry moves at the same cost, ties aside."""
    space = problem.space
    if space.open_weights is not None:
        return bool((space.open_weights == 1).all())
    return problem.is_dense and not space.is_weighted and bool(space.support.all())


def _backward_error(Q: Array, kernel: Array, leftover: Array) -> float:
    if len(kernel) == 1 or not leftover.any():
        return norm(leftover) / norm(kernel)
    if (error := change_norm(kernel, leftover)) == np.inf:
        # W may be ill-conditioned by the units of the columns alone.
        units = -exponents(np.abs(kernel).max(axis=0))
        even = rescaled(kernel, np.zeros(len(kernel), int), units)
        error = change_norm(even, leftover, Scaling(np.zeros(leftover.shape[1], int), units, 0))
    return min(error, norm(Q))
