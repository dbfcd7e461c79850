"""The matrices M, W and C_r for a space that is given by its frame.

The form ⟨z, Δ(λ)v(λ)⟩ is a sum of terms, each of which multiplies one real coordinate of z, one of
v, and one of Δ in the frame. Fixing v gives the matrix M, and fixing z gives W, each for the price
of one pass over the terms.
"""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from ...._core import CALL, Space
from ...._linalg import Array, as_real
from ._pattern import PRODUCT_WORK

# A coordinate that reaches more equations than this is wide: too many to couple them all.
WIDE = 200


class _Assembly:
    """Sums values into fixed positions of a matrix, which are sorted only once."""

    def __init__(self, rows: Array, columns: Array, shape: tuple[int, int]) -> None:
        self._flat, self._shape = rows * shape[1] + columns, shape
        distinct, self._places = np.unique(self._flat, return_inverse=True)
        row, self.column = np.divmod(distinct, shape[1])
        self._starts = np.searchsorted(row, np.arange(shape[0] + 1))

    def matrix(self, values: Array, *, dense: bool) -> Any:
        places = self._flat if dense else self._places
        size = self._shape[0] * self._shape[1] if dense else len(self.column)
        # With no values at all, bincount returns integers.
        data = np.bincount(places, values, size).astype(float, copy=False)
        if dense:
            return data.reshape(self._shape)
        return scipy.sparse.csr_array((data, self.column, self._starts), self._shape)


class Trilinear:
    """The form for kernel vectors of one degree."""

    def __init__(self, space: Space, degree: int) -> None:
        self._space, self.degree, self._positions = space, degree, space.layout.positions()
        self._parts, self._layout = space.parts, space.layout
        self._z_size = self._parts * self._layout.rows * (self._layout.blocks + degree)
        self._v_size = self._parts * self._layout.columns * (degree + 1)
        self._delta_size = space.frame.shape[1]

    def given_kernel(self, v: Array, *, dense: bool) -> Any:
        """Return M."""
        _, of_v, _, weights = self._form
        return self._of_kernel.matrix(weights * as_real(v)[of_v], dense=dense)

    def given_multipliers(self, z: Array, *, dense: bool) -> Any:
        """Return W."""
        of_z, _, _, weights = self._form
        return self._of_multipliers.matrix(weights * as_real(z)[of_z], dense=dense)

    def convolution(self, Q: Array) -> Any:
        """Return C_r(Q) in real coordinates, as a sparse matrix."""
        coordinates = np.flatnonzero(as_real(Q))
        z, v, signs = self._terms(coordinates)
        values = (signs * as_real(Q)[coordinates]).ravel()
        return scipy.sparse.csr_array((values, (z, v)), shape=(self._z_size, self._v_size))

    def by_equation(self, added: Array) -> Array:
        """Spread an array that broadcasts to A(λ)v(λ) over the real coordinates of z."""
        shape = (self._layout.blocks + self.degree, self._layout.rows)
        return np.repeat(np.broadcast_to(added, shape), self._parts)

    @cached_property
    def is_wide(self) -> Array:
        """Marks the wide coordinates."""
        return self._reaches > WIDE

    @cached_property
    def multiplies_densely(self) -> bool:
        """Whether MMᵀ takes less work from a dense M than from a sparse one."""
        sparse = 60 * CALL + PRODUCT_WORK * np.sum(self._reaches**2.0)
        return bool(self._z_size**2 * self._delta_size < sparse)

    @cached_property
    def _reaches(self) -> Array:
        """The number of equations that each coordinate of Δ enters."""
        return np.bincount(self._of_kernel.column, minlength=self._delta_size)

    @cached_property
    def _of_kernel(self) -> _Assembly:
        z, _, delta, _ = self._form
        return _Assembly(z, delta, (self._z_size, self._delta_size))

    @cached_property
    def _of_multipliers(self) -> _Assembly:
        _, v, delta, _ = self._form
        return _Assembly(delta, v, (self._delta_size, self._v_size))

    @cached_property
    def _form(self) -> tuple[Array, Array, Array, Array]:
        """Each term's coordinate of z, of v and of Δ, and its weight."""
        frame = scipy.sparse.coo_array(self._space.frame)
        z, v, signs = self._terms(frame.row)
        delta = np.broadcast_to(frame.col, signs.shape).astype(np.int64).ravel()
        return z, v, delta, (signs * frame.data).ravel()

    def _terms(self, coordinates: Array) -> tuple[Array, Array, Array]:
        """Return the coordinates of z and v that meet these of a stored array, and the signs."""
        parts, rows, columns = self._parts, self._layout.rows, self._layout.columns
        entry, part = np.divmod(coordinates.astype(np.int64), parts)
        power, row, column = (index[entry] for index in self._positions)
        shift, v_part = np.arange(self.degree + 1)[:, None, None], np.arange(parts)[:, None]
        z = ((power + shift) * rows + row) * parts + (part ^ v_part)
        v = (shift * columns + column) * parts + v_part
        return z.ravel(), v.ravel(), np.broadcast_to(1 - 2 * (part & v_part), z.shape)
