"""The two ways to store coefficients, behind one interface.

A dense layout holds an array of shape (d+1, m, n). A sparse layout holds a flat array with one
value for each entry of a fixed pattern. In both, X is such an array, v a polynomial vector of shape
(r+1, n), and z has the shape (d+r+1, m) of X(λ)v(λ).
"""

import copy
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from .._linalg import Array, dense
from ._convolution import convolution_matrix
from ._matrices import stacked


class Positions(NamedTuple):
    """The power, row and column of some entries."""

    power: Array
    row: Array
    column: Array


def windows(z: Array, blocks: int) -> Array:
    """Return Z with Z[k, s] = z[k+s], shape (d+1, r+1, m)."""
    return z.take(_powers(blocks, len(z)), axis=0)


@lru_cache(maxsize=64)
def _powers(blocks: int, count: int) -> Array:
    return np.arange(blocks)[:, None] + np.arange(count - blocks + 1)


def sum_by_power(products: Array) -> Array:
    """Return z with z[t] = Σ products[k, s] over k + s = t: the adjoint of `windows`."""
    blocks, width, rows = products.shape
    if blocks * width <= 100:  # then one matrix product is faster than the loop
        return np.asarray(_summation(blocks, width) @ products.reshape(blocks * width, rows))
    z = np.zeros((blocks + width - 1, rows), products.dtype)
    for k, product in enumerate(products):
        z[k : k + width] += product
    return z


@lru_cache(maxsize=64)
def _summation(blocks: int, width: int) -> Array:
    return windows(np.eye(blocks + width - 1), blocks).reshape(blocks * width, -1).T.copy()


@dataclass(frozen=True, eq=False)
class DenseLayout:
    """Every entry is stored."""

    blocks: int
    rows: int
    columns: int

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.blocks, self.rows, self.columns)

    def positions(self) -> Positions:
        return Positions(*np.indices(self.shape).reshape(3, -1))

    def locate(self, where: Positions) -> Array:
        """Return the flat index of each position, or -1 if it is not stored."""
        return np.ravel_multi_index(where, self.shape)

    def gather(self, matrices: list[Any]) -> Array:
        """Return a new array with the entries of d+1 dense or sparse matrices that are stored."""
        return np.array([dense(A) for A in matrices], order="C")

    def matrices(self, X: Array) -> list[Any]:
        """Return the d+1 coefficients."""
        return list(X)

    def spread(
        self, powers: Array, rows: Array | None = None, columns: Array | None = None
    ) -> Array:
        """Return the array with the entries powers[k]·rows[i]·columns[j]; it is read-only."""
        X = powers[:, None, None]
        if rows is not None and columns is not None:
            X = X * rows[:, None] * columns
        return np.broadcast_to(X, self.shape)

    def stack(self, X: Array) -> Any:
        """Return the coefficients one above the other, shape ((d+1)m, n)."""
        return X.reshape(-1, self.columns)

    def convolution(self, X: Array, degree: int) -> Any:
        """Return C_r(X), which maps the coefficients of v to those of X(λ)v(λ)."""
        return convolution_matrix(X, degree)

    def multiply(self, X: Array, v: Array) -> Array:
        """Return the coefficients of X(λ)v(λ)."""
        return sum_by_power(v @ X.swapaxes(1, 2))

    def pull_back(self, X: Array, z: Array) -> Array:
        """Apply the adjoint of v ↦ X(λ)v(λ) to z."""
        shifted = windows(z.conj(), len(z) - self.blocks + 1)
        return (shifted.reshape(len(shifted), -1) @ self.stack(X)).conj()

    def outer(self, z: Array, v: Array) -> Array:
        """Apply the adjoint of X ↦ X(λ)v(λ) to z."""
        return windows(z, self.blocks).swapaxes(1, 2) @ v.conj()

    @cached_property
    def transposed(self) -> "DenseLayout":
        return DenseLayout(self.blocks, self.columns, self.rows)

    def transpose(self, X: Array) -> Array:
        """Return Xᵀ, as an array of the `transposed` layout."""
        return np.ascontiguousarray(X.swapaxes(1, 2))


@dataclass(frozen=True, eq=False)
class SparseLayout:
    """Only the entries of a pattern are stored; see `DenseLayout` for the methods."""

    blocks: int
    rows: int
    columns: int
    stack_row: Array  # power·m + row; with `column`, in lexicographic order
    column: Array

    @classmethod
    def covering(cls, *polynomials: list[Any]) -> "SparseLayout":
        """Return the layout of the entries that are nonzero in any of these polynomials."""
        stack: Any = sum(stacked(matrices, sparse=True) != 0 for matrices in polynomials)
        row, column = (index.astype(np.int64) for index in stack.sorted_indices().nonzero())
        rows, columns = polynomials[0][0].shape
        return cls(len(polynomials[0]), rows, columns, row, column)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.column.shape

    def positions(self) -> Positions:
        return Positions(*np.divmod(self.stack_row, self.rows), self.column)

    @cached_property
    def _keys(self) -> Array:
        return np.append(self.stack_row * self.columns + self.column, np.iinfo(np.int64).max)

    def locate(self, where: Positions) -> Array:
        wanted = (where.power * self.rows + where.row) * self.columns + where.column
        found = np.searchsorted(self._keys, wanted)
        return np.where(self._keys[found] == wanted, found, -1)

    def gather(self, matrices: list[Any]) -> Array:
        entries = stacked(matrices, sparse=True).tocoo()
        if np.array_equal(entries.col, self.column) and np.array_equal(entries.row, self.stack_row):
            return np.array(entries.data)
        power, row = np.divmod(entries.row.astype(np.int64), self.rows)
        found = self.locate(Positions(power, row, entries.col))
        X = np.zeros(self.shape, entries.dtype)
        X[found[found >= 0]] = entries.data[found >= 0]
        return X

    def matrices(self, X: Array) -> list[Any]:
        stack = self.stack(X).copy()
        stack.eliminate_zeros()
        return [stack[k * self.rows : (k + 1) * self.rows] for k in range(self.blocks)]

    def spread(
        self, powers: Array, rows: Array | None = None, columns: Array | None = None
    ) -> Array:
        power, row, column = self.positions()
        if rows is None or columns is None:
            return powers[power]
        return powers[power] * rows[row] * columns[column]

    @cached_property
    def _stacks(self) -> tuple[Any, Any]:
        """The pattern of the stack and of its transpose."""
        shape = (self.blocks * self.rows, self.columns)
        starts = np.searchsorted(self.stack_row, np.arange(shape[0] + 1)).astype(np.intc)
        entries = np.ones(self.shape, bool), self.column.astype(np.intc), starts
        stack = scipy.sparse.csr_array(entries, shape=shape)
        return stack, stack.T

    def stack(self, X: Array) -> Any:
        """The result shares its arrays with X and the layout: copy it before changing it."""
        return _with_values(self._stacks[0], X)

    def convolution(self, X: Array, degree: int) -> Any:
        shifts = np.arange(degree + 1)[:, None]
        rows, columns = self.stack_row + shifts * self.rows, self.column + shifts * self.columns
        shape = ((self.blocks + degree) * self.rows, (degree + 1) * self.columns)
        entries = np.tile(X, degree + 1), (rows.ravel(), columns.ravel())
        return scipy.sparse.csr_array(entries, shape=shape)

    def multiply(self, X: Array, v: Array) -> Array:
        products = (self.stack(X) @ v.T).reshape(self.blocks, self.rows, len(v))
        return sum_by_power(products.swapaxes(1, 2))

    def _shifted(self, z: Array) -> Array:
        """Return z[k+s] as the rows k·m … (k+1)m of column s."""
        return windows(z, self.blocks).swapaxes(1, 2).reshape(self.blocks * self.rows, -1)

    def pull_back(self, X: Array, z: Array) -> Array:
        transposed = _with_values(self._stacks[1], X)
        return np.ascontiguousarray((transposed @ self._shifted(z.conj())).T.conj())

    def outer(self, z: Array, v: Array) -> Array:
        pairs = zip(self._shifted(z).T, v.conj(), strict=True)
        terms = (left.take(self.stack_row) * right.take(self.column) for left, right in pairs)
        return reduce(np.add, terms)

    @cached_property
    def _transposition(self) -> Array:
        power, row, column = self.positions()
        return np.lexsort((row, column, power))

    @cached_property
    def transposed(self) -> "SparseLayout":
        power, row, column = map(self.transpose, self.positions())
        stack_row = power * self.columns + column
        return SparseLayout(self.blocks, self.columns, self.rows, stack_row, row)

    def transpose(self, X: Array) -> Array:
        return X[self._transposition]


Layout = DenseLayout | SparseLayout


def pack(coefficients: list[Any], *, sparse: bool) -> tuple[Layout, Array]:
    """Store validated coefficients, dense or sparse, in a new array of the chosen layout."""
    whole = DenseLayout(len(coefficients), *coefficients[0].shape)
    layout = SparseLayout.covering(coefficients) if sparse else whole
    return layout, layout.gather(coefficients)


def _with_values(pattern: Any, values: Array) -> Any:
    """SciPy's constructor checks the indices, which takes longer than a small product."""
    matrix = copy.copy(pattern)
    matrix.data = np.ascontiguousarray(values)
    return matrix
