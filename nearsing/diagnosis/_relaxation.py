"""Combine the equations of a regular P until its pattern shows its behaviour at infinity.

Pryce's offsets c and d (*BIT* 41, 2001) make diag(λ^c) P(λ) diag(λ^−d) = J + O(1/λ), where the
pattern of J has full rank. If J is regular, det P has the degree Σd − Σc. Otherwise a diagonal
block of J has a left null vector w. Of the rows in its support, the one with the least c_i is
replaced by Σ_k w_k λ^(c_k − c_i) row_k. That keeps the solutions, and lowers Σd − Σc. This is
Murota's combinatorial relaxation (*SIAM J. Comput.* 24, 1995).

Singular values only propose the rows. The one decision is whether a new entry exceeds its error.
If the block was merely ill conditioned, the new row keeps an entry there, and the block splits.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import dijkstra

from .._core import CALL, Budget
from .._linalg import Array, matched_rows
from .._polynomial import in_fastest_form
from ..rank import diagonal_blocks
from ._pivots import proposed_pivots
from ._samples import SAMPLES, Arithmetic, SampleSolver, Terms, UndecidedError


class Relaxed(NamedTuple):
    """U(λ)P(λ) for a unimodular U, and the offsets that make J regular."""

    terms: Terms
    c: Array
    d: Array

    @property
    def degree(self) -> int:
        return int(self.d.sum() - self.c.sum())

    @property
    def orders(self) -> Array:
        """How many powers of λ each term lies below J."""
        return np.asarray(self.d[self.terms.column] - self.c[self.terms.row] - self.terms.power)


def relax(arithmetic: Arithmetic, size: int, budget: Budget) -> tuple[Relaxed, Terms]:
    """Return it with U(λ)B. That B is the data's further columns, or else one at random."""
    data, rows = arithmetic.data, np.arange(size)
    terms, load = data.where(data.column < size), data.where(data.column >= size)
    if not len(load.row):
        b = np.tile(arithmetic.rng.uniform(1, 2, size), (1 + SAMPLES, 1))
        load = Terms(rows, np.full(size, size), 0 * rows, b)
    while True:
        c, d, of_row, of_column = _offsets(terms, size, budget)
        relaxed = Relaxed(terms, c, d)
        inside = (relaxed.orders == 0) & (of_row[terms.row] == of_column[terms.column])
        blocks = terms.where(inside)
        pivots = list(proposed_pivots(blocks, of_row, of_column, c, budget))
        if not pivots:
            return relaxed, load
        _, columns, _ = joined = list(map(np.concatenate, zip(*pivots, strict=True)))
        W = _null_vectors(arithmetic, blocks, joined, of_row, of_column)
        W = _unimodular(W, c, of_row)
        old = terms.joined(load)
        new = _product(arithmetic, W, old, c)
        new = new.where(~_is_cancelled(new, relaxed, of_row, of_column, columns))
        new = new.where(arithmetic.is_nonzero(new.values))
        both = old.where(~np.isin(old.row, W.row)).joined(new)
        terms, load = both.where(both.column < size), both.where(both.column >= size)


def spend(budget: Budget, terms: Terms) -> None:
    """Charge one pass over the terms."""
    budget.check()
    budget.spend(300 * CALL + 3e3 * len(terms.row))
    if budget.left < 0:
        raise UndecidedError


def _offsets(terms: Terms, size: int, budget: Budget) -> tuple[Array, Array, Array, Array]:
    """Return the least c and d, and the irreducible block of J for each row and each column.

    This is the Hungarian method, which here is also Pantelides' algorithm.
    """
    row, column, power, _ = terms
    c, d = np.zeros(size, int), np.zeros(size, int)
    while True:
        spend(budget, terms)
        np.maximum.at(d, column, power + c[row])
        is_tight = power + c[row] == d[column]
        tight = _graph(row[is_tight], column[is_tight], size)
        matched = matched_rows(tight)
        if not len(unmatched := np.setdiff1d(np.arange(size), matched)):
            return c, d, *diagonal_blocks(tight, matched)
        if not c.any() and (matched_rows(_graph(row, column, size)) < 0).any():
            raise UndecidedError
        # The equations that alternating paths reach from the unmatched ones are differentiated.
        is_edge = is_tight & (matched[column] >= 0)
        paths = _graph(row[is_edge], matched[column[is_edge]], size)
        c += np.isfinite(dijkstra(paths, indices=unmatched, min_only=True))


def _graph(tails: Array, heads: Array, size: int) -> Any:
    where = tails.astype(np.intc), heads.astype(np.intc)
    return scipy.sparse.csr_array((np.ones(len(tails)), where), shape=(size, size))


def _null_vectors(
    arithmetic: Arithmetic, blocks: Terms, pivots: list[Array], of_row: Array, of_column: Array
) -> Terms:
    """Return, in each of the rows, the weights that cancel it in its block outside the columns."""
    rows, columns, slots = pivots
    own_rows, own_columns = (np.flatnonzero(np.isin(x, of_row[rows])) for x in (of_row, of_column))
    blocks = blocks.where(np.isin(blocks.row, own_rows))
    size, ones = len(own_rows), np.ones((1 + SAMPLES, len(rows)))
    slot = np.full(len(of_row), -1)
    slot[rows] = slots
    # One transposed system serves all blocks. A unit row stands in for each row that is replaced.
    kept = blocks.where(slot[blocks.row] < 0).joined(Terms(rows, columns, 0 * rows, ones))
    kept = kept._replace(
        row=np.searchsorted(own_columns, kept.column), column=np.searchsorted(own_rows, kept.row)
    )
    replaced = blocks.where(slot[blocks.row] >= 0)
    B = np.zeros((1 + SAMPLES, size, slots.max() + 1), blocks.values.dtype)
    B[:, np.searchsorted(own_columns, replaced.column), slot[replaced.row]] = -replaced.values
    X = SampleSolver(arithmetic.matrices(kept, (size, size))).solve(B)
    X[:, slot[own_rows] >= 0] = 0
    X[:, np.searchsorted(own_rows, rows), slots] = 1
    source, slots_used = np.nonzero(arithmetic.is_nonzero(X))
    owners = np.zeros((of_row.max() + 1, X.shape[2]), int)
    owners[of_row[rows], slots] = rows
    owner = owners[of_row[own_rows[source]], slots_used]
    return Terms(owner, own_rows[source], 0 * owner, X[:, source, slots_used])


def _unimodular(W: Terms, c: Array, of_row: Array) -> Terms:
    """Let each combination replace a row with the least c. In a block only one may move."""
    order = np.lexsort((-np.abs(W.values[0]), W.column != W.row, c[W.column], W.row))
    rows, first = np.unique(W.row[order], return_index=True)
    target = np.full(len(c), -1)
    target[rows] = W.column[order[first]]
    moved = rows[target[rows] != rows]
    target[np.delete(moved, np.unique(of_row[moved], return_index=True)[1])] = -1
    return W._replace(row=target[W.row]).where(target[W.row] >= 0)


def _is_cancelled(
    new: Terms, relaxed: Relaxed, of_row: Array, of_column: Array, columns: Array
) -> Array:
    """Mark the terms that the weights were chosen to cancel: their block's, but in the columns."""
    block, d = np.append(of_column, [-1]), np.append(relaxed.d, [0])  # B lies in no block
    new = new._replace(column=new.column.clip(max=len(of_column)))
    block[columns] = -1
    is_leading = d[new.column] == relaxed.c[new.row] + new.power
    return np.asarray(is_leading & (block[new.column] == of_row[new.row]))


def _product(arithmetic: Arithmetic, W: Terms, terms: Terms, c: Array) -> Terms:
    """Return the rows Σ_k W_ik λ^(c_k − c_i) row_k."""
    width = terms.column.max() + 1
    (rows, i), (sources, k) = (np.unique(x, return_inverse=True) for x in (W.row, W.column))
    terms = terms.where(np.isin(terms.row, sources))
    keys, j = np.unique((terms.power + c[terms.row]) * width + terms.column, return_inverse=True)
    terms = terms._replace(row=np.searchsorted(sources, terms.row), column=j)
    left = in_fastest_form(
        arithmetic.matrices(W._replace(row=i, column=k), (len(rows), len(sources)))
    )
    right = in_fastest_form(arithmetic.matrices(terms, (len(sources), len(keys))))
    products = [A @ B for A, B in zip(left, right, strict=True)]
    i, j = products[0].nonzero()
    values = np.array([product[i, j] for product in products])
    return Terms(rows[i], keys[j] % width, keys[j] // width - c[rows[i]], values)
