"""The derivative J of the smallest singular values at the sample points, in a Space's coordinates.

With the monomials a_j and singular vectors u_j, v_j of point j, put E = F x and E_j = Σ_k a_jk E_k.
Then (Jx)_j = u_jᴴ E_j v_j, a complex number that counts as two real rows, and K = JJᵀ.
"""

import numpy as np

from ...._core import Space
from ...._linalg import Array, real_matrix
from ._threads import RowBlocks

# J is formed this many entries at a time, where K has no closed form.
CHUNK_ENTRIES = 2**17


class Jacobian:
    """Products with J, its transpose, and their parts."""

    def __init__(self, space: Space, a: Array, u: Array, v: Array, blocks: RowBlocks) -> None:
        self._space, self._a, self._u, self._v, self._product = space, a, u, v, blocks.product
        self._left = (a[:, :, None] * u.conj()[:, None, :]).reshape(len(u), -1)
        self._right = (a[:, :, None] * v[:, None, :]).reshape(len(u), -1)
        self._left_adjoint, self._right_adjoint = self._left.conj().T, self._right.conj().T

    def apply(self, x: Array) -> Array:
        """Return Jx."""
        E = self._space.expand(x)
        return np.einsum("ji,ji->j", self._product(self._left, _stacked(E)), self._v)

    def adjoint(self, y: Array) -> Array:
        """Return Jᵀy."""
        stack = self._product(self._left_adjoint, y[:, None] * self._v.conj())
        return self._space.contract(stack.reshape(self._space.layout.shape))

    def sides(self, x: Array) -> tuple[Array, Array]:
        """Return the rows E_j v_j and E_jᴴ u_j."""
        E = self._space.expand(x)
        images = self._product(self._right, _stacked(E.swapaxes(1, 2)))
        return images, self._product(self._left, _stacked(E)).conj()

    def sides_adjoint(self, p: Array, q: Array) -> Array:
        """Apply the adjoint of `sides`."""
        shape = self._space.layout.shape
        total = self._product(self._left_adjoint, q.conj()).reshape(shape)
        total += self._product(self._right_adjoint, p).reshape(shape).swapaxes(1, 2)
        return self._space.contract(total)

    def gram(self) -> Array:
        """Return K, shape (2m, 2m)."""
        if self._space.mixing is not None:
            return self._closed_form_gram(*self._space.mixing)
        return self._explicit_gram()

    def _closed_form_gram(self, alpha: Array, beta: Array, gamma: Array, delta: Array) -> Array:
        a, u, v = self._a, self._u, self._v
        a_bar, u_bar, v_bar = a.conj(), u.conj(), v.conj()

        def term(mixing: Array, powers: Array, rows: Array, columns: Array) -> Array | float:
            if not mixing.any():
                return 0.0
            return (
                a @ mixing @ powers.T * self._product(u_bar, rows.T) * self._product(v, columns.T)
            )

        linear = np.zeros((len(a), len(a)), complex)
        linear += term(alpha, a_bar, u, v_bar) + term(beta, a_bar, v_bar, u)
        return real_matrix(linear, term(gamma, a, u_bar, v) + term(delta, a, v, u_bar))

    def _explicit_gram(self) -> Array:
        space, count = self._space, len(self._u)
        stack_row, column = np.divmod(np.flatnonzero(space.support), self._u.shape[1])
        frame = space.frame_on_support
        rows = np.empty((count, 2, space.frame.shape[1]))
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
        rows = rows.reshape(2 * count, -1)
        return rows @ rows.T


def _stacked(E: Array) -> Array:
    return E.reshape(-1, E.shape[2])
