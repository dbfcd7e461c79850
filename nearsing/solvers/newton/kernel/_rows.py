"""G and B where entries move independently, so that G has one small block for each matrix row.

With the weights U, J = C_r(Q) − MW has a block for each entry (i, j) of the pattern. It takes
h[s, j] to equation t of row i: linearly by Q[t−s, i, j], and through its conjugate by the coupling
Σ_k U[k, i, j]² v[t−k, j] z[k+s, i]. Both classes whiten J row by row, and divide it column by
column as `_turning` explains.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ...._core import Space
from ...._linalg import Array, as_real, from_real, inner, real_matrix
from ...._polynomial import RowGram
from ._band import band_solve, factor_by_product, factor_by_qr
from ._gram import Solve, Stiffness
from ._normal import augmented_solver, dense_solver
from ._pattern import RowPattern
from ._turning import Turning


class Diagonal(NamedTuple):
    """The diagonal that is added to MMᵀ in a space. Both parts broadcast to A(λ)v(λ)."""

    space: Space
    penalties: Array  # E
    lasting: Array | float  # for equations whose rounding would rival the distance


class PenalisedGram:
    """What the Gram matrices with a diagonal penalty share."""

    def __init__(self, diagonal: Diagonal) -> None:
        self._space, self._penalties = diagonal.space, diagonal.penalties

    def perturbation(self, z: Array, v: Array) -> Array:
        return self._space.gram(self._space.layout.outer(z, v))

    def unmet(self, z: Array) -> Array:
        return self._penalties * z


class _ConstantRows:
    """G for a constant unit vector is diagonal. It has the methods of `RowGram`."""

    def __init__(self, space: Space, v: Array, added: Array) -> None:
        if space.open_weights is not None:
            added = added + space.open_weights[:, None] ** 2
        self._roots = np.sqrt(space.layout.multiply(space.weights**2, np.abs(v) ** 2) + added)

    def whiten(self, blocks: Array, rows: Array) -> Array:
        return np.asarray(blocks * (1 / self._roots.T).take(rows, axis=0)[:, :, None])

    def solve(self, residual: Array) -> tuple[Array, Array]:
        whitened = residual / self._roots
        return whitened, whitened / self._roots


class Rows(PenalisedGram):
    """G, and the blocks of J. Its two kinds differ in how they store J."""

    def __init__(self, pattern: RowPattern, diagonal: Diagonal, v: Array) -> None:
        super().__init__(diagonal)
        space, added = diagonal.space, diagonal.penalties + diagonal.lasting
        self._pattern, self._v = pattern, v
        self._rows = (
            _ConstantRows(space, v, added)
            if len(v) == 1
            else RowGram(v, pattern.row_weights, np.sqrt(added), space.open_weights)
        )

    def solve(self, residual: Array) -> tuple[float, Array]:
        whitened, z = self._rows.solve(residual)
        return inner(whitened, whitened), z

    def _blocks(self, Q: Array, z: Array) -> tuple[Array, Array]:
        """Return the linear part and the coupling, shape (pairs, d+r+1, r+1)."""
        pattern, width = self._pattern, len(self._v)
        v, z = self._v.take(pattern.column, axis=1), z.take(pattern.row, axis=1)
        values = pattern.by_pair(Q)
        linear, coupling = np.zeros((2, len(z), *v.shape), z.dtype)
        for s in range(width):
            linear[s : s + len(values), s] = values
        for k, variances in enumerate(pattern.variances):
            coupling[k : k + width] += (variances * v)[:, None] * z[k : k + width]
        return linear.transpose(2, 0, 1), coupling.transpose(2, 0, 1)

    def _scaled(self, blocks: Array, inverses: Array) -> Array:
        pattern = self._pattern
        blocks = self._rows.whiten(np.ascontiguousarray(blocks), pattern.row)
        inverses = inverses.take(pattern.column, axis=0)
        return blocks @ inverses if len(self._v) > 1 else blocks * inverses


class DenseRows(Rows):
    def stiffness(self, Q: Array, z: Array, shift: float) -> Stiffness:
        (linear, coupling), turning = self._blocks(Q, z), Turning(self._pattern, z, shift)
        if np.iscomplexobj(z):
            J = real_matrix(
                self._matrix(linear, turning.inverses),
                -self._matrix(coupling, turning.inverses.conj()),
            )
        else:
            J = self._matrix(linear - coupling, turning.inverses)
        solve = dense_solver(J)
        return turning.stiffness(lambda h: from_real(solve(as_real(h)), h))

    def _matrix(self, blocks: Array, inverses: Array) -> Array:
        pattern, (_, height, width) = self._pattern, blocks.shape
        J = np.zeros((pattern.problem.rows, height, pattern.problem.columns, width), blocks.dtype)
        J[pattern.row, :, pattern.column] = self._scaled(blocks, inverses)
        return J.reshape(len(J) * height, -1)


class SparseRows(Rows):
    def stiffness(self, Q: Array, z: Array, shift: float) -> Stiffness:
        """In a complex fit B has only the linear part L of J = L − N·conj: half the work."""
        (linear, coupling), turning = self._blocks(Q, z), Turning(self._pattern, z, shift)
        is_real, order, places = np.isrealobj(z), self._pattern.order, self._pattern.places
        solve = self._solver(
            self._matrix(linear - coupling if is_real else linear, turning.inverses)
        )
        return turning.stiffness(
            lambda h: solve(h[order].ravel()).reshape(h.shape)[places], is_exact=is_real
        )

    def _solver(self, J: Any) -> Solve:
        pattern, width = self._pattern, len(self._v)
        if not pattern.is_banded(width):
            return augmented_solver(J)
        by_product, by_qr = pattern.band_works(width)
        factor = factor_by_product(J, pattern.band * width) if by_product < by_qr else None
        return partial(
            band_solve, factor_by_qr(J, pattern.band * width) if factor is None else factor
        )

    def _matrix(self, blocks: Array, inverses: Array) -> Any:
        pattern, (_, height, width) = self._pattern, blocks.shape
        shape = (pattern.problem.rows * height, pattern.problem.columns * width)
        blocks = self._scaled(blocks, inverses)
        J = scipy.sparse.bsr_array((blocks, pattern.places[pattern.column], pattern.starts), shape)
        if width == 1:  # the coefficients seldom share a pattern
            J = J.tocsr()
            J.eliminate_zeros()
        return J
