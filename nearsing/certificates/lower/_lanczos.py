"""The Lanczos process on (BᴴB)⁻¹, turned into a lower bound on the smallest singular value of B.

The Ritz values θ_i of step k lie below the largest eigenvalue λ, which is the wrong side for a
proof. But the next Lanczos vector is p(·)q, with q the start and p(t) = Π(t - θ_i) / Πβ_i. It has
norm 1, so |p(λ)| ≤ 1/|c|, where c is q's component along λ's eigenvector. For a random complex q of
length n, |c|² < FAILURE/n has a probability below FAILURE. Otherwise λ is at most the t at which p
reaches √(n/FAILURE) (Hochstenbach's probabilistic bound). No orthogonality is needed for this.

Every solve is checked against B itself, and its residual is taken off the bound. Rounding in a
residual is bounded entry by entry, so a huge entry does no harm where the vectors are tiny.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._linalg import EPS, Array, gaussian, inner, norm

# For one matrix. A lower bound rests on fewer than 10,000, so it fails less often than 1e-12.
FAILURE = 1e-16
# The relative distances above the largest Ritz value at which p is tried.
MARGINS = np.logspace(-13, 3, 321)

# Takes b to (w, x) with Bᴴw = b and Bx = w, to rounding.
Inverse = Callable[[Array], tuple[Array, Array]]


class Smallest(NamedTuple):
    """What is known of a smallest singular value."""

    floor: float  # proved
    estimate: float  # at least σ_min, but for rounding
    vector: Array | None = None


def lanczos(
    B: Any, noise: Any, inverse: Inverse, is_enough: Callable[[float, float, int], bool]
) -> Smallest:
    """Iterate until `is_enough(floor, estimate, steps)`.

    `noise` bounds the error of each entry of B, and the rounding of a product with B or Bᴴ.
    """
    size, adjoint = B.shape[1], B.conj().T
    start = gaussian(np.random.default_rng(size), (size,), complex)
    basis, alphas, betas = [start / norm(start)], list[float](), list[float]()
    adjoint_errors, errors, least = [], [], np.inf
    while True:
        q = basis[-1]
        w, x = inverse(q)
        adjoint_errors.append(norm(adjoint @ w - q) + norm(noise.T @ abs(w)))
        errors.append(norm(B @ x - w) + norm(noise @ abs(x)))
        if betas:
            x = x - betas[-1] * basis[-2]
        alphas.append(inner(q, x))
        x = x - alphas[-1] * q
        betas.append(max(norm(x), EPS * abs(alphas[-1])))
        if not (np.isfinite(betas[-1]) and betas[-1] > 0 and max(alphas) > 0):
            return Smallest(0.0, 0.0)
        thetas, ritz = np.linalg.eigh(np.diag(alphas) + np.diag(betas[:-1], -1))
        estimate = float(thetas[-1] ** -0.5)
        least = min(least, _ceiling(thetas, np.array(betas), size))
        lost = norm(np.array(adjoint_errors) + estimate * np.array(errors))
        if not x.any() or not lost < 1 or is_enough(least**-0.5, estimate, len(alphas)):
            break
        basis.append(x / norm(x))
    vector = ritz[:, -1] @ np.array(basis[: len(ritz)])
    return Smallest((1 - lost) * least**-0.5 if lost < 1 else 0.0, estimate, vector)


def _ceiling(thetas: Array, betas: Array, size: int) -> float:
    """Return a t above every Ritz value at which p(t) ≥ √(n / FAILURE)."""
    top = thetas[-1]
    logarithms = np.log((1 + MARGINS[:, None] - thetas / top) / (betas / top)).sum(axis=1)
    enough = logarithms >= np.log(size / FAILURE) / 2
    return float(top * (1 + MARGINS[enough.argmax()])) if enough.any() else np.inf
