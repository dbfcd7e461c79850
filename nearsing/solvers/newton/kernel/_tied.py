"""G and B where entries are tied together, from the matrices of `_trilinear`."""

import math

import numpy as np
import scipy.sparse
from scipy.linalg.blas import dtrsm, dtrsv

from ...._linalg import Array, as_real, dense, from_real, inner, real_matrix
from ...._polynomial import convolution_matrix
from ._gram import TURNING, Stiffness
from ._normal import damped_factor, dense_solver, leading_solver
from ._rows import Diagonal, PenalisedGram
from ._trilinear import Trilinear

# Cholesky serves for G while its pivots keep this fraction of their entries, and so f nine digits.
LEAST_PIVOT = 1e-7


def _added(form: Trilinear, diagonal: Diagonal) -> Array:
    """Return what is added to MMᵀ for each real coordinate of z."""
    added, opened = diagonal.penalties + diagonal.lasting, diagonal.space.open_weights
    return form.by_equation(added if opened is None else added + opened[:, None] ** 2)


class DenseTies(PenalisedGram):
    """By Cholesky or else by QR of Mᵀ, for arrays of shape (d+1, m, n)."""

    def __init__(self, form: Trilinear, diagonal: Diagonal, v: Array) -> None:
        super().__init__(diagonal)
        self._form, self._M = form, form.given_kernel(v, dense=form.multiplies_densely)
        self._factor = damped_factor([self._M.T], _added(form, diagonal), LEAST_PIVOT)

    def solve(self, residual: Array) -> tuple[float, Array]:
        whitened = dtrsv(self._factor, as_real(residual), trans=1)
        return inner(whitened, whitened), from_real(dtrsv(self._factor, whitened), residual)

    def stiffness(self, Q: Array, z: Array, shift: float) -> Stiffness:
        form, root = self._form, math.sqrt(shift)
        W = form.given_multipliers(z, dense=form.multiplies_densely)
        J = real_matrix(convolution_matrix(Q, form.degree)) - dense(self._M @ W)
        J = dtrsm(1 / root, self._factor, J.T, side=1, overwrite_b=True).T
        solve, adjoint = dense_solver(J, math.sqrt(TURNING) / root * W), W.T
        return Stiffness(
            lambda x: solve(x) / shift, lambda x: -(1 + TURNING) * (adjoint @ (W @ x)) - shift * x
        )


class SparseTies(PenalisedGram):
    """By sparse LU, with the equations scaled so that G has a unit diagonal.

    A coordinate that reaches many rows, such as a parameter of the whole model, would fill both
    MMᵀ and MW. Its column of M and its row of W border the systems instead.
    """

    def __init__(self, form: Trilinear, diagonal: Diagonal, v: Array) -> None:
        super().__init__(diagonal)
        self._form, M = form, form.given_kernel(v, dense=False)
        narrow = M[:, ~form.is_wide]
        G = narrow @ narrow.T + scipy.sparse.diags_array(_added(form, diagonal))
        self._scaling = scipy.sparse.diags_array(1 / np.sqrt(G.diagonal()))
        self._G = self._scaling @ G @ self._scaling
        self._narrow, self._wide = self._scaling @ narrow, self._scaling @ M[:, form.is_wide]
        self._border = scipy.sparse.eye_array(self._wide.shape[1], format="csr")
        self._solve = leading_solver([[self._G, self._wide], [self._wide.T, -self._border]])

    def solve(self, residual: Array) -> tuple[float, Array]:
        z = from_real(self._scaling @ self._solve(self._scaling @ as_real(residual)), residual)
        return inner(residual, z), z

    def stiffness(self, Q: Array, z: Array, shift: float) -> Stiffness:
        form, root = self._form, np.sqrt(shift)
        W = form.given_multipliers(z, dense=False) / root
        narrow, W, M, border = W[~form.is_wide], W[form.is_wide], self._wide, self._border
        J = self._scaling @ form.convolution(Q) / root - self._narrow @ narrow
        squares = narrow.T @ narrow
        metric = TURNING * squares + scipy.sparse.eye_array(J.shape[1], format="csr")
        solve = leading_solver(
            [
                [metric, J.T, None, -W.T],
                [J, -self._G, -M, None],
                [None, -M.T, None, border],
                [-W, None, border, -border],
            ]
        )
        return Stiffness(
            lambda x: solve(x) / shift, lambda x: -shift * (metric @ x + squares @ x + W @ x @ W)
        )
