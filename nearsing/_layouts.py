"""The two ways to store coefficients, behind one interface.

A dense layout holds an array of shape (d+1, n, n). A sparse layout holds a flat array with one
value for each entry of a fixed pattern, and serves constant kernels only. In both, X is such an
array, v a polynomial vector of shape (r+1, n), and z has the shape (d+r+1, n) of X(λ)v(λ).
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from .polynomial import Array


class Positions(NamedTuple):
    """The power, row and column of some entries."""

    power: Array
    row: Array
    column: Array


def windows(z: Array, blocks: int) -> Array:
    """Return Z with Z[k, s] = z[k+s], shape (d+1, r+1, n)."""
    return z[np.arange(blocks)[:, None] + np.arange(len(z) - blocks + 1)]


@dataclass(frozen=True, eq=False)
class DenseLayout:
    """Every entry is stored."""

    blocks: int
    size: int

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.blocks, self.size, self.size)

    def positions(self) -> Positions:
        return Positions(*np.indices(self.shape).reshape(3, -1))

    def locate(self, where: Positions) -> Array:
        """Return the flat index of each position, or -1 if it is not stored."""
        return np.ravel_multi_index(where, self.shape)

    def stack(self, X: Array) -> Any:
        """Return the coefficients one above the other, shape ((d+1)n, n)."""
        return X.reshape(-1, self.size)

    def multiply(self, X: Array, v: Array) -> Array:
        """Return the coefficients of X(λ)v(λ)."""
        products = v @ X.swapaxes(1, 2)
        z = np.zeros((self.blocks + len(v) - 1, self.size), products.dtype)
        for k, product in enumerate(products):
            z[k : k + len(v)] += product
        return z

    def pull_back(self, X: Array, z: Array) -> Array:
        """Apply the adjoint of v ↦ X(λ)v(λ) to z."""
        return (windows(z, self.blocks) @ X.conj()).sum(axis=0)

    def outer(self, z: Array, v: Array) -> Array:
        """Apply the adjoint of X ↦ X(λ)v(λ) to z."""
        return windows(z, self.blocks).swapaxes(1, 2) @ v.conj()

    def transposed(self) -> "DenseLayout":
        return self

    def transposition(self) -> Array:
        """Return the flat order in which X must be read to give Xᵀ in the transposed layout."""
        return np.arange(self.blocks * self.size**2).reshape(self.shape).swapaxes(1, 2).ravel()


@dataclass(frozen=True, eq=False)
class SparseLayout:
    """Only the entries of a pattern are stored; see `DenseLayout` for the methods."""

    blocks: int
    size: int
    stack_row: Array  # power·n + row; with `column`, in lexicographic order
    column: Array

    @property
    def shape(self) -> tuple[int, ...]:
        return self.column.shape

    def positions(self) -> Positions:
        return Positions(*np.divmod(self.stack_row, self.size), self.column)

    def locate(self, where: Positions) -> Array:
        keys = np.append(self.stack_row * self.size + self.column, np.iinfo(np.int64).max)
        wanted = (where.power * self.size + where.row) * self.size + where.column
        found = np.searchsorted(keys, wanted)
        return np.where(keys[found] == wanted, found, -1)

    def stack(self, X: Array) -> Any:
        shape = (self.blocks * self.size, self.size)
        return scipy.sparse.coo_array((X, (self.stack_row, self.column)), shape=shape)

    def multiply(self, X: Array, v: Array) -> Array:
        return (self.stack(X) @ v[0]).reshape(self.blocks, self.size)

    def pull_back(self, X: Array, z: Array) -> Array:
        return (self.stack(X.conj()).T @ z.ravel()).reshape(1, self.size)

    def outer(self, z: Array, v: Array) -> Array:
        return z.ravel()[self.stack_row] * v[0].conj()[self.column]

    def transposed(self) -> "SparseLayout":
        power, row, column = (index[self.transposition()] for index in self.positions())
        return SparseLayout(self.blocks, self.size, power * self.size + column, row)

    def transposition(self) -> Array:
        power, row, column = self.positions()
        return np.lexsort((row, column, power))


Layout = DenseLayout | SparseLayout


def dense(matrix: Any) -> Array:
    return matrix.toarray() if scipy.sparse.issparse(matrix) else matrix


def stored_values(matrix: Any) -> Array:
    """Return the entries that a dense or sparse matrix stores, without a copy."""
    return matrix.data if scipy.sparse.issparse(matrix) else matrix


def with_small_indices(matrix: Any) -> Any:
    """Older versions of SuperLU's and csgraph's wrappers take only 32-bit indices."""
    matrix.indices, matrix.indptr = matrix.indices.astype(np.intc), matrix.indptr.astype(np.intc)
    return matrix


def pack(coefficients: list[Any], *, sparse: bool) -> tuple[Layout, Array]:
    """Store validated coefficients, dense or sparse, in a new array of the chosen layout."""
    blocks, size = len(coefficients), coefficients[0].shape[0]
    if not sparse:
        return DenseLayout(blocks, size), np.array([dense(A) for A in coefficients], order="C")
    stack = scipy.sparse.vstack([scipy.sparse.csr_array(A) for A in coefficients], format="csr")
    stack.sort_indices()
    entries = stack.tocoo()
    row, column = entries.row.astype(np.int64), entries.col.astype(np.int64)
    return SparseLayout(blocks, size, row, column), entries.data


def unpack(layout: Layout, X: Array, *, sparse: bool) -> Array:
    """Return X as users get it: a 3-D array, or a 1-D object array of sparse arrays."""
    stack, size = layout.stack(X), layout.size
    if not sparse:
        return dense(stack).reshape(-1, size, size)
    stack = scipy.sparse.csr_array(stack)
    stack.eliminate_zeros()
    return object_array([stack[k * size : (k + 1) * size] for k in range(layout.blocks)])


def object_array(matrices: list[Any]) -> Array:
    """Return a 1-D object array, which NumPy will not build from matrices of one shape."""
    result = np.empty(len(matrices), dtype=object)
    for k, matrix in enumerate(matrices):
        result[k] = matrix
    return result
