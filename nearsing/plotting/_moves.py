"""Norms of the blocks and columns of Δ_k / U_k, in time and memory linear in what is stored.

A coefficient is S + L R, with S sparse and L, R thin. The squared norm of the block of L R in the
rows I and the columns J is the inner product of the small Gram matrices L_Iᴴ L_I and R_J R_Jᴴ.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from .._linalg import Array, norm


class Move(NamedTuple):
    """One coefficient, `scale`·(`entries` + `left` @ `right`), scaled so that squares are safe."""

    entries: Any  # COO, shape (m, n)
    left: Array  # (m, ρ)
    right: Array  # (ρ, n), with orthonormal rows
    scale: float

    def block_norms(self, height: int, width: int) -> Array:
        """Return the Frobenius norm of each block of `height` rows and `width` columns."""
        down, across = _grams(self.left, height), _grams(self.right.conj().T, width)
        squares = (down @ across.conj().T).real
        places = (self.entries.row // height, self.entries.col // width)
        np.add.at(squares, places, self._added_squares())
        return self.scale * np.sqrt(np.maximum(squares, 0))

    def column_norms(self) -> Array:
        gram = self.left.conj().T @ self.left
        squares = np.sum(self.right.conj() * (gram @ self.right), axis=0).real
        np.add.at(squares, self.entries.col, self._added_squares())
        return self.scale * np.sqrt(np.maximum(squares, 0))

    def _added_squares(self) -> Array:
        """Return what each stored entry adds to the square of the entry of L R in its place."""
        entries = self.entries
        beneath = np.sum(self.left[entries.row] * self.right.T[entries.col], axis=1)
        return np.abs(entries.data + beneath) ** 2 - np.abs(beneath) ** 2


def moves_of(perturbation: Any, uncertainties: list[Any] | None) -> list[Move]:
    """Return Δ_k / U_k for each power. Where a coefficient has factors, U_k is a number."""
    blocks, rows, columns = perturbation.shape
    stored = perturbation.stored or [(rows, columns)] * blocks
    factors = perturbation.factors or [(np.zeros((rows, 0)), np.zeros((0, columns)))] * blocks
    return list(map(_move, stored, factors, uncertainties or [1.0] * blocks))


def _move(stored: Any, factors: tuple[Array, Array], U: Any) -> Move:
    entries, (left, right) = scipy.sparse.coo_array(stored, copy=True), factors
    entries.eliminate_zeros()
    if isinstance(U, float):
        entries.data, left = entries.data / (U or 1), left / (U or 1)
    elif entries.nnz:
        entries.data = entries.data / np.ravel(U[entries.row, entries.col])
    if len(right):
        basis, triangle = np.linalg.qr(right.T)
        left, right = left @ triangle.T, basis.T
    scale = max(norm(entries.data), norm(left)) or 1.0
    entries.data = entries.data / scale
    return Move(entries, left / scale, right, scale)


def _grams(factor: Array, length: int) -> Array:
    """Return the flattened Gram matrix of each run of `length` rows, shape (runs, ρ²)."""
    runs = (factor[first : first + length] for first in range(0, len(factor), length))
    return np.array([(run.conj().T @ run).ravel() for run in runs])
