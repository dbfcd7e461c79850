"""The problem for kernels that are zero outside some columns.

Such a kernel meets only the entries of those columns, so their rows make a small tall problem
with exactly the same cost. Ties to entries elsewhere stay, as the rows of the frame that remain.
"""

import math

import numpy as np
import scipy.sparse

from ...._core import Problem, Space
from ...._linalg import Array, norm
from ...._polynomial import DenseLayout, Layout, Positions, SparseLayout
from ._constraints import Constraints
from ._open import open_part

# A restriction is stored densely up to this many entries, or from this share of nonzeros on.
SMALL_ARRAY, DENSE_SHARE = 20_000, 0.25


class Restriction:
    """`problem` is `whole` on the sorted `columns` and on the `rows` that they meet.

    It is stored in the layout that suits it, whichever `whole` has.
    """

    def __init__(self, whole: Problem, columns: Array | None = None) -> None:
        self.whole = self.problem = whole
        self.rows, self.columns = np.arange(whole.rows), np.arange(whole.columns)
        if columns is not None and len(columns) < whole.columns:
            self.columns = np.sort(columns)
            self.problem = self._restricted()
        elif whole.is_sparse != _is_sparse(_shape(whole.layout), int(_is_used(whole).sum())):
            self.problem = self._restricted()
        self.constraints = Constraints(self.problem)

    def widened(self, v: Array) -> Array:
        """Return a kernel of `problem` as one of `whole`."""
        return _scattered(v, self.columns, self.whole.columns)

    def narrowed(self, X: Array) -> Array:
        """Return an array of `whole` as one of `problem`."""
        return X if self.problem is self.whole else self._gathered(X, self.problem.layout)

    def _gathered(self, X: Array, layout: Layout) -> Array:
        size = math.prod(layout.shape)
        return _scattered(X.ravel()[self._entries], self._places, size).reshape(layout.shape)

    def multipliers(self, z: Array) -> Array:
        """Return multipliers of `problem` as those of `whole`."""
        return _scattered(z, self.rows, self.whole.rows)

    def perturbation(self, z: Array, v: Array) -> tuple[Array, float]:
        """Return the stored part of Δ = −Mᵀz as an array of `whole`, and the cost of all of it."""
        space, z, v = self.whole.space, self.multipliers(z), self.widened(v)
        x, opened = space.contract(space.layout.outer(z, v)), open_part(space, z, v)
        delta = -space.expand(x)
        return delta, norm(x) if opened is None else space.norm(delta, opened)

    def _restricted(self) -> Problem:
        whole, space = self.whole, self.whole.space
        power, row, column = whole.layout.positions()
        entries = np.flatnonzero(np.isin(column, self.columns) & _is_used(whole))
        # A symmetry of an open coefficient also moves the rows of the columns' own numbers.
        mirrored = space.open_mixing is not None and space.open_mixing[1::2].any()
        self.rows = np.union1d(row[entries], self.columns if mirrored else np.zeros(1, int))
        where = Positions(
            power[entries],
            np.searchsorted(self.rows, row[entries]),
            np.searchsorted(self.columns, column[entries]),
        )
        layout = _layout((whole.degree + 1, len(self.rows), len(self.columns)), where)
        self._entries, self._places = entries, layout.locate(where)
        A, weights = self._gathered(whole.A, layout), self._gathered(space.weights, layout)
        opened = space.open_weights
        if opened is not None and space.ties is None and isinstance(layout, DenseLayout):
            weights, opened = weights + layout.spread(opened), None
        ties = None if space.ties is None else _ties_of(space, entries, self._places, A.size)
        return Problem(A, Space(layout, space.dtype, weights, ties, open_weights=opened))


def _scattered(X: Array, places: Array, size: int) -> Array:
    spread = np.zeros((*X.shape[:-1], size), X.dtype)
    spread[..., places] = X
    return spread


def _shape(layout: Layout) -> tuple[int, int, int]:
    return layout.blocks, layout.rows, layout.columns


def _is_used(problem: Problem) -> Array:
    return np.ravel((problem.A != 0) | problem.space.support)


def _is_sparse(shape: tuple[int, int, int], entries: int) -> bool:
    return math.prod(shape) > max(SMALL_ARRAY, entries / DENSE_SHARE)


def _layout(shape: tuple[int, int, int], where: Positions) -> Layout:
    if _is_sparse(shape, len(where.row)):
        return SparseLayout(*shape, where.power * shape[1] + where.row, where.column)
    return DenseLayout(*shape)


def _ties_of(space: Space, entries: Array, places: Array, size: int) -> scipy.sparse.csr_array:
    """Move the ties' rows of these entries to their new places, and drop unused coordinates."""
    old, new = (
        (index[:, None] * space.parts + np.arange(space.parts)).ravel()
        for index in (entries, places)
    )
    kept = scipy.sparse.csr_array(space.ties)[old].tocoo()
    used, coordinate = np.unique(kept.col, return_inverse=True)
    return scipy.sparse.csr_array(
        (kept.data, (new[kept.row], coordinate)), (size * space.parts, len(used))
    )
