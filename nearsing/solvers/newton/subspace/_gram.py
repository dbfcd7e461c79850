"""The operator G = M FFᵀ Mᵀ of one kernel vector, where M takes Δ to the residual Δ(λ)v(λ).

W holds the shifted copies of v, so that M multiplies Δ by it. The part of G from α acts on the
index of the equations alone, as the small matrix LLᵀ. The part from β acts only on the components
of the residual inside the span of v's coefficients.
"""

import numpy as np
import scipy.linalg
from scipy.linalg.lapack import dgeqrf, dpotrs, dtrtri

from ...._linalg import Array
from ._equations import Equations


class Gram:
    """G at x, of shape (S, k). Under a symmetry, x and the first k rows of A share one basis.

    β is weakened by the fraction `penalty`. That allows changes which break the symmetry, at a high
    cost, and so keeps G invertible where the symmetry alone cannot remove every residual.
    """

    def __init__(self, equations: Equations, x: Array, penalty: float) -> None:
        mixing, count = equations.mixing, len(equations.terms)
        self.W = equations.copies(x)
        weighted = (mixing.root @ self.W.reshape(count, -1, x.shape[1])).reshape(count, -1)
        if weighted.shape[1] < count:
            raise np.linalg.LinAlgError("There are more equations than entries of a row.")
        inverse, failed = dtrtri(dgeqrf(weighted.T)[0][:count])
        if failed:
            raise np.linalg.LinAlgError("The kernel vector has a scalar factor.")
        self.whitener = np.triu(inverse).T  # L⁻¹
        self._span = None
        if mixing.has_symmetry:
            self._span, coordinates = np.linalg.qr(x.T)
            white = np.tensordot(self.whitener, equations.terms @ coordinates.T, 1)
            coupling = np.tensordot(white, mixing.beta @ white, (1, 1)).transpose(0, 3, 2, 1)
            size = count * len(coordinates)
            self._inside = np.eye(size) + (1 - penalty) * coupling.reshape(size, size)
            self._factor = scipy.linalg.cho_factor(self._inside, check_finite=False)

    def solve(self, residual: Array) -> tuple[float, Array]:
        """Return ⟨R, G⁻¹R⟩ and G⁻¹R, for R of shape (T, m)."""
        solved = white = self.whitener @ residual
        if self._span is not None:
            inside = white[:, : len(self._span)] @ self._span
            change = dpotrs(self._factor[0], inside.ravel())[0].reshape(inside.shape) - inside
            solved = white.copy()
            solved[:, : len(self._span)] += change @ self._span.T
        return float(np.vdot(white, solved)), self.whitener.T @ solved

    def unreached(self, threshold: float) -> Array:
        """Return the z with Gz = 0, shape (count, T, k), which only a symmetry has."""
        assert self._span is not None
        values, vectors = np.linalg.eigh(self._inside)
        null = vectors[:, values < threshold].T.reshape(-1, len(self.W), self._span.shape[1])
        return self.whitener.T @ null @ self._span.T
