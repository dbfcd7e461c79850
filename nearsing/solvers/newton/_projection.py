"""Gauss-Newton steps from a nearly singular A + Δ onto the polynomials with a kernel of degree r.

Under a symmetry, the smallest singular values at sample points see some directions only to second
order, so the search closes in like the cube root of its penalty and never arrives. The convolution
matrix sees them all. Let C_r(A+Δ)v = σu for its smallest singular value, and let Y hold u and the
left null vectors: dn+1 columns, the codimension of the set. To first order a change E reaches the
set if YᴴE(λ)v(λ) = −σe₁. A step costs one banded QR, where the kernel method takes a dense one.
"""

from bisect import bisect_left
from collections.abc import Iterator
from functools import cache, partial

import numpy as np
import scipy.linalg

from ..._core import Answer, Budget, Problem, Side, measure, residual
from ..._linalg import Array, as_real, from_real
from ..._polynomial import BandedFactor, binomial_weights
from ...rank import denoised

# From where the search ends, quadratic convergence takes two or three steps.
MAX_STEPS = 6
# A search ends no farther than this fraction below the optimum that it was heading for.
WIDEST_GAP = 1e-3
# Relative to its mean eigenvalue, this shift keeps a Gram matrix that lacks rank factorable.
SHIFT = 1e-13
# The rows of the linear system are formed this many entries at a time.
CHUNK_ENTRIES = 2**17


def projected(problem: Problem, delta: Array, side: Side, budget: Budget) -> Iterator[Answer]:
    """Yield A + Δ and its kernel on this side after each step, for as long as the steps shrink.

    σ_min(C_r) may decay too evenly to show the kernel's degree. But below that degree the first
    step is long, so the least degree with a short one is taken.
    """
    oriented, delta = problem.oriented(side), problem.orient(delta, side)
    norm, first_step = oriented.space.norm, cache(partial(_step, oriented, delta))
    longest = norm(delta)

    def is_near(degree: int) -> bool:
        return budget.is_late or norm(delta + first_step(degree)[1]) <= longest * (1 + WIDEST_GAP)

    degree = bisect_left(range(problem.highest_degree + 1), True, key=is_near)
    if degree > problem.highest_degree or budget.is_late:
        return
    step = first_step(degree)[1]
    for _ in range(MAX_STEPS):
        if not norm(step) < longest or budget.is_late:
            return
        delta, longest = delta + step, norm(step)
        kernel, step = _step(oriented, delta, degree)
        for v in denoised(kernel):  # under a pattern, noise in place of a zero breaks an equation
            yield measure(problem, problem.restore(delta, side), v, side)


def _step(problem: Problem, delta: Array, degree: int) -> tuple[Array, Array]:
    """Return the kernel of A + Δ, and the step."""
    Q = problem.A + delta
    factor = BandedFactor(Q, binomial_weights(degree))
    vector = factor.smallest_vector()
    kernel, left = factor.kernel(vector, degree), factor.left_vectors(vector)
    defects = np.tensordot(left.conj(), residual(problem.layout, Q, kernel))
    return kernel, _least_change(problem, left, kernel, -defects)


def _least_change(problem: Problem, left: Array, kernel: Array, targets: Array) -> Array:
    """Return the cheapest E in the space with left_iᴴ E(λ)v(λ) = targets_i."""
    frame, parts = problem.space.frame, problem.space.parts
    windows = np.lib.stride_tricks.sliding_window_view(left, len(kernel), axis=1)
    rows = np.empty((len(left), parts, frame.shape[1]))
    chunk = max(CHUNK_ENTRIES // problem.A.size, 1)
    for first in range(0, len(left), chunk):
        here = slice(first, first + chunk)
        outers = windows[here].reshape(-1, len(kernel)) @ kernel.conj()
        outers = outers.reshape(-1, problem.A.size)
        for part, phase in enumerate((1, 1j)[:parts]):
            rows[here, part] = (phase * outers).view(float) @ frame
    rows = rows.reshape(len(left) * parts, -1)
    gram = rows @ rows.T
    gram += SHIFT * gram.diagonal().mean() * np.eye(len(gram))
    factor = scipy.linalg.cho_factor(gram, check_finite=False)
    multipliers = scipy.linalg.cho_solve(factor, as_real(targets), check_finite=False)
    return from_real(frame @ (multipliers @ rows), problem.A)
