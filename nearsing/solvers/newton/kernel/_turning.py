"""The part D = κWᵀW + μ of B, where entries move independently.

WᵀW then has one block for each matrix column j. With the weights U, its entry (s, t) is

    Σ_ki U[k, i, j]² z[k+s, i] conj(z[k+t, i]).

So D = RᴴR with a block diagonal R, and the whitened Jacobian keeps its pattern when it is divided
by R. With that quotient J, B = Rᴴ(JᴴJ + I)R. Vectors in here have the shape (n, r+1).
"""

from functools import partial

import numpy as np

from ...._linalg import Array, adjoint, as_real
from ...._polynomial import windows
from ._gram import TURNING, Solve, Stiffness
from ._pattern import RowPattern

# A block is shifted by at least this fraction of itself, because its rounding may exceed μ.
LEAST_SHIFT = 1e-10


class Turning:
    """D for the multipliers z, with μ = `shift`. `inverses` holds the blocks of R⁻¹."""

    def __init__(self, pattern: RowPattern, z: Array, shift: float) -> None:
        shifted = windows(z, pattern.problem.degree + 1).swapaxes(1, 2)
        width = shifted.shape[2]
        products = (shifted[..., None] * shifted[..., None, :].conj()).reshape(-1, width**2)
        self._squares = (pattern.variances_by_column @ products).reshape(-1, width, width)
        shifts = shift + LEAST_SHIFT * self._squares.trace(0, 1, 2).real
        self._D = TURNING * self._squares + shifts[:, None, None] * np.eye(width)
        factors = adjoint(np.linalg.cholesky(self._D)) if width > 1 else np.sqrt(self._D)
        self.inverses = _triangular_inverses(factors)

    def stiffness(self, solve: Solve, *, is_exact: bool = True) -> Stiffness:
        """Return B, given the inverse of JᴴJ + I. J may only approximate the Jacobian."""
        inverses, adjoints = self.inverses, adjoint(self.inverses)
        remainder = self._in_real_coordinates(partial(_by_blocks, -self._squares - self._D))
        inverse = self._in_real_coordinates(
            lambda h: _by_blocks(inverses, solve(_by_blocks(adjoints, h)))
        )
        return Stiffness(inverse, remainder if is_exact else None)

    def _in_real_coordinates(self, function: Solve) -> Solve:
        dtype, width = self._D.dtype, self._D.shape[1]
        return lambda x: as_real(function(x.view(dtype).reshape(width, -1).T).T)


def _triangular_inverses(R: Array) -> Array:
    """Invert upper triangular matrices, all at once if they outnumber their columns."""
    count, size, _ = R.shape
    if count < 10 * size:
        return np.linalg.inv(R)
    R = np.ascontiguousarray(R.transpose(1, 2, 0))
    X = np.zeros_like(R)
    for j in reversed(range(size)):
        X[j, j] = 1
        X[j, j:] /= R[j, j]
        X[:j, j:] -= R[:j, j, None] * X[j, j:]
    return np.ascontiguousarray(X.transpose(2, 0, 1))


def _by_blocks(blocks: Array, h: Array) -> Array:
    return np.asarray(np.einsum("jst,jt->js", blocks, h))
