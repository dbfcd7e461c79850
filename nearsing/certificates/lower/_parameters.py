"""Turn a few directions of low rank into a larger polynomial in which each moves single entries.

Entry by entry, a spring between two masses looks like four independent changes, and those soften a
long chain far more than any spring can. But write each direction's coefficient as L R, with few
columns in L. Then (A + Σ θ_p dP_p) v = 0 is equivalent to

    A v + L c = 0,    R v - y = 0,    c_i - θ_p(i) y_i = 0,

with one c_i and y_i for each column of L. This is a polynomial in (v, c, y) with a kernel of the
same kind, and θ is confined to one entry in each of its last rows. Every bound for a pattern
applies to it. A parameter with q such entries gives each the uncertainty √q.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse

from ..._core import Budget
from ..._linalg import Array, rounding
from ._uncertain import UncertainPolynomial

# What L R misses of a direction stays in A's entries. With this many times its size as their
# uncertainty, it adds only the inverse square to the cost.
REMAINDER_WEIGHT = 1e6


def lifted(
    P: UncertainPolynomial, budget: Budget, *, to_rounding: bool = False
) -> UncertainPolynomial:
    """Return the larger polynomial. `to_rounding` takes each direction to be exactly its L R."""
    (rows, columns), factors = P.shape, list(_factors(P, budget))
    owners = np.concatenate([np.zeros(0, int), *(np.full(f[4].shape[1], f[0]) for f in factors)])
    count, first = len(owners), 0
    power, entry = np.nonzero(P.values)
    parts: list[tuple] = [(power, P.row[entry], P.column[entry], P.values[power, entry], 0)]
    for _, k, i, c, L, R, remainder in factors:
        budget.check()
        new = first + np.arange(L.shape[1])
        parts.append((k, i[L.row], columns + new[L.col], L.data, 0))
        parts.append((0, rows + new[R.row], c[R.col], R.data, 0))
        if not to_rounding:
            # The cost is split among all the factors and their entries.
            spread = REMAINDER_WEIGHT * np.sqrt(len(factors) * remainder.nnz) * remainder.data
            parts.append((k, i[remainder.row], c[remainder.col], 0, spread))
        first += len(new)
    index = np.arange(count)
    uncertainties = np.sqrt(np.bincount(owners)[owners] * (1 + 2 / REMAINDER_WEIGHT**2))
    parts.append((0, rows + index, columns + count + index, -1, 0))
    parts.append((0, rows + count + index, columns + index, 1, 0))
    parts.append((0, rows + count + index, columns + count + index, 0, uncertainties))
    larger = _summed((P.blocks, rows + 2 * count, columns + 2 * count), parts)
    return replace(larger, moves_are_real=P.moves_are_real)


def _factors(P: UncertainPolynomial, budget: Budget) -> Iterator[tuple]:
    """Yield the parameter, the power, the rows and columns, L, R and a bound on |dP - L R|."""
    assert P.origin is not None
    power, entry = np.nonzero(P.uncertainty)
    frame = scipy.sparse.csc_array(P.frame[P.origin[power, entry]])
    for parameter in range(frame.shape[1]):
        own = slice(*frame.indptr[parameter : parameter + 2])
        moved, values = frame.indices[own], frame.data[own]
        for k in np.unique(power[moved]):
            budget.check()
            here = power[moved] == k
            i, row = np.unique(P.row[entry[moved[here]]], return_inverse=True)
            c, column = np.unique(P.column[entry[moved[here]]], return_inverse=True)
            block = scipy.sparse.coo_array((values[here], (row, column)))
            if max(block.shape) <= 64:
                yield parameter, k, i, c, *map(scipy.sparse.coo_array, _eliminate(block.toarray()))
            else:  # a larger block is taken as L, with R = I
                identity = scipy.sparse.eye_array(len(c), format="coo")
                yield parameter, k, i, c, block, identity, scipy.sparse.coo_array(block.shape)


def _eliminate(block: Array) -> tuple[Array, Array, Array]:
    """Factor by Gaussian elimination with complete pivoting, until only rounding is left."""
    left, right, rest, sizes = [], [], block, abs(block)
    error = rounding(4 * min(block.shape))
    while (abs(rest) > error * sizes).any():
        pivot = np.unravel_index(np.argmax(abs(rest) * (abs(rest) > error * sizes)), rest.shape)
        left.append(rest[:, pivot[1]])
        right.append(rest[pivot[0]] / rest[pivot])
        term = np.outer(left[-1], right[-1])
        rest, sizes = rest - term, sizes + abs(term)
    return np.transpose(left), np.array(right), 2 * error * sizes


def _summed(shape: tuple[int, int, int], parts: list) -> UncertainPolynomial:
    power, row, column, values, weights = (
        np.concatenate(field)
        for field in zip(*(np.broadcast_arrays(*p) for p in parts), strict=True)
    )
    keys, index = np.unique(np.ravel_multi_index((power, row, column), shape), return_inverse=True)
    total, U = np.zeros(len(keys), np.result_type(values, float)), np.zeros(len(keys))
    np.add.at(total, index, values)
    np.hypot.at(U, index, weights)
    return UncertainPolynomial.of_entries(shape, np.unravel_index(keys, shape), total, U)
