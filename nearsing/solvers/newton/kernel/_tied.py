"""G and B where entries are tied together, from the matrices M and W of `_trilinear`."""

import numpy as np
import scipy.linalg
import scipy.sparse

from ...._linalg import Array, as_real, from_real, inner, real_matrix
from ...._polynomial import convolution_matrix
from ._normal import Stiffness, damped_factor, dense_solver, identity, leading_solver
from ._trilinear import Trilinear


class DenseTies:
    """By QR of Mᵀ, for arrays of shape (d+1, m, n)."""

    def __init__(self, form: Trilinear, v: Array, penalties: Array) -> None:
        self._form, self._degree = form, len(v) - 1
        self._M = form.given_kernel(v, dense=True)
        self._factor = damped_factor(self._M.T, form.by_equation(penalties))

    def solve(self, residual: Array) -> tuple[float, Array]:
        whitened = scipy.linalg.lapack.dtrtrs(self._factor, as_real(residual), trans=1)[0]
        z = scipy.linalg.lapack.dtrtrs(self._factor, whitened)[0]
        return inner(whitened, whitened), from_real(z, residual)

    def stiffness(self, Q: Array, z: Array, shift: float) -> Stiffness:
        J = real_matrix(convolution_matrix(Q, self._degree))
        J -= self._M @ self._form.given_multipliers(z, dense=True)
        return Stiffness(
            dense_solver(scipy.linalg.lapack.dtrtrs(self._factor, J, trans=1)[0], shift)
        )


class SparseTies:
    """By sparse LU, with the equations scaled so that G has a unit diagonal.

    A coordinate that reaches many rows, such as a parameter of the whole model, would fill both
    MMᵀ and MW. Its column of M and its row of W border the systems instead.
    """

    def __init__(self, form: Trilinear, v: Array, penalties: Array) -> None:
        self._form, M = form, form.given_kernel(v, dense=False)
        narrow = M[:, ~form.is_wide]
        G = narrow @ narrow.T + scipy.sparse.diags_array(form.by_equation(penalties))
        self._scaling = scipy.sparse.diags_array(1 / np.sqrt(G.diagonal()))
        self._G = self._scaling @ G @ self._scaling
        self._narrow, self._wide = self._scaling @ narrow, self._scaling @ M[:, form.is_wide]
        self._border = identity(self._wide.shape[1])
        self._solve = leading_solver([[self._G, self._wide], [self._wide.T, -self._border]])

    def solve(self, residual: Array) -> tuple[float, Array]:
        z = from_real(self._scaling @ self._solve(self._scaling @ as_real(residual)), residual)
        return inner(residual, z), z

    def stiffness(self, Q: Array, z: Array, shift: float) -> Stiffness:
        form, root = self._form, np.sqrt(shift)
        W = form.given_multipliers(z, dense=False) / root
        J = self._scaling @ form.convolution(Q) / root - self._narrow @ W[~form.is_wide]
        M, W, border = self._wide, W[form.is_wide], self._border
        solve = leading_solver(
            [
                [identity(J.shape[1]), J.T, None, -W.T],
                [J, -self._G, -M, None],
                [None, -M.T, None, border],
                [-W, None, border, -border],
            ]
        )
        return Stiffness(lambda x: solve(x) / shift)
