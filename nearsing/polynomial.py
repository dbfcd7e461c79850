"""Evaluation, sample points and convolution of dense matrix polynomials. Internal.

A polynomial P has shape (d+1, n, n) and a polynomial vector v has shape (r+1, n), both with
ascending powers. A sample point is stored as its row a of monomials, so that the value there is
Σ_k a_k P_k and infinity is a point like any other.
"""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

__all__: list[str] = []

Array = NDArray[Any]
Side = Literal["right", "left"]
SIDES: tuple[Side, ...] = ("right", "left")
EPS = float(np.finfo(float).eps)

POINT_SETS = ("sphere", "circle", "chebyshev")
# Fibonacci points are only nearly uniform; 30% more than dn+1 keeps interpolation well conditioned.
SPHERE_OVERSAMPLING = 1.3
# A table of this many radii, down to exp(-LOG_RADIUS), covers any number of points that fits.
RADII, LOG_RADIUS = 500, 12.0
GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
# The entries held at once while evaluating: a few megabytes.
BATCH_ENTRIES = 2**18


def norm(X: Array) -> float:
    """Return the Frobenius norm, without overflow or underflow."""
    return float(scipy.linalg.norm(X.ravel(), check_finite=False)) if X.size else 0.0


def inner(X: Array, Y: Array) -> float:
    """Return the real inner product Re tr XᴴY."""
    return float(np.vdot(X, Y).real)


def as_real(X: Array) -> Array:
    """Flatten X to real coordinates, real and imaginary parts alternating."""
    return np.ascontiguousarray(X).reshape(-1).view(float)


def from_real(coordinates: Array, like: Array) -> Array:
    """Undo `as_real` for an array with the shape and dtype of `like`."""
    return np.ascontiguousarray(coordinates).view(like.dtype).reshape(like.shape)


def real_matrix(linear: Array, antilinear: Array | float = 0.0) -> Array:
    """Return the matrix of x ↦ linear·x + antilinear·conj(x) in the coordinates of `as_real`."""
    if not np.iscomplexobj(linear):
        return linear + antilinear
    plus, minus = linear + antilinear, linear - antilinear
    matrix = np.empty((2 * linear.shape[0], 2 * linear.shape[1]))
    matrix[0::2, 0::2], matrix[0::2, 1::2] = plus.real, -minus.imag
    matrix[1::2, 0::2], matrix[1::2, 1::2] = plus.imag, minus.real
    return matrix


def gaussian(rng: np.random.Generator, shape: tuple[int, ...], dtype: Any) -> Array:
    """Draw a real or complex Gaussian array."""
    real = rng.standard_normal(shape)
    return real + 1j * rng.standard_normal(shape) if np.dtype(dtype).kind == "c" else real


def fibonacci_sphere(count: int) -> Array:
    """Return nearly uniform points λ of the Riemann sphere; the first half has Im λ > 0."""
    index = np.arange(count)
    height = 1 - (2 * index + 1) / count
    radius, angle = np.sqrt(1 - height**2), GOLDEN_ANGLE * (index + 0.5)
    return (radius * np.cos(angle) + 1j * height) / (1 - radius * np.sin(angle))


def spaced_for_degree(points: Array, degree: int) -> Array:
    """Move uniform points of the sphere radially, to the density Δ log ‖(1, λ, …, λ^d)‖.

    That is where the eigenvalues of a random polynomial lie, and interpolation of det P is well
    conditioned. It is uniform for a pencil, and crowds towards the unit circle as d grows.
    """
    logarithms, powers = np.linspace(-LOG_RADIUS, 0, RADII), np.arange(degree + 1)
    weights = np.exp(2 * logarithms[:, None] * powers)
    share_within = weights @ powers / (degree * weights.sum(axis=1))
    radii = np.abs(points)
    inside = np.minimum(radii, 1 / radii)  # the density is symmetric about the unit circle
    moved = np.interp(np.log(inside**2 / (1 + inside**2)), np.log(share_within), logarithms)
    return points / radii * np.exp(np.where(radii < 1, moved, -moved))


def sample_points(
    choice: str | Array,
    degree: int,
    size: int,
    *,
    halve: bool = False,
    distort: Callable[[Array], Array] = np.asarray,
) -> Array:
    """Return enough points λ to determine det P.

    With `halve` the sphere keeps one point of each conjugate pair, which is all real data needs.
    `distort` moves its points while they are still uniform.
    """
    count = degree * size + 1
    if not isinstance(choice, str):
        return choice
    if choice == "circle" or degree == 0:
        return np.exp(2j * np.pi * np.arange(1, count + 1) / count)
    if choice == "chebyshev":
        return np.polynomial.chebyshev.chebpts1(count).astype(complex)
    pairs = int(np.ceil(SPHERE_OVERSAMPLING * count / 2))
    uniform = fibonacci_sphere(2 * pairs)[: pairs if halve else None]
    return spaced_for_degree(distort(uniform), degree)


def unit_monomials(points: Array, degree: int) -> Array:
    """Return the rows (λ^k)_k scaled to norm 1, shape (m, d+1). A point may be infinite."""
    outside = np.abs(points) > 1
    folded = np.array(points, dtype=complex)
    folded[outside] = 1 / folded[outside]
    rows = np.vander(folded, degree + 1, increasing=True)
    rows[outside] = rows[outside, ::-1]
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def evaluate(P: Array, monomials: Array) -> Array:
    """Return Σ_k a_jk P_k for each row a_j, shape (m, n, n)."""
    return (monomials @ P.reshape(len(P), -1)).reshape(-1, *P.shape[1:])


def outer_sum(monomials: Array, left: Array, right: Array) -> Array:
    """Return Σ_j conj(a_jk) left_j right_jᴴ for each k: the adjoint of `evaluate` on rank ones."""
    count, size = left.shape
    weighted = (monomials.conj()[:, :, None] * left[:, None, :]).reshape(count, -1)
    return (weighted.T @ right.conj()).reshape(-1, size, size)


def batches(P: Array, count: int) -> list[slice]:
    """Split `count` points so that the values of P at each part fit in a few megabytes."""
    length = max(1, BATCH_ENTRIES // P[0].size)
    return [slice(first, first + length) for first in range(0, count, length)]


def smallest_singular_values(P: Array, monomials: Array) -> Array:
    """Return σ_min at each point."""
    values = (evaluate(P, monomials[part]) for part in batches(P, len(monomials)))
    return np.concatenate([np.linalg.svd(batch, compute_uv=False)[:, -1] for batch in values])


def convolution_matrix(P: Array, kernel_degree: int) -> Array:
    """Return C_r(P), which maps the coefficients of v to those of P(λ)v(λ)."""
    blocks, size = P.shape[:2]
    C = np.zeros((blocks + kernel_degree, size, kernel_degree + 1, size), P.dtype)
    for s in range(kernel_degree + 1):
        C[s : s + blocks, :, s] = P
    return C.reshape(-1, (kernel_degree + 1) * size)


def shifted_copies(kernel: Array, blocks: int) -> Array:
    """Return W, shape ((d+1)n, d+r+1), such that [P_0 … P_d] W holds P(λ)v(λ) in its columns."""
    width, size = kernel.shape
    W = np.zeros((blocks, size, blocks + width - 1), kernel.dtype)
    for k in range(blocks):
        W[k, :, k : k + width] = kernel.T
    return W.reshape(blocks * size, -1)


def side_by_side(P: Array) -> Array:
    """Return [P_0 … P_d], shape (n, (d+1)n)."""
    return P.transpose(1, 0, 2).reshape(P.shape[1], -1)
