"""The linear map M(v) from a perturbation in the structure to the coefficients of Δ(λ)v(λ).

The kernel method needs, at each v, solves with G = MMᵀ + e and with B = JᵀG⁻¹J + μ. Here
J = C_r(Q) − MW, and W h = M(h)ᵀz for the multipliers z. There are three ways to get them: row by
row where entries move independently, by dense QR, and by sparse LU.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, Protocol

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse.linalg import splu

from ...._core import Problem
from ...._linalg import Array, as_real, from_real, inner, real_matrix
from ...._polynomial import RowGram, convolution_matrix
from ._trilinear import Trilinear

Solve = Callable[[Array], Array]

# Operations in one dense QR of Mᵀ, beyond which the sparse LU of G is the better choice.
DENSE_WORK = 5e7


class Gram(Protocol):
    """G at one v."""

    def solve(self, residual: Array) -> tuple[float, Array]:
        """Return residualᵀz and z = G⁻¹·residual."""

    def newton_solver(self, Q: Array, z: Array, shift: float) -> Solve:
        """Return B⁻¹, on the real coordinates of v."""


class Constraints:
    """Makes the `Gram` of each kernel vector of one problem."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._forms: dict[int, Trilinear] = {}

    def gram(self, v: Array, penalty: float) -> Gram:
        return self._maker(len(v) - 1)(v, penalty)

    def least_penalty(self, degree: int) -> float:
        """Return the e below which rounding would take over."""
        squares_condition = self.problem.space.ties is not None and not self._is_small(degree)
        return 1e-14 if squares_condition else 1e-20

    def _is_small(self, degree: int) -> bool:
        space, layout = self.problem.space, self.problem.layout
        equations = space.parts * (layout.blocks + degree) * layout.rows
        work = (equations + space.frame.shape[1]) * equations**2
        return not self.problem.is_sparse and work <= DENSE_WORK

    def _maker(self, degree: int) -> Callable[[Array, float], Gram]:
        space = self.problem.space
        if space.ties is None and not self.problem.is_sparse:
            return partial(_ByRows, space.weights)
        if degree not in self._forms:
            self._forms[degree] = Trilinear(space, degree)
        if self._is_small(degree):
            return partial(_ByQR, self._forms[degree])
        return partial(_ByLU, self._forms[degree])


class _ByRows:
    def __init__(self, weights: Array, v: Array, penalty: float) -> None:
        self._weights, self._v = weights, v
        self._rows = RowGram(v, weights, np.sqrt(penalty))

    def solve(self, residual: Array) -> tuple[float, Array]:
        whitened, z = self._rows.solve(residual)
        return inner(whitened, whitened), z

    def newton_solver(self, Q: Array, z: Array, shift: float) -> Solve:
        (width, size), rows = self._v.shape, z.shape[1]
        # Axes: matrix row, power of the residual, power of h, entry of h. MW acts on conj(h).
        coupling = np.zeros((rows, len(z), width, size), z.dtype)
        for k, mask in enumerate(self._weights**2):
            masked = mask[:, None, :] * self._v
            coupling[:, k : k + width] += (
                masked[:, :, None, :] * z[k : k + width].T[:, None, :, None]
            )
        C = convolution_matrix(Q, width - 1).reshape(len(z), rows, -1).swapaxes(0, 1)
        linear = self._rows.whiten(C).reshape(z.size, -1)
        antilinear = self._rows.whiten(coupling.reshape(C.shape)).reshape(z.size, -1)
        return _normal_solver(real_matrix(linear, -antilinear), shift)


class _ByQR:
    def __init__(self, form: Trilinear, v: Array, penalty: float) -> None:
        self._form, self._degree = form, len(v) - 1
        self._M = form.given_kernel(v, dense=True)
        self._factor = _damped_factor(self._M.T, penalty)

    def solve(self, residual: Array) -> tuple[float, Array]:
        whitened = scipy.linalg.lapack.dtrtrs(self._factor, as_real(residual), trans=1)[0]
        z = scipy.linalg.lapack.dtrtrs(self._factor, whitened)[0]
        return inner(whitened, whitened), from_real(z, residual)

    def newton_solver(self, Q: Array, z: Array, shift: float) -> Solve:
        J = real_matrix(convolution_matrix(Q, self._degree))
        J -= self._M @ self._form.given_multipliers(z, dense=True)
        return _normal_solver(scipy.linalg.lapack.dtrtrs(self._factor, J, trans=1)[0], shift)


class _ByLU:
    def __init__(self, form: Trilinear, v: Array, penalty: float) -> None:
        self._form, self._M = form, form.given_kernel(v, dense=False)
        self._G = self._M @ self._M.T + penalty * scipy.sparse.eye_array(self._M.shape[0])
        self._solve: Solve
        if form.is_entrywise:
            self._solve = partial(np.multiply, 1 / self._G.diagonal())
        else:
            self._solve = _symmetric_solver(self._G)

    def solve(self, residual: Array) -> tuple[float, Array]:
        z = from_real(self._solve(as_real(residual)), residual)
        return inner(residual, z), z

    def newton_solver(self, Q: Array, z: Array, shift: float) -> Solve:
        J = self._form.convolution(Q) - self._M @ self._form.given_multipliers(z, dense=False)
        # Scaled to a unit diagonal, [[μ, Jᵀ], [J, −G]] is quasi-definite with balanced blocks.
        scaling = scipy.sparse.diags_array(1 / np.sqrt(self._G.diagonal()))
        J, count = scaling @ J / np.sqrt(shift), J.shape[1]
        blocks = [[scipy.sparse.eye_array(count), J.T], [J, -scaling @ self._G @ scaling]]
        solve = _symmetric_solver(scipy.sparse.block_array(blocks))

        def solve_top(x: Array) -> Array:
            return solve(np.concatenate([x, np.zeros((J.shape[0], *x.shape[1:]))]))[:count] / shift

        return solve_top


def _damped_factor(matrix: Array, shift: float) -> Array:
    """Return R with RᵀR = matrixᵀ·matrix + shift, without forming that product."""
    count = matrix.shape[1]
    stacked = np.concatenate([matrix, np.sqrt(shift) * np.eye(count)])
    return np.asfortranarray(scipy.linalg.lapack.dgeqrt(min(count, 32), stacked)[0][:count])


def _normal_solver(whitened: Array, shift: float) -> Solve:
    factor = _damped_factor(whitened, shift)
    return lambda x: scipy.linalg.lapack.dpotrs(factor, x)[0]


def _symmetric_solver(matrix: Any) -> Solve:
    try:
        return splu(scipy.sparse.csc_matrix(matrix)).solve
    except RuntimeError as singular:
        raise np.linalg.LinAlgError(str(singular)) from singular
