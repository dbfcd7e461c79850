"""Least-norm changes that give a polynomial a chosen kernel vector, one matrix row at a time.

Row i of [E_0 … E_d] meets only row i of E(λ)v(λ), through the block Toeplitz matrix W of v. So
where entries move independently, the Gram matrix of the constraints splits into one small block
G_i = Wᵀ diag(weights_i²) W̄ + diag(damping_i²) for each row, and rows that agree share it.
"""

import numpy as np

from .._linalg import Array
from ._convolution import shifted_copies, side_by_side

__all__ = ["LEAST_DAMPING", "RowGram"]


# Keeps a column with no entries invertible; its square is still a normal number.
LEAST_DAMPING = 1e-150


class RowGram:
    """The factors G_i = R_iᴴ R_i, by QR so that the condition number is not squared.

    `weights` has shape (d+1, m, n). `damping` is a number, or an array like E(λ)v(λ).
    """

    def __init__(self, kernel: Array, weights: Array, damping: Array | float) -> None:
        W = shifted_copies(kernel.conj(), len(weights))
        masks = side_by_side(weights)
        if not isinstance(damping, np.ndarray) and (masks == masks[0]).all():
            masks = masks[:1]
        height, width = W.shape
        stacked = np.zeros((len(masks), height + width, width), W.dtype)
        stacked[:, :height] = masks[:, :, None] * W
        diagonal = np.arange(width)
        stacked[:, height + diagonal, diagonal] = np.maximum(damping, LEAST_DAMPING).T
        self.factor = np.linalg.qr(stacked, mode="r")
        self._inverse = np.linalg.inv(self.factor)
        self._whitener = self._inverse.conj().swapaxes(1, 2)

    def whiten(self, residuals: Array) -> Array:
        """Apply R_i⁻ᴴ to row i of an array of shape (m, d+r+1, any)."""
        return self._whitener @ residuals

    def solve(self, residual: Array) -> tuple[Array, Array]:
        """Return R⁻ᴴ·residual, whose norm is the cost of removing it, and G⁻¹·residual."""
        whitened = self.whiten(residual.T[:, :, None])
        return whitened, (self._inverse @ whitened)[:, :, 0].T
