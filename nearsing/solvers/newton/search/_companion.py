"""The eigenvalues of a polynomial Q that may be singular, once a rank-one term has made it regular.

R(λ) = Q(λ) + p(λ)qᵀ, with real generic p and q. With λ = α/β, its companion pencil
L(α, β) = αX + βY maps (β^(d−1)x, αβ^(d−2)x, …, α^(d−1)x) to (0, …, 0, R(α, β)x). A rotation
α′ = cβ − sα, β′ = cα + sβ moves infinity to a generic point, so X need not be invertible:

    L(α, β) = L(c, s)·(β′ + α′M),    M = L(c, s)⁻¹ L(−s, c).
"""

import math

import numpy as np

from ...._linalg import Array, norm

# Any angle will do that no model is likely to have an eigenvalue at.
COSINE, SINE = math.cos(0.6), math.sin(0.6)


class Companion:
    """`p` has shape (d+1, n), `matrix` is M, and `inputs` is the last block column of L(c, s)⁻¹."""

    def __init__(self, Q: Array, rng: np.random.Generator) -> None:
        size = Q.shape[1]
        order = (len(Q) - 1) * size
        self.p = rng.standard_normal((len(Q), size)) * (norm(Q) / size)
        self.q = rng.standard_normal(size) / math.sqrt(size)
        R = Q + self.p[:, :, None] * self.q
        X, Y = np.eye(order, dtype=Q.dtype), -np.eye(order, k=size, dtype=Q.dtype)
        X[-size:, -size:], Y[-size:] = R[-1], np.hstack(list(R[:-1]))
        right_sides = np.hstack([COSINE * Y - SINE * X, np.eye(order, size, size - order)])
        solved = np.linalg.solve(COSINE * X + SINE * Y, right_sides)
        self.matrix, self.inputs = solved[:, :order], solved[:, order:]


def homogeneous(values: Array) -> tuple[Array, Array]:
    """Return α and β for eigenvalues of M, scaled so that the larger is 1."""
    alpha, beta = -COSINE * values - SINE, COSINE - SINE * values
    larger = np.where(np.abs(alpha) <= np.abs(beta), beta, alpha)
    return alpha / larger, beta / larger


def shifted(alpha: Array, beta: Array, values: Array) -> Array:
    """Return β′ + α′μ, with a row for each point and a column for each eigenvalue μ of M."""
    return (COSINE * alpha + SINE * beta)[:, None] + np.outer(COSINE * beta - SINE * alpha, values)
