"""The three a-posteriori bounds of Gnazzo and Guglielmi on the distance from Q to singularity.

All three ignore the structure, and allow for their own rounding.

Convolution (Das and Bora). For any v(λ) of degree j, a change of norm ‖C_j v‖ / σ_min(V_j) makes
v a kernel of Q, where C_j is the convolution matrix and V_j holds the shifted copies of v. The
bound is the least of these over both sides and j ≤ d(n-1), for the smallest singular vector v of
C_j. C_j is never formed: v comes from inverse iteration, and need not have converged.
Degrees above an exact kernel's are left out, because V_j lacks full rank for its multiples.

Common kernel. The case j = 0: the smallest singular value of the stacked coefficients.

Companion. In the complex QZ form (S, T) of the first companion pencil, zeroing one diagonal pair
makes the pencil singular at the cost η = min √(|s_ii|² + |t_ii|²). For d ≥ 2 that is a change of
at most 4d(1 + ‖Q‖)η in Q, provided η < 1/(12 d^(3/2)). Neither formula scales with Q, so both are
applied to Q/‖Q‖.
"""

import numpy as np
import scipy.linalg

from .._core import ROUNDING, Budget
from .._linalg import (
    EPS,
    Array,
    accurate_product,
    memory_limit,
    norm,
    product_with_error,
    rounding,
    smallest_triple,
)
from .._polynomial import BandedFactor, Layout, companion_pencil, shifted_copies, side_by_side

# Operations outside a large matrix product count this many times as work.
SLOWNESS = 30


def common_kernel_bound(layout: Layout, Q: Array) -> float:
    """Return the least σ_min of the stacked coefficients that proves singularity, from above."""
    bound = _stack_bound(layout, Q) if layout.rows >= layout.columns else np.inf
    enough = bound <= ROUNDING * norm(Q) or (layout.blocks == 1 and bound < np.inf)
    if enough or layout.rows > layout.columns:
        return bound
    return min(bound, _stack_bound(layout.transposed, layout.transpose(Q)))


def convolution_bound(
    Q: Array, at_degree_zero: float, witness_degree: int, budget: Budget
) -> float:
    """Return Das and Bora's bound for a dense Q, given its `common_kernel_bound`.

    Degrees that would not fit in memory or in the budget are left out; it stays a bound.
    """
    blocks, (size, rows) = len(Q), sorted(Q.shape[1:])
    # Each degree takes d+1 blocks of the factor, and a few columns as long as all degrees.
    bytes_per_degree = Q.nbytes + 4 * Q.itemsize * size * blocks * size
    top = min((blocks - 1) * (size - 1), int(memory_limit() / bytes_per_degree) - blocks)
    # Far above the witness's degree there is little to find, so those degrees get little work.
    affordable = int(2e8 / (blocks * rows * size**2))
    best, top = at_degree_zero, min(top, max(affordable, 2 * witness_degree + 1))
    for turned in (Q, np.ascontiguousarray(Q.swapaxes(1, 2))):
        # The ratio of each degree takes the SVD of a matrix with d+j+1 columns.
        while top > 0 and not budget.affords(
            SLOWNESS * top * blocks * rows * ((blocks + top) ** 2 + 4 * size**2)
        ):
            top //= 2
        if top > 0 and best > ROUNDING * norm(Q) and turned.shape[1] == rows:
            best = _banded_bound(turned, np.arange(1, top + 1), best)
    return best


def companion_bound(Q: Array, budget: Budget) -> float | None:
    """Return the QZ bound for a square Q of degree d ≥ 1, or None if memory or time is short.

    Where η is too large for the theorem, the result is the trivial bound ‖Q‖.
    """
    degree, size, length = len(Q) - 1, Q.shape[1], norm(Q)
    order = degree * size
    # With LAPACK's copies there are four complex matrices, and QZ takes about 30 n³ operations.
    if 64 * order**2 > memory_limit() or not budget.affords(SLOWNESS * 30.0 * order**3):
        return None
    if not length:
        return 0.0
    constant, leading = companion_pencil(Q.astype(complex) / length)
    try:
        pairs = scipy.linalg.eigvals(constant, leading, homogeneous_eigvals=True)
    except np.linalg.LinAlgError:
        return length
    eta = np.hypot(*np.abs(pairs)).min() + rounding(order) * np.hypot(norm(constant), norm(leading))
    if degree == 1:
        return float(min(eta, 1) * length)
    return float(8 * degree * eta * length) if 12 * degree**1.5 * eta < 1 else length


def _stack_bound(layout: Layout, Q: Array) -> float:
    kernel = smallest_triple(stack := layout.stack(Q))[2][:, None]
    # The last term is the rounding of the sum P + Δ.
    leftover = sum(map(norm, product_with_error(stack, kernel))) + EPS * norm(
        abs(stack) @ abs(kernel)
    )
    return leftover / (norm(kernel) * (1 - rounding(kernel.size)))


def _ratio(Q: Array, kernel: Array) -> float:
    """Return ‖C_j v‖ / σ_min(V_j) from above, or inf if V_j may lack full rank."""
    V = shifted_copies(kernel, len(Q))
    values = scipy.linalg.svdvals(V)
    least = values[-1] - rounding(len(V)) * values[0]
    leftover = norm(accurate_product(side_by_side(Q), V)) + EPS * norm(Q)
    return float(leftover / least) if least > 0 else np.inf


def _banded_bound(Q: Array, degrees: Array, best: float) -> float:
    """Return the least of `best` and the ratios at these degrees."""
    factor = BandedFactor(Q, weights=None, degree=int(degrees[-1]))
    # A small Q can afford the steps that the vectors need to converge.
    steps = int(np.clip(1e8 / (Q.size * len(degrees) ** 2), 3, 30))
    vectors, values = factor.smallest_vectors(degrees, EPS * norm(Q), steps)
    kernels = [factor.kernel(x, j) for x, j in zip(vectors.T, degrees, strict=False)]
    # The first and last columns of V_j hold only v_0 and v_j, which bounds σ_min from above.
    least_ratios = (values + EPS * norm(Q)) / [min(norm(v[0]), norm(v[-1])) + EPS for v in kernels]
    for index in np.argsort(least_ratios):
        if least_ratios[index] < best:
            best = min(best, _ratio(Q, kernels[index]))
    return best
