"""The eigenvalues of a regular polynomial R, as those of one matrix M.

With λ = α/β, the companion pencil
L(α, β) = αX + βY maps (β^(d−1)x, αβ^(d−2)x, …, α^(d−1)x) to (0, …, 0, R(α, β)x). A rotation
α′ = cβ − sα, β′ = cα + sβ moves infinity to a generic point, so X need not be invertible:

    L(α, β) = L(c, s)·(β′ + α′M),    M = L(c, s)⁻¹ L(−s, c).
"""

import math

import numpy as np

from ..._linalg import Array
from ..._polynomial import companion_pencil

# Any angle will do that no model is likely to have an eigenvalue at.
COSINE, SINE = math.cos(0.6), math.sin(0.6)


def rotated_companion(R: Array) -> tuple[Array, Array]:
    """Return M, and the last block column of L(c, s)⁻¹."""
    size, order = R.shape[1], (len(R) - 1) * R.shape[1]
    Y, X = (M[::-1, ::-1] for M in companion_pencil(R[:, ::-1, ::-1]))  # in ascending powers
    right_sides = np.hstack([COSINE * Y - SINE * X, np.eye(order, size, size - order)])
    solved = np.linalg.solve(COSINE * X + SINE * Y, right_sides)
    return solved[:, :order], solved[:, order:]


def homogeneous(values: Array) -> tuple[Array, Array]:
    """Return α and β for eigenvalues of M, scaled so that the larger is 1."""
    alpha, beta = -COSINE * values - SINE, COSINE - SINE * values
    larger = np.where(np.abs(alpha) <= np.abs(beta), beta, alpha)
    return alpha / larger, beta / larger


def shifted(alpha: Array, beta: Array, values: Array) -> Array:
    """Return β′ + α′μ, with a row for each point and a column for each eigenvalue μ of M."""
    return (COSINE * alpha + SINE * beta)[:, None] + np.outer(COSINE * beta - SINE * alpha, values)
