"""The best lower bound that can be proved for a problem, in the units of A.

A common right kernel v needs Δv = -Av in the stacked coefficients, so ‖Δ‖ ≥ σ_min of the stack,
which is the answer when there is no structure. Rows that cannot move must vanish on v already, so
they may be given any weight first. Symmetries sharpen this (`_branch`), and the point bound
(`_points`) serves kernels of every degree. Under a reducible pattern all of these are also tried
on the diagonal blocks alone (`_decouple`).

"Proved" means under the standard model of rounding and LAPACK's backward errors, with an explicit
allowance for both. It is not interval arithmetic.
"""

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ..._core import SIDES, Answer, Problem, Side
from ..._linalg import Array, dense_floor, smallest_triple, sparse_floor
from ._branch import symmetric_bound
from ._decouple import decoupled
from ._obstacles import fixed_rows, obstacle, only_constant_kernels
from ._points import point_bound

# Weights for fixed rows, exact in binary. A larger one is sharper until its rounding takes over.
FIXED_WEIGHTS = (1.0, 2.0**10, 2.0**20, 2.0**30)
# Branch and bound, and sparse factorisations, cost more and try only the first few.
COSTLY_WEIGHTS = FIXED_WEIGHTS[:2]
# The fractions of an estimate of σ_min that a sparse proof attempts; in a cluster it is too high.
SHIFT_FRACTIONS = (1 - 1e-7, 1 - 1e-4, 0.995, 0.97, 0.8, 0.25)
# Beyond this size the point bound would cost far more than the common-kernel fit that it judges.
LARGEST_KERNEL_FOR_POINTS = 40


class LowerBound(NamedTuple):
    """A cost below which no perturbation solves the problem."""

    value: float
    guesses: tuple[tuple[Side, Array], ...] = ()  # kernel vectors at which it may be attained
    final: bool = True  # whether more effort would add nothing


def lower_bound(
    problem: Problem, *, quick: bool = False, deadline: float = np.inf, answer: Answer | None = None
) -> LowerBound:
    """Return the best bound; with `quick`, one that costs little beside a start."""
    if quick or time.time() >= deadline:
        return LowerBound(0.0, final=False)
    if obstacle(problem):
        return LowerBound(np.inf)
    if problem.rows != problem.columns or problem.space.open_mixing is not None:
        return LowerBound(0.0)
    variants = (variant for variant in (problem, decoupled(problem)) if variant is not None)
    plain = max(_bound(variant, problem.common_kernel, problem.sides) for variant in variants)
    return LowerBound(plain / (problem.space.entry_bounds.max(initial=0) or 1))


def _bound(problem: Problem, common_kernel: bool, sides: Sequence[Side]) -> float:
    if not (common_kernel or only_constant_kernels(problem)):
        return 0.0 if problem.is_sparse else point_bound(problem)
    if problem.degree == 0:
        # A singular matrix has both kernels, and the two differ only through fixed lines.
        pinned = [side for side in SIDES if fixed_rows(problem.oriented(side)).any()]
        return max(_kernel_bound(problem.oriented(side)) for side in pinned or SIDES[:1])
    bound = min(
        _kernel_bound(problem.oriented(side)) for side in (sides if common_kernel else SIDES)
    )
    # Without zeros in the structure the stack is never worse than the points.
    if problem.is_sparse or problem.space.support.all():
        return bound
    return (
        max(bound, point_bound(problem)) if problem.columns <= LARGEST_KERNEL_FOR_POINTS else bound
    )


def _kernel_bound(problem: Problem) -> float:
    stack = problem.layout.stack(problem.A)
    used = abs(stack) @ np.ones(problem.columns) > 0
    if used.sum() < problem.columns:
        return 0.0
    fixed, best = fixed_rows(problem), 0.0
    for weight in FIXED_WEIGHTS if (fixed & used).any() else FIXED_WEIGHTS[:1]:
        weights = np.where(fixed, weight, 1.0)
        if not problem.is_sparse:
            best = max(best, float(dense_floor(weights[:, None] * stack)))
        if weight not in COSTLY_WEIGHTS:
            continue
        if problem.is_sparse:
            weighted = scipy.sparse.csr_array(scipy.sparse.diags(weights) @ stack)
            best = max(best, _sparse_bound(weighted[np.flatnonzero(used)]))
        else:
            best = max(best, symmetric_bound(problem, weights))
    return best


def _sparse_bound(stack: Any) -> float:
    estimate, best = smallest_triple(stack)[0], 0.0
    for fraction in SHIFT_FRACTIONS:
        if fraction * estimate > best:
            best = max(best, sparse_floor(stack, fraction * estimate))
    return best
