"""What the lower bounds know of a problem: its entries, and how far each may move.

Every allowed Δ costs at least ‖Δ / U‖, where U is the uncertainty. All powers use one list of E
positions, so the value at a point is a product with `values`. Kernels are on the right. A common
kernel is a kernel of the stacked coefficients, which are a polynomial of degree 0.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from ..._linalg import Array, rounding
from ..._polynomial import in_fastest_form, is_small

# Keeps quotients finite, and stands in for a positive number that has underflowed.
TINY = 1e-300


@dataclass(frozen=True, eq=False)
class UncertainPolynomial:
    """A matrix polynomial with an uncertainty for each entry."""

    shape: tuple[int, int]
    row: Array  # (E,); with `column`, in lexicographic order
    column: Array
    values: Array  # (d+1, E)
    uncertainty: Array  # (d+1, E)
    open_uncertainty: Array  # (d+1, m): for every entry of a row, stored or not
    moves_are_real: bool = False
    origin: Array | None = None  # (d+1, E): each entry's row in `frame`, where it can move
    frame: Any = None  # where entries are tied: Δ = frame @ x at the cost ‖x‖, with x real

    @classmethod
    def of_entries(
        cls, shape: tuple[int, int, int], where: Sequence[Array], values: Array, U: Array | float
    ) -> "UncertainPolynomial":
        """Return the polynomial with these distinct entries, at `where` = (power, row, column)."""
        (blocks, rows, columns), (power, row, column) = shape, where
        keys = row.astype(np.int64) * columns + column
        # Asking for the indices makes the sort stable, which is fast on the sorted runs of keys.
        keys, _, entry = np.unique(keys, return_index=True, return_inverse=True)
        table = np.zeros((blocks, len(keys)), values.dtype)
        uncertainty = np.zeros(table.shape)
        table[power, entry], uncertainty[power, entry] = values, U
        closed = np.zeros((blocks, rows))
        return cls((rows, columns), *np.divmod(keys, columns), table, uncertainty, closed)

    @property
    def blocks(self) -> int:
        return len(self.values)

    @property
    def is_real(self) -> bool:
        return self.values.dtype.kind != "c"

    @property
    def is_square(self) -> bool:
        return self.shape[0] == self.shape[1]

    @cached_property
    def is_dense(self) -> bool:
        return isinstance(in_fastest_form([self.sparse(np.ones(len(self.row)))])[0], np.ndarray)

    @cached_property
    def is_small(self) -> bool:
        """Whether an SVD at a point is cheap."""
        return is_small(self.matrix(np.ones(len(self.row))))

    @property
    def roundings(self) -> int:
        """The roundings in an entry at a point: four for each power, and four for rescaling."""
        return 4 * (self.blocks + 1)

    @cached_property
    def power_uncertainty(self) -> Array:
        """The largest U in each coefficient."""
        stored = self.uncertainty.max(axis=1, initial=0)
        return np.maximum(stored, self.open_uncertainty.max(axis=1, initial=0))

    @cached_property
    def row_uncertainty(self) -> Array:
        """The largest U in each row, over all powers; 0 marks a fixed row."""
        largest = self.open_uncertainty.max(axis=0)
        np.maximum.at(largest, self.row, self.uncertainty.max(axis=0))
        return largest

    @cached_property
    def is_uniform(self) -> bool:
        """Whether each coefficient has one U for all its entries, so that no pattern can help."""
        largest, is_full = self.power_uncertainty[:, None], len(self.row) == np.prod(self.shape)
        stored = (self.uncertainty == largest).all(axis=1) & is_full
        return bool((stored | (self.open_uncertainty == largest).all(axis=1)).all())

    @cached_property
    def groups(self) -> Array:
        """The largest U on each maximal set of powers in which one entry moves, shape (g, d+1)."""
        moves = (self.uncertainty > 0) | self.open_uncertainty.any(axis=1, keepdims=True)
        groups: list[Array] = []
        while moves.size and len(groups) <= 8:
            groups.append(moves[:, moves.sum(axis=0).argmax()])
            moves = moves[:, moves[~groups[-1]].any(axis=0)]
        # More groups are merged into one, which is valid and cheaper.
        return self.power_uncertainty[None] * (groups if 0 < len(groups) <= 8 else 1)

    def at(self, monomials: Array) -> tuple[Array, Array]:
        """Return the entries at one point or at J, and the sums of their terms' magnitudes."""
        monomials = monomials if monomials.imag.any() else monomials.real
        return monomials @ self.values, abs(monomials) @ abs(self.values)

    def matrix_at(self, monomials: Array) -> tuple[Any, Any]:
        """Return the matrix at one point, and a bound on the error of each entry."""
        entries, magnitudes = self.at(monomials)
        return self.matrix(entries), self.matrix(rounding(self.roundings) * magnitudes)

    def arrays(self, entries: Array) -> Array:
        """Return dense matrices, shape (J, m, n), from their entries, shape (J, E)."""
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

    @cached_property
    def transposed(self) -> "UncertainPolynomial":
        """Pᵀ. The open uncertainty must not vary within a coefficient."""
        moved = self.with_entries(np.lexsort((self.row, self.column)))
        return replace(
            moved,
            shape=self.shape[::-1],
            row=moved.column,
            column=moved.row,
            open_uncertainty=np.repeat(self.open_uncertainty[:, :1], self.shape[1], axis=1),
        )

    @cached_property
    def stacked(self) -> "UncertainPolynomial":
        """The coefficients one above the other, without the rows that are zero."""
        power, entry = np.nonzero((self.values != 0) | (self.uncertainty > 0))
        stack = UncertainPolynomial(
            (self.blocks * self.shape[0], self.shape[1]),
            power * self.shape[0] + self.row[entry],
            self.column[entry],
            self.values[None, power, entry],
            self.uncertainty[None, power, entry],
            self.open_uncertainty.reshape(1, -1),
            self.moves_are_real,
            None if self.origin is None else self.origin[None, power, entry],
            self.frame,
        )
        used = np.bincount(stack.row[stack.values[0] != 0], minlength=stack.shape[0]) > 0
        return stack.part(used, np.ones(self.shape[1], bool))

    def part(
        self, rows: Array, columns: Array, entries: Array | bool = True
    ) -> "UncertainPolynomial":
        """Return the submatrix that the masks select, with zeros outside `entries`."""
        kept = self.with_entries(np.flatnonzero(rows[self.row] & columns[self.column] & entries))
        return replace(
            kept,
            shape=(int(rows.sum()), int(columns.sum())),
            row=(np.cumsum(rows) - 1)[kept.row],
            column=(np.cumsum(columns) - 1)[kept.column],
            open_uncertainty=self.open_uncertainty[:, rows],
        )

    def with_entries(self, index: Array) -> "UncertainPolynomial":
        return replace(
            self,
            row=self.row[index],
            column=self.column[index],
            values=self.values[:, index],
            uncertainty=self.uncertainty[:, index],
            origin=None if self.origin is None else self.origin[:, index],
        )


def variances(monomials: Array, U: Array) -> Array:
    """Return Σ_k |a_k|² U_k². A square that underflows does not make an entry seem fixed."""
    sizes = abs(monomials)
    return sizes**2 @ U**2 + TINY * (np.sign(sizes) @ np.sign(U))


def sums(index: Array, terms: Array, length: int) -> Array:
    """Add real terms, shape (J, E), that have the same index; the result has shape (J, length)."""
    spread = index + length * np.arange(len(terms))[:, None]
    return np.bincount(spread.ravel(), terms.ravel(), len(terms) * length).reshape(-1, length)
