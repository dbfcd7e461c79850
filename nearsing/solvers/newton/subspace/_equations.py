"""The equations (A+Δ)(λ)v(λ) ≡ 0 in real terms, so that one code serves every structure.

A complex coefficient counts as two real ones, its real and then its imaginary part. With a indexing
the real coefficients of A, s those of v, and t those of the product, equation t reads

    Σ_as c[t, a, s] (A+Δ)_a v_s = 0,

and the Space's FFᵀ takes X to α X + β Xᵀ, where α and β mix the index a.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg

from ...._linalg import Array

# An eigenvalue of a small matrix with a unit diagonal that lies below this is rounding.
NULL = 1e-12


def split(X: Array, parts: int) -> Array:
    """Return the real form of X, whose first axis grows by the factor `parts`."""
    if parts == 1:
        return X.real
    return np.stack([X.real, X.imag], axis=1).reshape(-1, *X.shape[1:])


def joined(X: Array, parts: int) -> Array:
    """Undo `split`."""
    return X if parts == 1 else X[0::2] + 1j * X[1::2]


@dataclass(frozen=True, eq=False)
class Mixing:
    """FFᵀ on `parts` real coefficients for each power."""

    alpha: Array
    beta: Array
    parts: int

    @classmethod
    def of(cls, mixing: Array, parts: int) -> "Mixing":
        """Take a Space's `mixing`, of shape (4, d+1, d+1), to real terms."""
        plain, transposed, conjugated, adjoint = np.real(mixing)
        same, flipped = np.eye(parts), np.diag([1.0, -1.0][:parts])
        alpha = np.kron(plain, same) + np.kron(conjugated, flipped)
        return cls(alpha, np.kron(transposed, same) + np.kron(adjoint, flipped), parts)

    @cached_property
    def has_symmetry(self) -> bool:
        return bool(self.beta.any())

    @cached_property
    def is_complex_linear(self) -> bool:
        """Whether complex changes of basis leave the Space as it is."""
        alike = np.array_equal(self.alpha[0::2, 0::2], self.alpha[1::2, 1::2])
        return self.parts == 2 and alike and not self.has_symmetry

    @cached_property
    def is_real(self) -> bool:
        """Whether the perturbations of a complex polynomial are real."""
        return self.parts == 2 and not self.alpha[1::2].any()

    @property
    def is_plain(self) -> bool:
        """Whether the best constant kernel is simply a singular vector."""
        return not (self.has_symmetry or self.is_real)

    @cached_property
    def root(self) -> Array:
        """A matrix with rootᵀ·root = α, accurate however the weights differ."""
        scales, values, vectors = _scaled_eigenpairs(self.alpha)
        kept = values > NULL
        return (vectors[:, kept] * np.sqrt(values[kept])).T * scales


class Equations:
    """The equations of a kernel of one degree, which is complex if `parts` is 2.

    `terms` holds c, shape (T, A, S), for the T equations that Δ can reach, and `constraints` holds
    it for the others, which v must meet alone. `reached` lists the first kind among all.
    """

    def __init__(self, mixing: Mixing, degree: int, parts: int) -> None:
        self.mixing, self.degree, self.parts = mixing, degree, parts
        c = _product_terms(len(mixing.alpha) // mixing.parts, degree, mixing.parts)
        c = c[:, :, :: mixing.parts // parts]
        reach = np.tensordot(mixing.alpha @ c, c, ((1, 2), (1, 2)))
        scales, values, vectors = _scaled_eigenpairs(reach)
        unreached = np.linalg.qr(vectors[:, values <= NULL] / scales[:, None])[0]
        # Equations are picked, not combined, because their sizes differ by orders of magnitude.
        pivots = scipy.linalg.qr(unreached.T, pivoting=True, mode="r")[1] if unreached.size else []
        self.reached = np.setdiff1d(np.arange(len(c)), pivots[: unreached.shape[1]])
        self.terms, self.constraints = c[self.reached], np.tensordot(unreached.T, c, 1)
        self._flat = self.terms.reshape(-1, c.shape[2])

    def copies(self, x: Array) -> Array:
        """Return W, shape (T, A·k), whose product with the stacked A_aᵀ is the residual of x."""
        return (self._flat @ x).reshape(len(self.terms), -1)

    def gather(self, W: Array) -> Array:
        """Apply the adjoint of `copies`."""
        return self._flat.T @ W.reshape(len(self._flat), -1)

    def scaled_constraints(self, sizes: Array) -> Array:
        """Return `constraints`, each divided by the `sizes` (A,) of the coefficients in it."""
        terms = self.constraints * (sizes > 0)[:, None]
        scales = np.abs(terms).max(axis=2) @ sizes
        return terms[scales > 0] / scales[scales > 0, None, None]


def _product_terms(blocks: int, degree: int, parts: int) -> Array:
    t, a, s = np.ogrid[: blocks + degree, :blocks, : degree + 1]
    complex_product = np.array([[[1.0, 0], [0, -1]], [[0, 1], [1, 0]]])
    return np.kron(t == a + s, complex_product[:parts, :parts, :parts])


def _scaled_eigenpairs(matrix: Array) -> tuple[Array, Array, Array]:
    scales = np.sqrt(np.where(matrix.diagonal() > 0, matrix.diagonal(), 1))
    values, vectors = np.linalg.eigh(matrix / np.outer(scales, scales))
    return scales, values, vectors
