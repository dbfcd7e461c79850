"""Find the polynomial vector that comes nearest to proving Q = A + Δ singular.

A singular Q has a kernel v(λ) of degree at most R = `problem.highest_degree` on one side or the
other. It shows as a collapse of σ_min(C_r(Q)) at the least such degree r. Above that degree the
null vectors have a scalar factor and prove nothing, so each suspect degree is judged by its
backward error. All that is relative to ‖Q‖, and so may miss the kernel of a Q in mixed units. To
prove A itself singular the search is therefore repeated in balanced units.

The coefficients of v may differ in size by many decades, and C_r shows v only if its block columns
are scaled by about those sizes. A few typical scalings are tried first, and then `raised_witness`.
"""

import math
import time
from collections.abc import Iterator
from itertools import chain

import numpy as np

from .._core import (
    ROUNDING,
    Answer,
    Problem,
    Side,
    backward_error,
    measure,
    plain_problem,
)
from .._linalg import EPS, Array, balancing, norm, smallest_triple
from .._polynomial import BandedFactor, binomial_weights, combination, generic_points
from ._polish import denoised, polished

# Up to this many degrees, judging all is as cheap as choosing among them.
FEW_DEGREES = 8
# A singular value this small, relative to ‖Q‖, has collapsed even if it got there gradually.
COLLAPSED = 100 * EPS
# Weights below this would only amplify the rounding in the kernel that they are read from.
LEAST_WEIGHT = 1e-30
# Weights that were found step by step may be as small as this. Its square is a normal number.
LEAST_RAISED_WEIGHT = 1e-130
# A witness with a larger backward error, relative to ‖Q‖, is no exact kernel blurred by rounding.
BLURRED = 1e-11
# Raising the degree to r takes r²(d+1)²mn² operations, and may take this many: about a second.
RAISING_OPERATIONS = 1e9
# Each degree is scaled anew at most this often.
RESCALINGS = 5


def best_witness(problem: Problem, delta: Array, sides: tuple[Side, ...] | None = None) -> Answer:
    """Return `delta` with the best witness that any scaling finds, by default on any side.

    Unless the problem is dense, only constant kernels are sought.
    """
    sides, top = sides or problem.sides, problem.highest_degree if problem.is_dense else 0
    best = nearest_witness(problem, delta, sides, top)
    if delta.any():
        return best
    kernels = chain(_exact_kernels(problem, best), _balanced_kernels(problem, best, sides, top))
    answers = (measure(problem, delta, kernel, side) for kernel, side in kernels)
    return next((answer for answer in answers if answer.meets(problem, 0)), best)


def nearest_witness(
    problem: Problem, delta: Array, sides: tuple[Side, ...], top: int, deadline: float = math.inf
) -> Answer:
    """Return `delta` with the witness up to degree `top` whose `error` is least, or is rounding."""
    best, enough = likely_witness(problem, delta, sides, top), ROUNDING * problem.norm
    for weights in _other_weights(problem.A + delta, top):
        if best.error <= enough:
            break
        best = _better(best, likely_witness(problem, delta, sides, top, weights))
    if len(best.kernel) > 1 and best.error > enough:
        best = _better(best, sharpened(problem, best))
    for kernel in denoised(best.kernel):
        if best.error <= enough:
            break
        best = _better(best, measure(problem, delta, kernel, best.side))
    for side in sides:
        if top and best.error > enough and _lacks_rank(problem.A + delta):
            best = _better(best, raised_witness(problem, delta, side, top, deadline))
    return best


def likely_witness(
    problem: Problem,
    delta: Array,
    sides: tuple[Side, ...],
    top: int,
    weights: Array | None = None,
    tol: float = 0.0,
) -> Answer:
    """Return the first witness up to degree `top` that meets `tol`, or else the best.

    Only one scaling is tried, by default the binomial one.
    """
    answers: list[Answer] = []
    for side in sides:
        layout, Q = problem.oriented(side).layout, problem.orient(problem.A + delta, side)
        if top == 0:
            kernels = [smallest_triple(layout.stack(Q))[2][None]]
        else:
            kernels = _suspects(Q, binomial_weights(top) if weights is None else weights)
        for kernel in kernels:
            answers.append(measure(problem, delta, kernel, side))
            if answers[-1].meets(problem, tol):
                return answers[-1]
    # Among errors that are rounding the first wins, since it has the least degree.
    return min(answers, key=lambda answer: max(answer.error, ROUNDING * problem.norm))


def raised_witness(problem: Problem, delta: Array, side: Side, top: int, deadline: float) -> Answer:
    """Raise the degree, and scale each C_r by the coefficients of the last smallest vector."""
    Q, sizes = problem.orient(problem.A + delta, side), np.ones(1)
    best = measure(problem, delta, smallest_kernel(Q, sizes), side)
    for _ in range(min(top, math.isqrt(int(RAISING_OPERATIONS / (len(Q) * Q.size * Q.shape[2]))))):
        if best.error <= ROUNDING * problem.norm or time.time() > deadline:
            break
        kernel, sizes = _self_scaled(Q, np.append(sizes, sizes[-1]))
        best = _better(best, measure(problem, delta, kernel, side))
    return best


def _self_scaled(Q: Array, sizes: Array) -> tuple[Array, Array]:
    """Return the smallest vector under the scaling by its own sizes, and those sizes."""
    for _ in range(RESCALINGS):
        kernel, before = smallest_kernel(Q, sizes), sizes
        sizes = np.maximum(np.linalg.norm(kernel, axis=1), LEAST_RAISED_WEIGHT)
        if np.ptp(np.log10(sizes / before)) < 1:
            break
    return kernel, sizes


def sharpened(problem: Problem, answer: Answer) -> Answer:
    """Find the witness again, scaled by the sizes of its own coefficients."""
    weights = np.maximum(np.linalg.norm(answer.kernel, axis=1), LEAST_WEIGHT)
    _, Q = answer.oriented(problem)
    return measure(problem, answer.delta, smallest_kernel(Q, weights), answer.side)


def smallest_kernel(Q: Array, weights: Array) -> Array:
    """Return the smallest singular vector of the scaled C_r(Q), with r = len(weights) − 1."""
    factor = BandedFactor(Q, weights)
    return factor.kernel(factor.smallest_vector(), len(weights) - 1)


def _lacks_rank(Q: Array) -> bool:
    """Whether Q(λ) does at a generic point, so that Q may well have a kernel."""
    value = combination(list(Q), generic_points(list(Q), np.ones(1))[0])
    return bool(np.linalg.svd(value, compute_uv=False)[-1] <= BLURRED * norm(Q))


def _is_blurred(problem: Problem, answer: Answer) -> bool:
    return backward_error(*answer.oriented(problem), answer.kernel) <= BLURRED * problem.norm


def _exact_kernels(problem: Problem, answer: Answer) -> Iterator[tuple[Array, Side]]:
    """Yield what the witness may be without the errors of its computation."""
    if _is_blurred(problem, answer):
        better = polished(*answer.oriented(problem), answer.kernel)
        sparsest_first = reversed(list(denoised(answer.kernel)))
        yield from ((kernel, answer.side) for kernel in chain(sparsest_first, better))


def _balanced_kernels(
    problem: Problem, nearest: Answer, sides: tuple[Side, ...], top: int
) -> Iterator[tuple[Array, Side]]:
    """Yield the same for the witness of each side in balanced units, taken back to those of A."""
    if problem.space.is_everything and not _is_blurred(problem, nearest):
        return
    matrices = problem.layout.matrices(problem.A)
    scaling = balancing(matrices)
    balanced = plain_problem(scaling.apply(matrices), sparse=problem.is_sparse)
    for side in sides:
        back = scaling if side == "right" else scaling.transposed()
        witness = nearest_witness(balanced, np.zeros_like(balanced.A), (side,), top)
        for kernel, _ in _exact_kernels(balanced, witness):
            original = back.original_kernel(kernel)
            yield original / norm(original), side


def _better(first: Answer, second: Answer) -> Answer:
    return second if second.error < first.error else first


def _suspects(Q: Array, weights: Array) -> list[Array]:
    factor, degrees = BandedFactor(Q, weights), np.arange(len(weights))
    vectors, values = factor.smallest_vectors(degrees)
    if len(degrees) > FEW_DEGREES:
        values = np.maximum(values / (norm(Q) or 1), EPS)
        drops = -np.diff(np.log(values), prepend=0)
        degrees = np.unique([0, *np.argsort(-drops)[:2], np.argmax(values <= COLLAPSED)])
    return [factor.kernel(vectors[:, degree], degree) for degree in degrees.tolist()]


def _other_weights(Q: Array, top: int) -> Iterator[Array]:
    """Yield scalings for kernels that are not typical: flat ones, and those of a scaled λ."""
    if top == 0:
        return
    yield np.ones(top + 1)
    first, last = norm(Q[0]), norm(Q[-1])
    if first and last:
        logarithms = np.arange(top + 1) * (np.log(last) - np.log(first)) / (len(Q) - 1)
        geometric = np.exp(np.maximum(logarithms - logarithms.max(), np.log(LEAST_WEIGHT)))
        yield geometric
        yield geometric * binomial_weights(top)
