"""Least-norm changes that give a polynomial a chosen kernel vector, one matrix row at a time.

Row i of [E_0 … E_d] meets only row i of E(λ)v(λ), through the block Toeplitz matrix W of v. So
where entries move independently, the Gram matrix of the constraints splits into one small block
G_i = Wᵀ diag(weights_i²) W̄ + diag(damping_i²) for each row.
"""

import numpy as np

from .._linalg import Array, adjoint, triangular_factor
from ._convolution import shifted_copies
from ._layouts import Layout


class RowWeights:
    """The positive weights of an array of any layout, row by row.

    Rows of like length form a group, padded with zeros, so that a few long rows cost little.
    """

    def __init__(self, layout: Layout, weights: Array) -> None:
        self.blocks, self.rows = layout.blocks, layout.rows
        moving = np.flatnonzero(weights)
        power, row, column = (index[moving] for index in layout.positions())
        order = np.argsort(row, kind="stable")
        row, values = row[order], weights.ravel()[moving[order]]
        places = (power * layout.columns + column)[order]
        slot = np.arange(len(row)) - np.searchsorted(row, row)
        lengths = np.bincount(row, minlength=self.rows)
        kinds = np.frexp(np.maximum(lengths, 16) - 1)[1]  # short rows form one group
        # For each group: its rows, and for each of them the rows of W that it meets, with weights.
        self.groups: list[tuple[Array, Array, Array]] = []
        for kind in np.unique(kinds):
            rows, own = np.flatnonzero(kinds == kind), kinds[row] == kind
            shape = len(rows), lengths[rows].max()
            where = np.searchsorted(rows, row[own]), slot[own]
            met, padded = np.zeros(shape, np.intp), np.zeros(shape)
            met[where], padded[where] = places[own], values[own]
            self.groups.append((rows, met, padded))


class RowGram:
    """The factors G_i = R_iᴴ R_i, by QR so that the condition number is not squared.

    `damping` is a number, or broadcasts to the shape of E(λ)v(λ). `common`, shape (d+1,), adds a
    weight for every entry of a coefficient.
    """

    def __init__(
        self,
        kernel: Array,
        weights: RowWeights,
        damping: Array | float,
        common: Array | None = None,
    ) -> None:
        W = shifted_copies(kernel.conj(), weights.blocks)
        width, shared = W.shape[1], W[:0]
        # This keeps a column with no entries invertible, and its square is still a normal number.
        damping = np.maximum(damping, np.full((width, weights.rows), 1e-150)).T
        if common is not None:
            shared = triangular_factor(np.repeat(common, kernel.shape[1])[:, None] * W)
        factors, diagonal = np.empty((weights.rows, width, width), W.dtype), np.arange(width)
        for rows, met, padded in weights.groups:
            length = met.shape[1]
            stacked = np.zeros((len(rows), length + len(shared) + width, width), W.dtype)
            stacked[:, :length] = padded[:, :, None] * W.take(met, axis=0)
            stacked[:, length:-width] = shared
            stacked[:, diagonal - width, diagonal] = damping[rows]
            factors[rows] = triangular_factor(stacked)
        self._inverse = np.linalg.inv(factors)
        self._whitener = np.ascontiguousarray(adjoint(self._inverse))

    def whiten(self, blocks: Array, rows: Array) -> Array:
        """Apply R_i⁻ᴴ to each matrix of d+r+1 rows, with i from `rows`."""
        return np.asarray(self._whitener.take(rows, axis=0) @ blocks)

    def solve(self, residual: Array) -> tuple[Array, Array]:
        """Return R⁻ᴴ·residual, whose norm is the cost of removing it, and G⁻¹·residual."""
        whitened = self._whitener @ np.ascontiguousarray(residual.T)[:, :, None]
        return whitened, (self._inverse @ whitened)[:, :, 0].T
