"""What the lower bounds know of a problem: its entries, and how far each may move.

Every allowed Δ costs at least ‖Δ / U‖. All powers share one list of E positions, so the value at a
point is a product with `values`. A model's kernels are on the right. A common kernel is a kernel
of the stacked coefficients, so it is the case of degree 0 of every bound for singularity.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from ..._linalg import Array

# A matrix is kept dense up to this many columns, or from this share of stored entries.
DENSE_COLUMNS, DENSE_SHARE = 100, 0.2
# Roundings allowed in each entry of A and U, which were rescaled, and in each power of a point.
ENTRY_ROUNDINGS = 4


@dataclass(frozen=True, eq=False)
class Model:
    """A matrix polynomial with uncertain entries."""

    shape: tuple[int, int]
    row: Array  # (E,); with `column`, in lexicographic order
    column: Array
    values: Array  # (d+1, E)
    weights: Array  # U, (d+1, E)
    open_weights: Array  # (d+1, m): U for every entry of a row, stored or not
    moves_are_real: bool = False
    origin: Array | None = None  # (d+1, E): each entry's row in `frame`, where it can move
    frame: Any = None  # where entries are tied: Δ = frame @ x at the cost ‖x‖, with x real

    @classmethod
    def of_entries(
        cls,
        shape: tuple[int, int, int],
        where: Sequence[Array],
        values: Array,
        weights: Array | float,
    ) -> "Model":
        """Return the model with these distinct entries, at `where` = (power, row, column)."""
        (blocks, rows, columns), (power, row, column) = shape, where
        keys, entry = np.unique(row.astype(np.int64) * columns + column, return_inverse=True)
        table, U = np.zeros((blocks, len(keys)), values.dtype), np.zeros((blocks, len(keys)))
        table[power, entry], U[power, entry] = values, weights
        return cls((rows, columns), *np.divmod(keys, columns), table, U, np.zeros((blocks, rows)))

    @property
    def blocks(self) -> int:
        return len(self.values)

    @property
    def is_real(self) -> bool:
        return self.values.dtype.kind != "c"

    @property
    def roundings(self) -> int:
        """How often an entry of the value at a point may have been rounded."""
        return ENTRY_ROUNDINGS * (self.blocks + 1)

    @cached_property
    def is_dense(self) -> bool:
        rows, columns = self.shape
        small = columns <= DENSE_COLUMNS and rows * columns <= 100 * DENSE_COLUMNS**2
        return small or len(self.row) >= DENSE_SHARE * rows * columns

    @cached_property
    def power_weights(self) -> Array:
        """The largest U in each coefficient."""
        stored = self.weights.max(axis=1, initial=0)
        return np.maximum(stored, self.open_weights.max(axis=1, initial=0))

    @cached_property
    def row_weights(self) -> Array:
        """The largest U in each row, over all powers; 0 marks a fixed row."""
        largest = self.open_weights.max(axis=0)
        np.maximum.at(largest, self.row, self.weights.max(axis=0))
        return largest

    @cached_property
    def is_uniform(self) -> bool:
        """Whether each coefficient has one U for all its entries, so that no pattern can help."""
        largest, is_full = self.power_weights[:, None], len(self.row) == np.prod(self.shape)
        stored = (self.weights == largest).all(axis=1) & is_full
        return bool((stored | (self.open_weights == largest).all(axis=1)).all())

    def arrays(self, entries: Array) -> Array:
        """Return dense matrices, shape (J, m, n), from their entries, shape (J, E)."""
        if len(self.row) == self.shape[0] * self.shape[1]:
            return entries.reshape(len(entries), *self.shape)
        matrices = np.zeros((len(entries), *self.shape), entries.dtype)
        matrices[:, self.row, self.column] = entries
        return matrices

    def sparse(self, entries: Array) -> Any:
        """Return the CSR matrix with these entries, shape (E,)."""
        kept = np.flatnonzero(entries)
        where = self.row[kept].astype(np.intc), self.column[kept].astype(np.intc)
        return scipy.sparse.csr_array((entries[kept], where), shape=self.shape)

    def matrix(self, entries: Array) -> Any:
        """Return the matrix with these entries, dense or sparse as suits it."""
        return self.arrays(entries[None])[0] if self.is_dense else self.sparse(entries)

    def transposed(self) -> "Model":
        """Return the model of Pᵀ. The open weights must not vary within a coefficient."""
        moved = self.with_entries(np.lexsort((self.row, self.column)))
        return replace(
            moved,
            shape=self.shape[::-1],
            row=moved.column,
            column=moved.row,
            open_weights=np.repeat(self.open_weights[:, :1], self.shape[1], axis=1),
        )

    def is_own_transpose(self, other: "Model") -> bool:
        """Whether `other`, the transposed model, has the same bounds for that reason."""
        pairs = (self.row, other.row), (self.column, other.column), (self.weights, other.weights)
        mirrored = (other.values, other.values.conj())
        same = all(np.array_equal(*pair) for pair in pairs) and self.frame is None
        return same and any(np.array_equal(self.values, values) for values in mirrored)

    def stacked(self) -> "Model":
        """Return the coefficients one above the other, without the rows that are zero."""
        power, entry = np.nonzero((self.values != 0) | (self.weights > 0))
        stack = Model(
            (self.blocks * self.shape[0], self.shape[1]),
            power * self.shape[0] + self.row[entry],
            self.column[entry],
            self.values[None, power, entry],
            self.weights[None, power, entry],
            self.open_weights.reshape(1, -1),
            self.moves_are_real,
            None if self.origin is None else self.origin[None, power, entry],
            self.frame,
        )
        used = np.bincount(stack.row[stack.values[0] != 0], minlength=stack.shape[0]) > 0
        return stack.part(used, np.ones(self.shape[1], bool))

    def part(self, rows: Array, columns: Array, entries: Array | bool = True) -> "Model":
        """Return the submatrix that the masks select, with zeros outside `entries`."""
        kept = self.with_entries(np.flatnonzero(rows[self.row] & columns[self.column] & entries))
        return replace(
            kept,
            shape=(int(rows.sum()), int(columns.sum())),
            row=(np.cumsum(rows) - 1)[kept.row],
            column=(np.cumsum(columns) - 1)[kept.column],
            open_weights=self.open_weights[:, rows],
        )

    def with_entries(self, index: Array) -> "Model":
        return replace(
            self,
            row=self.row[index],
            column=self.column[index],
            values=self.values[:, index],
            weights=self.weights[:, index],
            origin=None if self.origin is None else self.origin[:, index],
        )


def sums(index: Array, terms: Array, length: int) -> Array:
    """Add real terms, shape (J, E), that have the same index; the result has shape (J, length)."""
    spread = index + length * np.arange(len(terms))[:, None]
    return np.bincount(spread.ravel(), terms.ravel(), len(terms) * length).reshape(-1, length)
