"""The entries of a sparse problem by matrix row, and the band into which they can be ordered."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import breadth_first_order, reverse_cuthill_mckee

from ...._core import Problem
from ...._linalg import Array
from ...._polynomial import RowWeights
from ._band import CHUNK

# A band beats sparse LU up to this many operations for each pair, and is stored up to this size.
BAND_WORK, MAX_BAND_ENTRIES = 1e5, 2e7
# An operation in SciPy's sparse products is as slow as this many in a dense one.
PRODUCT_WORK = 50


class RowPattern:
    """The pairs (i, j) at which some coefficient is nonzero or may move, sorted by row."""

    def __init__(self, problem: Problem) -> None:
        self.problem, weights = problem, problem.space.weights.ravel()
        self._entries = np.flatnonzero((problem.A.ravel() != 0) | (weights > 0))
        power, row, column = (index[self._entries] for index in problem.layout.positions())
        pairs, pair = np.unique(row * problem.columns + column, return_inverse=True)
        self.row, self.column = np.divmod(pairs, problem.columns)
        self.starts = np.searchsorted(self.row, np.arange(problem.rows + 1))
        self._coefficient_lengths = np.bincount(power * problem.rows + row)
        self._places_by_pair = power * len(pairs) + pair
        self.variances = self.by_pair(weights**2)

    def for_problem(self, problem: Problem) -> "RowPattern":
        """Return that of a problem with the same pattern, which keeps the order of the columns."""
        pattern = RowPattern(problem)
        if "places" in vars(self):
            vars(pattern)["places"] = self.places
        return pattern

    def by_pair(self, X: Array) -> Array:
        """Return an array of the layout in the shape (d+1, pairs)."""
        values = np.zeros((self.problem.degree + 1, len(self.row)), X.dtype)
        values.put(self._places_by_pair, X.take(self._entries))
        return values

    @cached_property
    def row_weights(self) -> RowWeights:
        return RowWeights(self.problem.layout, self.problem.space.weights)

    @cached_property
    def variances_by_column(self) -> Any:
        """The squared weights, shape (n, (d+1)m)."""
        return self.problem.layout.stack(self.problem.space.weights**2).T

    @cached_property
    def places(self) -> Array:
        """The place of each column in an order that keeps those of each row close together."""
        shape = (self.problem.rows, self.problem.columns)
        pattern = scipy.sparse.csr_array((np.ones(len(self.row)), self.column, self.starts), shape)
        graph = scipy.sparse.block_array([[None, pattern.T], [pattern, None]], format="csr")
        order = reverse_cuthill_mckee(graph, symmetric_mode=True)
        # It begins at a node of least degree, which may lie mid-way. So sweep back from its end.
        swept = breadth_first_order(graph[order][:, order], 0, return_predecessors=False)
        again = order[np.concatenate([swept, np.setdiff1d(np.arange(len(order)), swept)])]
        return min(
            (np.argsort(nodes[nodes < shape[1]]) for nodes in (order, again)), key=self._span
        )

    @cached_property
    def order(self) -> Array:
        """The column at each place."""
        return np.argsort(self.places)

    @cached_property
    def band(self) -> int:
        return self._span(self.places)

    def _span(self, places: Array) -> int:
        """Return the most places that the columns of one row span."""
        places, starts = places[self.column], self.starts[:-1][np.diff(self.starts) > 0]
        if not len(places):
            return 1
        spans = np.maximum.reduceat(places, starts) - np.minimum.reduceat(places, starts)
        return int(spans.max()) + 1

    def is_banded(self, width: int) -> bool:
        """Whether band storage suits B, for kernels with `width` coefficients."""
        stored = self.band * self.problem.columns
        return (
            stored * self.band <= BAND_WORK * len(self.row)
            and stored * width**2 <= MAX_BAND_ENTRIES
        )

    def band_works(self, width: int) -> tuple[float, float]:
        """Return the operations in `factor_by_product` and in `factor_by_qr`."""
        problem, band = self.problem, self.band * width
        if width == 1:  # each coefficient has equations of its own
            lengths, copies = self._coefficient_lengths, 1
        else:
            lengths, copies = width * np.diff(self.starts), problem.degree + width
        by_product = (
            PRODUCT_WORK * copies * np.sum(lengths**2.0) + problem.columns * width * band**2 / 2
        )
        by_qr = 2.0 * copies * np.count_nonzero(lengths) * (band + CHUNK) ** 2
        return float(problem.space.parts * by_product), float(problem.space.parts**2 * by_qr)
