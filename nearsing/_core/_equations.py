"""The equations (A+Δ)(λ)v(λ) ≡ 0, one for each power and row, each judged in its own terms.

R holds their residuals, shape (d+r+1, m), and τ the sums of the magnitudes of their terms. Rounding
explains a residual of a few ε·τ and no more, however large the entries of other equations are.
The rest must be removed inside the space. With M the map E ↦ E(λ)v(λ) and G = M FFᵀ Mᴴ, that costs
(RᴴG⁻¹R)^½. Where equation i may also keep D_i at the cost 1, G becomes G + D².

Without ties G has one small block for each row of A. Ties only make G smaller, so those blocks
give a lower bound on the cost, and conjugate gradients raise it towards the true one.
"""

from collections.abc import Callable

import numpy as np

from .._linalg import EPS, Array, adjoint, inner
from .._polynomial import LowRank, sum_by_power
from ._problem import Problem
from ._space import Space

# Added to the diagonal of G, as a fraction: a little above the rounding in forming it.
JITTER = 1e-13
# Under ties the preconditioned G has few clusters of eigenvalues, and each takes about a step.
CG_STEPS = 100


def own_terms(
    problem: Problem, delta: Array, kernel: Array, low_rank: LowRank | None = None
) -> Array:
    """Return τ."""
    terms = problem.layout.multiply(np.abs(problem.A) + np.abs(delta), np.abs(kernel))
    if low_rank is None:
        return terms
    return terms + LowRank(np.abs(low_rank.left), np.abs(low_rank.right)).multiply(np.abs(kernel))


def reach(space: Space, kernel: Array) -> Array:
    """Return the most that a change of cost 1 can move each equation, ties aside."""
    return np.sqrt(_band(space, kernel, 0).real)


def untied_cost(space: Space, kernel: Array, leftover: Array, damping: Array) -> float:
    """Return the cost of removing R, ties aside. `damping` is D."""
    sizes, solve = row_blocks(space, kernel, damping)
    scaled = leftover / sizes
    return float(np.sqrt(abs(inner(scaled, solve(scaled)))))


def is_removable(space: Space, kernel: Array, leftover: Array, damping: Array) -> bool:
    """Whether removing R is proved to cost at most 1.

    Each step of conjugate gradients raises a lower bound on the cost. Leaving the remainder to D
    gives an upper bound. JITTER enters the preconditioner alone, and so excuses nothing.
    """
    sizes, solve = row_blocks(space, kernel, damping)
    remainder = leftover / sizes
    direction = solve(remainder)
    size, cost = abs(inner(remainder, direction)), 0.0
    is_diagonal = len(kernel) == 1 and space.ties is None and space.open_mixing is None
    if not size <= 1 or is_diagonal:
        return size <= 1
    diagonal = (damping / sizes) ** 2 + EPS**2 * size  # the change that removes R is rounded too
    for _ in range(CG_STEPS):
        if not size or cost + inner(remainder, remainder / diagonal) <= 1:
            return True
        image = gram_product(space, kernel, direction / sizes) / sizes + diagonal * direction
        curvature = inner(direction, image)
        if not size**2 <= (1 - cost) * curvature:
            return False
        step = size / curvature
        cost, remainder = cost + step * size, remainder - step * image
        preconditioned = solve(remainder)
        previous, size = size, abs(inner(remainder, preconditioned))
        direction = preconditioned + size / previous * direction
    return False


def row_blocks(
    space: Space, kernel: Array, damping: Array
) -> tuple[Array, Callable[[Array], Array]]:
    """Return S² = diag(G + D²), ties aside, as S, and the solve with S⁻¹(G + D²)S⁻¹."""
    sizes = np.maximum(np.hypot(reach(space, kernel), damping), np.finfo(float).tiny)
    if len(kernel) == 1:
        return sizes, np.asarray
    width, rows = sizes.shape
    blocks = np.zeros((rows, width, width), kernel.dtype)
    for offset in range(1, len(kernel)):
        band = _band(space, kernel, offset) / sizes[:-offset] / sizes[offset:]
        blocks[:, np.arange(width - offset), np.arange(offset, width)] = band.T
    blocks += adjoint(blocks) + (1 + JITTER) * np.eye(width)
    return sizes, lambda R: np.linalg.solve(blocks, R.T[:, :, None])[:, :, 0].T


def _band(space: Space, kernel: Array, offset: int) -> Array:
    """Return the entries (t, t + offset) of each row's block of G, shape (d+r+1 − offset, m)."""
    # Smaller entries of v remove nothing, because their squares would underflow.
    v = kernel * (np.abs(kernel) > 1e-140)
    pairs = v[: len(v) - offset] * v[offset:].conj()
    band = space.layout.multiply(space.entry_bounds**2, pairs)
    if space.open_weights is None:
        return band
    return band + np.convolve(space.open_weights**2, pairs.sum(axis=1))[:, None]


def gram_product(space: Space, kernel: Array, z: Array) -> Array:
    """Return G z."""
    layout = space.layout
    product = layout.multiply(space.gram(layout.outer(z, kernel)), kernel)
    if space.open_mixing is None:
        return product
    # The open part of Mᴴz is Z_kᵀ v̄. Each term of the mixing transposes or conjugates it.
    Z, v = np.array([z[k : k + len(kernel)] for k in range(layout.blocks)]), kernel
    for term, mixing in enumerate(space.open_mixing):
        if mixing.any():
            left, right = (Z.conj(), v) if term >= 2 else (Z, v.conj())
            images = v @ left.swapaxes(1, 2) @ right if term % 2 else v @ right.T @ left
            product = product + sum_by_power(np.tensordot(mixing, images, axes=1))
    return product
