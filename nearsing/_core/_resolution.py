"""Whether double precision can tell the distance that an answer reports.

An answer may pass every check and still be wrong in two ways, both only where the distance is tiny
beside ‖A‖. It is too small if rounding in large terms hides a residual as costly as the distance.
It is too large if the solver, whose own rounding is relative to ‖A‖, could not see a nearer one.
A lower bound can rule that out. Where only a few outliers make ‖A‖ large, as a stiff support does,
it is enough that the answer is a local optimum and a lower bound comes near.
"""

from collections.abc import Callable

import numpy as np

from .._linalg import EPS, Array, norm
from ._answer import ROUNDING, Answer
from ._equations import own_terms, reach
from ._problem import SIDES, Problem
from ._stationary import remaining_gain

# Rounding may move a distance by this fraction: three digits are then sure.
SURE = 1e-3
# From this fraction of ‖A‖ on, even rounding that is relative to ‖A‖ moves it no more than that.
CLEAR = ROUNDING / SURE
# A distance below this fraction of every entry says "all but singular", whatever its digits are.
ZERO_BESIDE_ENTRIES = 1e-6


def is_resolved(problem: Problem, answer: Answer, lower: Callable[[], float]) -> bool:
    """Whether the distance can be trusted. `lower` gives a lower bound, and is seldom called."""
    if answer.distance >= CLEAR * problem.norm:
        return True
    blur = resolution(problem, answer)
    if answer.distance == 0:
        return blur <= SURE * _finest_scale(problem)
    most = answer.distance + blur
    if most <= ZERO_BESIDE_ENTRIES * np.abs(problem.A[problem.A != 0]).min(initial=np.inf):
        return True
    if blur > SURE * answer.distance:
        # A distance that is rounding says "all but singular" if it is far below the finest scale.
        is_zero = most <= 1e-10 * _finest_scale(problem)
        return is_zero and _is_nearly_a_kernel(problem, answer)
    fraction = lower() / answer.distance
    if fraction >= 1 - SURE:
        return True
    is_clear = answer.distance >= CLEAR * _norm_without_outliers(problem)
    with np.errstate(all="ignore"):
        return is_clear and fraction >= 0.5 and remaining_gain(problem, answer) <= SURE


def is_rounding(problem: Problem, answer: Answer) -> bool:
    """Whether P is singular to rounding in the norm of the fit, and all but singular anywhere."""
    if answer.distance > EPS / 2 * problem.norm or problem.space.mixing is None:
        return False
    return answer.distance <= ZERO_BESIDE_ENTRIES * _finest_scale(problem)


def resolution(problem: Problem, answer: Answer) -> float:
    """Return the cost of moving every equation by the rounding of its own terms."""
    oriented, delta, kernel, low_rank = answer.as_right_kernel(problem)
    terms = own_terms(oriented, delta, kernel, low_rank)
    # Terms this small have lost digits, or are about to.
    if ((terms > 0) & (terms < float(np.finfo(float).tiny) / EPS)).any():
        return np.inf
    reaches = reach(oriented.space, kernel)
    return EPS * norm(terms[reaches > 0] / reaches[reaches > 0])


def _is_nearly_a_kernel(problem: Problem, answer: Answer) -> bool:
    """Whether the terms of A itself cancel in every row."""
    oriented, _, kernel, _ = answer.as_right_kernel(problem)
    layout, A = oriented.layout, oriented.A
    terms = layout.multiply(np.abs(A), np.abs(kernel)).max(axis=0)
    return bool((np.abs(layout.multiply(A, kernel)) <= SURE * terms).all())


def _finest_scale(problem: Problem) -> float:
    """Return the size of the lightest row or column, or of the lower quartile of the entries.

    One heavy row makes every column heavy, and the least entry may be noise.
    """
    if not problem.A.any():
        return np.inf
    sums = np.concatenate([_row_sums(problem.oriented(side)) for side in SIDES])
    quartile = np.quantile(np.abs(problem.A[problem.A != 0]), 0.25)
    return float(min(sums[sums > 0].min(), quartile))


def _norm_without_outliers(problem: Problem) -> float:
    """Return about what ‖A‖ would be if each row, or each column, were like the median one."""
    lines = (_row_sums(problem.oriented(side)) for side in SIDES)
    return max(float(np.median(sums[sums > 0]) * np.sqrt(len(sums))) for sums in lines)


def _row_sums(problem: Problem) -> Array:
    return problem.layout.multiply(np.abs(problem.A), np.ones((1, problem.columns))).sum(axis=0)
