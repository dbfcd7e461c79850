"""Two ways to solve with Q_j = Σ_k a_jk Q_k at all m sample points at once.

Storing the inverses takes dn⁴ operations and dn³ numbers. One eigendecomposition of the companion
pencil takes (dn)³ and (dn)², and turns each solve into two matrix products. Vectors are the rows
of arrays of shape (m, n).
"""

import numpy as np

from ...._linalg import EPS, Array, norm
from ...._polynomial import evaluate
from .._companion import homogeneous, rotated_companion, shifted
from ._threads import RowBlocks


def times(matrices: Array, rows: Array) -> Array:
    return (matrices @ rows[:, :, None])[:, :, 0]


def adjoint_times(matrices: Array, rows: Array) -> Array:
    return (rows.conj()[:, None, :] @ matrices)[:, 0].conj()


class StoredInverses:
    """Accurate however Q is scaled."""

    def __init__(self, Q: Array, monomials: Array, blocks: RowBlocks) -> None:
        self._blocks = blocks
        self._inverses = blocks.apply(lambda part: np.linalg.inv(evaluate(Q, part)), monomials)

    def solve(self, rows: Array) -> Array:
        return self._blocks.apply(times, self._inverses, rows)

    def solve_adjoint(self, rows: Array) -> Array:
        return self._blocks.apply(adjoint_times, self._inverses, rows)


class SpectralInverses:
    """Only as accurate as the eigenvectors are independent, so the caller checks the result.

    For generic p and q, R(λ) = Q(λ) + p(λ)qᵀ is regular, and R_j⁻¹ = X diag(D_j) Y. Sherman and
    Morrison's formula takes the rank-one term out again: Q_j⁻¹ = R_j⁻¹ + g_j h_jᵀ.
    """

    def __init__(self, Q: Array, monomials: Array, blocks: RowBlocks) -> None:
        rng, size = np.random.default_rng(0), Q.shape[1]
        p = rng.standard_normal((len(Q), size)) * (norm(Q) / size)
        q = rng.standard_normal(size) / np.sqrt(size)
        matrix, inputs = rotated_companion(Q + p[:, :, None] * q)
        values, vectors = np.linalg.eig(matrix)
        alpha, beta = homogeneous(values)
        # Each eigenvector holds d multiples of a column of X; the largest is the most accurate.
        self._X = np.where(np.abs(alpha) <= np.abs(beta), vectors[:size], vectors[-size:]) + 0j
        self._Y = np.linalg.solve(vectors, inputs) + 0j
        self._D, self._blocks = _partial_fractions(monomials, values), blocks
        self._g = blocks.product(monomials @ (p @ self._Y.T) * self._D, self._X.T)
        pivots = 1 - self._g @ q
        self._h = blocks.product(q @ self._X * self._D, self._Y)
        self._h /= np.where(pivots == 0, EPS, pivots)[:, None]

    def solve(self, rows: Array) -> Array:
        def solve(x: Array, D: Array, g: Array, h: Array) -> Array:
            return (x @ self._Y.T * D) @ self._X.T + g * np.einsum("ji,ji->j", h, x)[:, None]

        return self._blocks.apply(solve, rows, self._D, self._g, self._h)

    def solve_adjoint(self, rows: Array) -> Array:
        def solve(w: Array, D: Array, g: Array, h: Array) -> Array:
            w = w.conj()
            return ((w @ self._X * D) @ self._Y + h * np.einsum("ji,ji->j", g, w)[:, None]).conj()

        return self._blocks.apply(solve, rows, self._D, self._g, self._h)


def _partial_fractions(monomials: Array, values: Array) -> Array:
    """Return D, shape (m, dn). A point reads x from the end of the pencil where it is largest."""
    inside, power = np.abs(monomials[:, 0]) >= np.abs(monomials[:, -1]), monomials.shape[1] - 2
    ends = np.where(inside[:, None], monomials[:, :2], monomials[:, -2:])
    alpha, beta = homogeneous(values)
    residues = np.where(inside[:, None], beta**power, alpha**power)
    return residues / shifted(ends[:, 1], ends[:, 0], values)


Inverses = StoredInverses | SpectralInverses
