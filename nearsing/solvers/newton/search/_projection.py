"""Gauss-Newton steps from a nearly singular A + Δ onto the polynomials with a kernel of degree r.

Under a symmetry, the smallest singular values at sample points see some directions only to second
order, so the search closes in like the cube root of its penalty and never arrives. The convolution
matrix sees them all. Let C_r(A+Δ)v = σu for its smallest singular value, and let Y hold u and the
left null vectors: dn+1 columns, the codimension of the set. To first order a change E reaches the
set if YᴴE(λ)v(λ) = −σe₁. A step costs one banded QR, where the kernel method takes a dense one.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np
import scipy.linalg

from ...._core import Problem, residual
from ...._linalg import Array, as_real, from_real
from ...._polynomial import BandedFactor, binomial_weights

# From where the search ends, quadratic convergence takes two or three steps.
MAX_STEPS = 6
# Relative to its mean eigenvalue, this shift keeps a Gram matrix that lacks rank factorable.
SHIFT = 1e-13
# The rows of the linear system are formed this many entries at a time.
CHUNK_ENTRIES = 2**17


class Projection:
    """The steps from one Δ towards right kernels of any degree."""

    def __init__(self, problem: Problem, delta: Array, interrupted: Callable[[], bool]) -> None:
        self._problem, self._delta, self._interrupted = problem, delta, interrupted
        self._first_step = cache(lambda degree: _step(problem, delta, degree)[1])

    def least_degree(self, reach: float) -> int | None:
        """Return the least degree whose first step ends at a cost within `reach`.

        σ_min(C_r) may decay too evenly to show the kernel's degree, but below it the step is long.
        """

        def is_near(degree: int) -> bool:
            if self._interrupted():
                return False
            return self._problem.space.norm(self._delta + self._first_step(degree)) <= reach

        degrees = range(self._problem.highest_degree + 1)
        least = bisect_left(degrees, True, key=is_near)
        return least if least in degrees else None

    def steps(self, degree: int) -> Iterator[tuple[Array, Array]]:
        """Yield Δ and its kernel after each step, for as long as the steps shrink."""
        norm, delta, step = self._problem.space.norm, self._delta, self._first_step(degree)
        longest = norm(delta)
        for _ in range(MAX_STEPS):
            if not norm(step) < longest or self._interrupted():
                return
            delta, longest = delta + step, norm(step)
            kernel, step = _step(self._problem, delta, degree)
            yield delta, kernel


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
