"""Locate the true eigenvalues of a singular pencil A + λE without a staircase.

A random projection to its normal rank makes it regular. That keeps every true eigenvalue, finite
or not, and adds random ones. Only at a true one do both eigenvectors also satisfy the equations
that were projected away (Hochstenbach, Mehl and Plestenjak, *Solving singular generalized
eigenvalue problems*, part II, 2023).
"""

import numpy as np
import scipy.linalg

from .._linalg import Array, Factor, gaussian, hashed_generator, norm, rounding
from ._staircase import Pencil


def true_eigenvalues(A: Array, E: Array, rank: int, allowance: float) -> Array:
    """Return those that leave residuals within the allowance, as unit columns (α, β): λ = α/β."""
    rng = hashed_generator(A, E)
    U, V = (np.linalg.qr(gaussian(rng, (size, rank), A.dtype))[0] for size in A.shape)
    rows, columns = [U.conj().T @ M for M in (A, E)], [M @ V for M in (A, E)]
    (alpha, beta), left, right, error = _eigentriples(rows[0] @ V, rows[1] @ V)
    residuals = [
        np.linalg.norm(beta * (first @ x) + alpha * (last @ x), axis=0) / np.linalg.norm(x, axis=0)
        for (first, last), x in ((columns, right), ([M.T for M in rows], left.conj()))
    ]
    return np.array([alpha, beta])[:, np.maximum(*residuals) <= allowance + error]


def _eigentriples(A: Array, E: Array) -> tuple[Array, Array, Array, float]:
    """Return the (α, β), the left and right vectors, and about their backward error.

    A shift and an inverse make it a standard problem, which is several times faster than QZ.
    """
    trials = []
    # The pencil is inverted at the best conditioned of the points λ = −tan θ, for these θ.
    for angle in (0.43, 1.29, 2.21):
        pencil = Pencil(A, E).rotated(angle)
        factor = Factor(pencil.A)
        M = factor.solve(pencil.E)
        trials.append((norm(M), np.cos(angle), np.sin(angle), factor, M))
    size, c, s, factor, M = min(trials, key=lambda trial: trial[0])
    mu, left, right = scipy.linalg.eig(M, left=True)
    values = np.array([c + mu * s, s - mu * c]) / np.hypot(1, np.abs(mu))
    error = rounding(0) * size * np.hypot(norm(A), norm(E)) / np.sqrt(len(A))
    return values, factor.solve_adjoint(left), right, float(error)
