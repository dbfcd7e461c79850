"""G and B where entries move independently, so that G has one small block for each matrix row.

With the weights U, J = C_r(Q) − MW has a block for each entry (i, j) of the pattern. It takes
h[s, j] to equation t of row i: linearly by Q[t−s, i, j], and through its conjugate by the coupling
Σ_k U[k, i, j]² v[t−k, j] z[k+s, i]. Both classes whiten J row by row, which leaves B = JᵀJ + μ.
"""

from functools import partial
from typing import Any

import numpy as np
import scipy.sparse

from ...._core import Space
from ...._linalg import Array, inner, real_matrix
from ...._polynomial import RowGram, convolution_matrix
from ._band import band_solve, factor_by_product, factor_by_qr
from ._normal import Solve, Stiffness, augmented_solver, dense_solver
from ._pattern import Pattern


class Diagonal:
    """G for a constant kernel, with the part of `RowGram`'s interface that is used here."""

    def __init__(self, space: Space, v: Array, penalties: Array) -> None:
        self._roots = np.sqrt(space.layout.multiply(space.weights**2, np.abs(v) ** 2) + penalties)

    def whiten(self, blocks: Array, rows: Array | slice = slice(None)) -> Array:
        return np.asarray(blocks * (1 / self._roots.T)[rows, :, None])

    def solve(self, residual: Array) -> tuple[Array, Array]:
        whitened = residual / self._roots
        return whitened, whitened / self._roots


class DenseRows:
    """For arrays of shape (d+1, m, n)."""

    def __init__(self, space: Space, v: Array, penalties: Array) -> None:
        self._weights, self._v = space.weights, v
        self._rows = (
            Diagonal(space, v, penalties)
            if len(v) == 1
            else RowGram(v, space.weights, np.sqrt(penalties))
        )

    def solve(self, residual: Array) -> tuple[float, Array]:
        whitened, z = self._rows.solve(residual)
        return inner(whitened, whitened), z

    def stiffness(self, Q: Array, z: Array, shift: float) -> Stiffness:
        (width, columns), (height, rows) = self._v.shape, z.shape
        coupling = np.zeros((rows, height, width, columns), z.dtype)
        for k, weights in enumerate(self._weights):
            weighted = weights[:, None, :] ** 2 * self._v
            coupling[:, k : k + width] += (
                weighted[:, :, None] * z[k : k + width].T[:, None, :, None]
            )
        C = convolution_matrix(Q, width - 1).reshape(height, rows, -1).swapaxes(0, 1)
        linear = self._rows.whiten(C).reshape(z.size, -1)
        antilinear = self._rows.whiten(coupling.reshape(C.shape)).reshape(z.size, -1)
        return Stiffness(dense_solver(real_matrix(linear, -antilinear), shift))


class SparseRows:
    """For any layout, at a cost in proportion to the pattern."""

    def __init__(self, pattern: Pattern, v: Array, penalties: Array) -> None:
        self._pattern, self._v = pattern, v
        space = pattern.problem.space
        self._rows = (
            Diagonal(space, v, penalties)
            if len(v) == 1
            else RowGram(v, pattern.row_weights, np.sqrt(penalties))
        )

    def solve(self, residual: Array) -> tuple[float, Array]:
        whitened, z = self._rows.solve(residual)
        return inner(whitened, whitened), z

    def stiffness(self, Q: Array, z: Array, shift: float) -> Stiffness:
        """In a complex fit B has only the linear part L of J = L − N·conj: half the work."""
        pattern, (width, columns) = self._pattern, self._v.shape
        linear, coupling = self._blocks(Q, z)
        # J's columns go by the place of a column of P, then by power; those of v the other way.
        places = np.arange(columns * width).reshape(columns, width)[pattern.places].T.ravel()
        order = np.argsort(places)
        if not np.iscomplexobj(z):
            solve = self._solver(self._whitened(linear - coupling), shift)
            return Stiffness(lambda x: solve(x[order])[places])
        L, N = self._whitened(linear), self._whitened(coupling)
        transposed_L, transposed_N, solve = L.T, N.T, self._solver(L, shift)

        def omitted(h: Array) -> Array:
            coupled = N @ h.conj()
            return np.asarray(
                transposed_N @ (coupled - L @ h).conj() - (transposed_L @ coupled.conj()).conj()
            )

        return Stiffness(*(_on_real_coordinates(f, order, places) for f in (solve, omitted)))

    def _solver(self, J: Any, shift: float) -> Solve:
        pattern, width = self._pattern, len(self._v)
        if not pattern.is_banded(width):
            return augmented_solver(J, shift)
        by_product, by_qr = pattern.band_works(width)
        factor = factor_by_product(J, shift, pattern.band * width) if by_product < by_qr else None
        return partial(
            band_solve, factor_by_qr(J, shift, pattern.band * width) if factor is None else factor
        )

    def _blocks(self, Q: Array, z: Array) -> tuple[Array, Array]:
        """Return the linear part and the coupling, shape (pairs, d+r+1, r+1)."""
        pattern, width = self._pattern, len(self._v)
        v, z, values = self._v.T[pattern.column], z.T[pattern.row], pattern.by_pair(Q)
        linear, coupling = np.zeros((2, *z.shape, width), z.dtype)
        for s in range(width):
            linear[:, s : s + values.shape[1], s] = values
        for k, variances in enumerate(pattern.variances.T):
            coupling[:, k : k + width] += (variances[:, None] * v)[:, :, None] * z[
                :, None, k : k + width
            ]
        return linear, coupling

    def _whitened(self, blocks: Array) -> Any:
        pattern, (_, height, width) = self._pattern, blocks.shape
        blocks = self._rows.whiten(blocks, pattern.row)
        shape = (pattern.problem.rows * height, pattern.problem.columns * width)
        J = scipy.sparse.bsr_array((blocks, pattern.places[pattern.column], pattern.starts), shape)
        if width == 1:  # the coefficients seldom share a pattern
            J = J.tocsr()
            J.eliminate_zeros()
        return J


def _on_real_coordinates(function: Solve, order: Array, places: Array) -> Solve:
    def apply(x: Array) -> Array:
        image = function((x[0::2] + 1j * x[1::2])[order])[places]
        return np.stack([image.real, image.imag], axis=1).reshape(x.shape)

    return apply
