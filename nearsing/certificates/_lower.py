"""The best lower bound that can be proved for a problem, in the units of A.

A common right kernel v needs Δv = -Av in the stacked coefficients, so ‖Δ‖ ≥ σ_min of the stack,
which is the answer when there is no structure. Rows that cannot move must vanish on v already, so
they may be given any weight first. Symmetries sharpen this (`_branch`), and the point bound
(`_points`) serves kernels of every degree. Under a reducible pattern all of these are also tried
on the diagonal blocks alone (`_decouple`).

"Proved" means under the standard model of rounding and LAPACK's backward errors, with an explicit
allowance for both. It is not interval arithmetic.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse

from .._singular import smallest_triple
from ..polynomial import SIDES, Side
from ..structures._problem import Problem
from ._branch import symmetric_bound
from ._decouple import decoupled
from ._floors import dense_floor, sparse_floor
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


def lower_bound(problem: Problem, common_kernel: bool, sides: Sequence[Side] = SIDES) -> float:
    """Return a norm below which no perturbation in the structure solves the problem."""
    if obstacle(problem, common_kernel, sides):
        return np.inf
    variants = (problem, decoupled(problem))
    return max(_bound(variant, common_kernel, sides) for variant in variants if variant is not None)


def _bound(problem: Problem, common_kernel: bool, sides: Sequence[Side]) -> float:
    if not (common_kernel or only_constant_kernels(problem)):
        return point_bound(problem)
    if problem.degree == 0:
        # A singular matrix has both kernels, and the two differ only through fixed lines.
        pinned = [side for side in SIDES if fixed_rows(problem.facing(side)).any()]
        return max(_kernel_bound(problem.facing(side)) for side in pinned or SIDES[:1])
    bound = min(_kernel_bound(problem.facing(side)) for side in (sides if common_kernel else SIDES))
    # Without zeros in the structure the stack is never worse than the points.
    if problem.is_sparse or problem.subspace.support.all():
        return bound
    return max(bound, point_bound(problem)) if problem.size <= LARGEST_KERNEL_FOR_POINTS else bound


def _kernel_bound(problem: Problem) -> float:
    stack = problem.layout.stack(problem.A)
    used = abs(stack) @ np.ones(problem.size) > 0
    if used.sum() < problem.size:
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
