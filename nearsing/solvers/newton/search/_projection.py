"""Gauss-Newton steps from a nearly singular A + Δ onto the polynomials with a kernel of degree r.

Under a symmetry, the smallest singular values at sample points see some directions only to second
order, so the search closes in like the cube root of its penalty and never arrives. The convolution
matrix sees them all. Let C_r(A+Δ)v = σu for its smallest singular value, and let Y hold u and the
left null vectors: dn+1 columns, the codimension of the set. To first order a change E reaches the
set if YᴴE(λ)v(λ) = −σe₁. A step costs one banded QR, where the kernel method takes a dense one.
"""

from bisect import bisect_left
from collections.abc import Iterator

import numpy as np
import scipy.linalg

from ...._core import Problem, residual
from ...._linalg import Array, as_real, from_real
from ...._polynomial import BandedFactor, binomial_weights

# From where the search ends, quadratic convergence takes two or three steps.
MAX_STEPS = 6
# Relative to its mean eigenvalue, this shift keeps a Gram matrix that lacks rank factorable.
SHIFT = 1e-13


def project(problem: Problem, delta: Array, degree: int) -> Iterator[tuple[Array, Array]]:
    """Yield Δ and its right kernel after each step, for as long as the steps shrink."""
    norm = problem.space.norm
    longest, (_, step) = norm(delta), _step(problem, delta, degree)
    for _ in range(MAX_STEPS):
        if not norm(step) < longest:
            return
        delta, longest = delta + step, norm(step)
        kernel, step = _step(problem, delta, degree)
        yield delta, kernel


def least_degree(problem: Problem, delta: Array, top: int, reach: float) -> int | None:
    """Return the least degree up to `top` whose first step ends within `reach` of zero.

    σ_min(C_r) may decay too evenly to show the kernel's degree, but below it the step is long.
    """

    def is_near(degree: int) -> bool:
        return problem.space.norm(delta + _step(problem, delta, degree)[1]) <= reach

    return bisect_left(range(top), True, key=is_near) if is_near(top) else None


def _step(problem: Problem, delta: Array, degree: int) -> tuple[Array, Array]:
    """Return the kernel of A + Δ, and the step."""
    Q = problem.A + delta
    factor = BandedFactor(Q, binomial_weights(degree))
    vector = factor.smallest_vector()
    kernel, left = factor.kernel(vector, degree), factor.left_vectors(vector)
    defects = np.tensordot(left.conj(), residual(problem.layout, Q, kernel))
    return kernel, _least_change(problem, left, kernel, -defects)


def _least_change(problem: Problem, left: Array, kernel: Array, targets: Array) -> Array:
    """Return the least E in the structure with left_iᴴ E(λ)v(λ) = targets_i."""
    space = problem.space
    phases, like = (1, 1j)[: space.parts], space.contract(problem.A)
    rows = np.empty((len(left) * len(phases), as_real(like).size))
    for i, z in enumerate(left):
        outer = problem.layout.outer(z, kernel)
        for part, phase in enumerate(phases):
            rows[i * len(phases) + part] = as_real(space.contract(phase * outer))
    gram = rows @ rows.T
    gram += SHIFT * gram.diagonal().mean() * np.eye(len(gram))
    factor = scipy.linalg.cho_factor(gram, check_finite=False)
    multipliers = scipy.linalg.cho_solve(factor, as_real(targets), check_finite=False)
    return space.expand(from_real(multipliers @ rows, like))
