"""Find the polynomial vector that comes nearest to proving Q = A + Δ singular.

A singular Q has a kernel v(λ) of degree at most R = ⌊d(n−1)/2⌋ on one side or the other. It shows
as a collapse of σ_min(C_r(Q)) at the least such degree r. Above that degree the null vectors have
a scalar factor and prove nothing, so each suspect degree is judged by its backward error.
"""

from collections.abc import Iterator

import numpy as np

from .._linalg import EPS, Array, norm, smallest_triple
from .._polynomial import BandedFactor, binomial_weights
from ._answer import Answer, measure
from ._problem import Problem, Side

__all__ = ["best_witness", "denoised", "likely_witness", "smallest_kernel"]


# Up to this many degrees, judging all is as cheap as choosing among them.
FEW_DEGREES = 8
# A singular value this small, relative to ‖Q‖, has collapsed even if it got there gradually.
COLLAPSED = 100 * EPS
# Weights below this would only amplify the rounding in the kernel that they are read from.
LEAST_WEIGHT = 1e-30
# Entries of a unit kernel vector below one of these may be noise.
NOISE_THRESHOLDS = (0.0, 1e-20, 1e-16, 1e-14, 1e-12, 1e-10, 1e-8, 1e-6)


def best_witness(problem: Problem, delta: Array, sides: tuple[Side, ...] | None = None) -> Answer:
    """Return `delta` with the best witness that any scaling finds, by default on any side."""
    top, sides = problem.highest_degree, sides or problem.sides
    best = likely_witness(problem, delta, sides, top)
    for weights in _other_weights(problem.A + delta, top):
        if best.meets(problem, 0):
            break
        best = _better(best, likely_witness(problem, delta, sides, top, weights))
    if len(best.kernel) > 1 and not best.meets(problem, 0):
        best = _better(best, sharpened(problem, best))
    for kernel in denoised(best.kernel):
        if best.meets(problem, 0):
            break
        best = _better(best, measure(problem, delta, kernel, best.side))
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
        oriented, Q = problem.oriented(side), problem.orient(problem.A + delta, side)
        if top == 0:
            kernels = [smallest_triple(oriented.layout.stack(Q))[2][None]]
        else:
            kernels = _suspects(Q, binomial_weights(top) if weights is None else weights)
        for kernel in kernels:
            answers.append(measure(problem, delta, kernel, side))
            if answers[-1].meets(problem, tol):
                return answers[-1]
    return min(answers, key=lambda answer: answer.error)


def sharpened(problem: Problem, answer: Answer) -> Answer:
    """Find the witness again, scaled by the sizes of its own coefficients."""
    weights = np.maximum(np.linalg.norm(answer.kernel, axis=1), LEAST_WEIGHT)
    _, Q = answer.oriented(problem)
    return measure(problem, answer.delta, smallest_kernel(Q, weights), answer.side)


def smallest_kernel(Q: Array, weights: Array) -> Array:
    """Return the smallest singular vector of the scaled C_r(Q), with r = len(weights) − 1."""
    factor = BandedFactor(Q, weights)
    return factor.kernel(factor.smallest_vector(), len(weights) - 1)


def denoised(kernel: Array) -> Iterator[Array]:
    """Yield the kernel with ever more of its small entries zeroed, and no zero end coefficient."""
    count = -1
    for threshold in NOISE_THRESHOLDS:
        kept = np.abs(kernel) > threshold
        if kept.sum() != count and kept.any():
            count, powers = kept.sum(), np.flatnonzero(kept.any(axis=1))
            cleaned = (kernel * kept)[powers[0] : powers[-1] + 1]
            yield cleaned / norm(cleaned)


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
