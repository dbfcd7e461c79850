"""The form ⟨z, Δ(λ)v(λ)⟩ as a list of terms, for a structure that is given by its frame.

Each term multiplies one real coordinate of z, one of v, and one of Δ in the frame. Fixing v gives
the matrix M, and fixing z gives W, each for the price of one pass over the terms.
"""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from ...._core import Space
from ...._linalg import Array, as_real

# A coordinate that reaches more equations than this is wide: too many to couple them all.
WIDE = 200


class Trilinear:
    """The form for kernel vectors of one degree."""

    def __init__(self, space: Space, degree: int) -> None:
        self._parts, self._degree, self._layout = space.parts, degree, space.layout
        self._positions = space.layout.positions()
        frame = scipy.sparse.coo_array(space.frame)
        self._z, self._v, signs = self._terms(frame.row)
        self._delta = np.broadcast_to(frame.col, signs.shape).astype(np.int64).ravel()
        self._weights = (signs * frame.data).ravel()
        self._z_size = self._parts * self._layout.rows * (self._layout.blocks + degree)
        self._v_size = self._parts * self._layout.columns * (degree + 1)
        self._delta_size = frame.shape[1]

    def _terms(self, coordinates: Array) -> tuple[Array, Array, Array]:
        """Return the coordinates of z and v that meet these of a stored array, and the signs."""
        parts, rows, columns = self._parts, self._layout.rows, self._layout.columns
        entry, part = np.divmod(coordinates.astype(np.int64), parts)
        power, row, column = (index[entry] for index in self._positions)
        shift, v_part = np.arange(self._degree + 1)[:, None, None], np.arange(parts)[:, None]
        z = ((power + shift) * rows + row) * parts + (part ^ v_part)
        v = (shift * columns + column) * parts + v_part
        return z.ravel(), v.ravel(), np.broadcast_to(1 - 2 * (part & v_part), z.shape)

    @cached_property
    def is_wide(self) -> Array:
        """Marks the wide coordinates."""
        shape = (self._z_size, self._delta_size)
        reached = _assemble(np.ones(len(self._z)), self._z, self._delta, shape, False)
        return np.bincount(reached.indices, minlength=self._delta_size) > WIDE

    def by_equation(self, values: Array) -> Array:
        """Return one real value for each real coordinate of z."""
        shape = (self._layout.blocks + self._degree, self._layout.rows)
        return np.repeat(np.broadcast_to(values, shape), self._parts)

    def given_kernel(self, v: Array, *, dense: bool) -> Any:
        """Return M."""
        values = self._weights * as_real(v)[self._v]
        return _assemble(values, self._z, self._delta, (self._z_size, self._delta_size), dense)

    def given_multipliers(self, z: Array, *, dense: bool) -> Any:
        """Return W."""
        values = self._weights * as_real(z)[self._z]
        return _assemble(values, self._delta, self._v, (self._delta_size, self._v_size), dense)

    def convolution(self, Q: Array) -> Any:
        """Return C_r(Q) in real coordinates, as a sparse matrix."""
        coordinates = np.flatnonzero(as_real(Q))
        z, v, signs = self._terms(coordinates)
        values = (signs * as_real(Q)[coordinates]).ravel()
        return _assemble(values, z, v, (self._z_size, self._v_size), False)


def _assemble(
    values: Array, rows: Array, columns: Array, shape: tuple[int, int], dense: bool
) -> Any:
    if dense:
        return np.bincount(rows * shape[1] + columns, values, shape[0] * shape[1]).reshape(shape)
    return scipy.sparse.csr_array((values, (rows, columns)), shape=shape)
