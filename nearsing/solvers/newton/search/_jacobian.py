"""The derivative J of the smallest singular values at the sample points, on the structure.

With the monomials a_j and singular vectors u_j, v_j of point j, put E_j = Σ_k a_jk E_k. Then
(JE)_j = u_jᴴ E_j v_j, a complex number that counts as two real rows, and K = JJᵀ.
"""

import numpy as np

from ...._core import Space
from ...._linalg import Array, real_matrix

# Rows of J are formed this many entries at a time, where K has no closed form.
CHUNK_ENTRIES = 2**17


class Jacobian:
    """Products with J, its transpose, and their parts; J itself is never stored."""

    def __init__(self, space: Space, monomials: Array, u: Array, v: Array) -> None:
        self._space, self._a, self._u, self._v = space, monomials, u, v
        self._left = (monomials[:, :, None] * u.conj()[:, None, :]).reshape(len(u), -1)
        self._right = (monomials[:, :, None] * v[:, None, :]).reshape(len(u), -1)
        self._left_adjoint, self._right_adjoint = self._left.conj().T, self._right.conj().T

    def apply(self, E: Array) -> Array:
        """Return JE, for coordinates E."""
        E = self._space.expand(E)
        return np.einsum("ji,ji->j", self._left @ E.reshape(-1, E.shape[2]), self._v)

    def adjoint(self, y: Array) -> Array:
        """Return Jᵀy."""
        stack = self._left_adjoint @ (y[:, None] * self._v.conj())
        return self._space.contract(stack.reshape(self._space.layout.shape))

    def sides(self, E: Array) -> tuple[Array, Array]:
        """Return the rows E_j v_j and E_jᴴ u_j."""
        E = self._space.expand(E)
        size = E.shape[2]
        x = self._right @ E.swapaxes(1, 2).reshape(-1, size)
        return x, (self._left @ E.reshape(-1, size)).conj()

    def sides_adjoint(self, p: Array, q: Array) -> Array:
        """Apply the adjoint of `sides`."""
        shape = self._space.layout.shape
        total = (self._left_adjoint @ q.conj()).reshape(shape)
        total += (self._right_adjoint @ p).reshape(shape).swapaxes(1, 2)
        return self._space.contract(total)

    def gram(self) -> Array:
        """Return K, shape (2m, 2m)."""
        if self._space.mixing is not None:
            return self._closed_form_gram(*self._space.mixing)
        rows = self._explicit_rows()
        return rows @ rows.T

    def _closed_form_gram(self, alpha: Array, beta: Array, gamma: Array, delta: Array) -> Array:
        a, u, v = self._a, self._u, self._v
        a_bar, u_bar, v_bar = a.conj(), u.conj(), v.conj()
        linear = (a @ alpha @ a_bar.T) * (u_bar @ u.T) * (v @ v_bar.T)
        antilinear: Array | float = 0.0
        if beta.any():
            linear += (a @ beta @ a_bar.T) * (u_bar @ v_bar.T) * (v @ u.T)
        if gamma.any():
            antilinear = (a @ gamma @ a.T) * (u_bar @ u_bar.T) * (v @ v.T)
        if delta.any():
            antilinear = antilinear + (a @ delta @ a.T) * (u_bar @ v.T) * (v @ u_bar.T)
        return real_matrix(linear, antilinear)

    def _explicit_rows(self) -> Array:
        space, count = self._space, len(self._u)
        stack_row, column = np.divmod(np.flatnonzero(space.support), self._u.shape[1])
        frame = space.frame_on_support
        width = len(column) * space.parts if frame is None else frame.shape[1]
        rows = np.empty((count, 2, width))
        chunk = max(1, CHUNK_ENTRIES // max(len(column), 1))
        for first in range(0, count, chunk):
            here = slice(first, first + chunk)
            entries = self._left[here].take(stack_row, axis=1) * self._v[here].take(column, axis=1)
            if space.parts == 1:
                pair = entries.real, entries.imag
            else:
                pair = entries.conj().view(float), (1j * entries.conj()).view(float)
            for part, values in enumerate(pair):
                rows[here, part] = values if frame is None else values @ frame
        return rows.reshape(2 * count, width)
