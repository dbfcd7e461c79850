"""Sample points, and the values of dense matrix polynomials there.

A polynomial P has shape (d+1, m, n), with ascending powers. A sample point is stored as its row a
of monomials, so that the value there is Σ_k a_k P_k and infinity is a point like any other.
"""

import numpy as np

from .._linalg import Array

POINT_SETS = ("sphere", "circle", "chebyshev")
# Fibonacci points are only nearly uniform; 30% more than dn+1 keeps interpolation well conditioned.
SPHERE_OVERSAMPLING = 1.3
GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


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
    # A table of radii down to exp(-12) covers any number of points that fits in memory.
    logarithms, powers = np.linspace(-12.0, 0, 500), np.arange(degree + 1)
    weights = np.exp(2 * logarithms[:, None] * powers)
    fraction_within = weights @ powers / (degree * weights.sum(axis=1))
    radii = np.abs(points)
    inside = np.minimum(radii, 1 / radii)  # the density is symmetric about the unit circle
    moved = np.interp(np.log(inside**2 / (1 + inside**2)), np.log(fraction_within), logarithms)
    return points / radii * np.exp(np.where(radii < 1, moved, -moved))


def sample_points(choice: str | Array, degree: int, size: int, *, halve: bool = False) -> Array:
    """Return enough points λ to determine det P.

    With `halve` the sphere keeps one point of each conjugate pair, which is all real data needs.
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
    return spaced_for_degree(uniform, degree)


def unit_monomials(points: Array, degree: int) -> Array:
    """Return the rows (λ^k)_k scaled to norm 1, shape (points, d+1). A point may be infinite."""
    outside = np.abs(points) > 1
    folded = np.array(points, dtype=complex)
    folded[outside] = 1 / folded[outside]
    rows = np.vander(folded, degree + 1, increasing=True)
    rows[outside] = rows[outside, ::-1]
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def evaluate(P: Array, monomials: Array) -> Array:
    """Return Σ_k a_jk P_k for each row a_j, shape (points, m, n)."""
    return (monomials @ P.reshape(len(P), -1)).reshape(-1, *P.shape[1:])


def outer_sum(monomials: Array, left: Array, right: Array) -> Array:
    """Return Σ_j conj(a_jk) left_j right_jᴴ for each k: the adjoint of `evaluate` on rank ones."""
    count, rows = left.shape
    weighted = (monomials.conj()[:, :, None] * left[:, None, :]).reshape(count, -1)
    return (weighted.T @ right.conj()).reshape(-1, rows, right.shape[1])


def smallest_singular_values(P: Array, monomials: Array) -> Array:
    """Return σ_min at each point, holding only a few megabytes of values at once."""
    length = max(1, 2**18 // P[0].size)
    values = (evaluate(P, monomials[k : k + length]) for k in range(0, len(monomials), length))
    return np.concatenate([np.linalg.svd(batch, compute_uv=False)[:, -1] for batch in values])
