"""Recognise a polynomial that is singular already, or singular to rounding in the fit's norm.

The cost of a kernel vector gives no sign of either until its degree is reached. But a singular
polynomial has a small σ_min at any point, which one factorisation shows.
"""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from ..._core import ROUNDING, Budget, Problem, Side, measure
from ..._linalg import Array, Factor, balancing, gaussian, hashed_generator, norm
from ..._polynomial import BandedFactor, combination, frobenius, generic_points
from ...rank import denoised, likely_kernels, polished
from ._candidates import Candidates
from ._degrees import TOP_DEGREE, DegreeLoop
from ._finish import finish
from .kernel import FIRMEST_START, is_uniform

# A polynomial with a larger σ_min or lower bound, relative to its norm, is left to other stages.
NEARLY_SINGULAR = 1e-7
# A large one must be this near before kernels that are not constant are worth their factorisations.
SINGULAR = 1e-13
# A kernel of the balanced polynomial may leave this multiple of σ_min, and cost this multiple.
RESIDUAL_FACTOR, COST_FACTOR = 10, 1e3


def may_be_singular(candidates: Candidates) -> bool:
    return candidates.lower_bound <= NEARLY_SINGULAR * candidates.problem.norm


def try_singular(loop: DegreeLoop, budget: Budget) -> None:
    """Offer Δ = 0 with a kernel of A, or else the exact answer next to it."""
    candidates = loop.candidates
    problem = candidates.problem
    _try_balanced(candidates, budget)
    if candidates.is_done or not (problem.is_dense and is_uniform(problem.space)):
        return
    if _smallest_value(problem.coefficients) <= ROUNDING:
        for side in problem.distinct_sides:
            _try_every_degree(loop, side)


def _try_balanced(candidates: Candidates, budget: Budget) -> None:
    """Look for an exact kernel in balanced units, where no light column passes for one."""
    problem = candidates.problem
    scaling = balancing(problem.coefficients)
    balanced = scaling.apply(problem.coefficients)
    if budget.is_late or not (sigma := max(_smallest_value(balanced), ROUNDING)) <= NEARLY_SINGULAR:
        return
    tol, is_singular = RESIDUAL_FACTOR * sigma, sigma <= SINGULAR
    for v, side in likely_kernels(balanced, tol, budget.deadline, thorough=is_singular):
        back = scaling if side == "right" else scaling.transposed()
        v = back.original_kernel(v).astype(problem.A.dtype)
        _try_kernel(candidates, side, v / norm(v))
        if candidates.to_beat <= COST_FACTOR * sigma * problem.norm or candidates.is_done:
            return


def _try_kernel(candidates: Candidates, side: Side, v: Array) -> None:
    problem = candidates.problem
    oriented, zero = problem.oriented(side), np.zeros_like(problem.A)
    for kernel in chain(denoised(v), polished(oriented.layout, oriented.A, v)):
        candidates.offer(measure(problem, zero, kernel, side))
        if not candidates.to_beat:
            return
    finish(candidates, side, v, 0.0, candidates.budget)


def _try_every_degree(loop: DegreeLoop, side: Side) -> None:
    """Run from that smallest singular vector of the convolution matrices which costs the least."""
    problem = loop.candidates.problem
    zero, kernels = np.zeros_like(problem.A), _smallest_vectors(problem.oriented(side))
    witnesses = (measure(problem, zero, v, side) for v in kernels)
    best = min(witnesses, key=lambda witness: witness.error)
    finish(loop.candidates, side, best.kernel, 0.0, loop.candidates.budget)
    if not loop.candidates.is_done:
        loop.resume(side, best.kernel, penalty=FIRMEST_START)


def _smallest_vectors(problem: Problem) -> Iterator[Array]:
    """Yield that of each degree, also without its noise, which fills the gaps of an even kernel."""
    degrees = np.arange(min(problem.highest_degree, TOP_DEGREE) + 1)
    factor = BandedFactor(problem.A, np.ones(len(degrees)))
    vectors = factor.smallest_vectors(degrees)[0]
    for degree in degrees.tolist():
        yield from denoised(factor.kernel(vectors[:, degree], degree))


def _smallest_value(Q: list[Any]) -> float:
    """Estimate σ_min at a generic point from above, as a fraction of ‖Q‖."""
    value = combination(Q, generic_points(Q, np.ones(1))[0])
    value = value if value.shape[0] >= value.shape[1] else value.T
    factor, x = Factor(value), gaussian(hashed_generator(value), value.shape[1:], complex)
    for _ in range(2):
        x = factor.solve_normal(x)
        x /= norm(x)
    return norm(value @ x) / (frobenius(Q) or 1)
