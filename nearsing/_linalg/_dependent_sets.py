"""Minimal sets of dependent columns of a matrix B, from a basis N of its null space.

A pivoted QR factorisation picks k rows of N. The basis that is the identity in those rows is a
fundamental one: the support of each vector is a minimal dependent set, and without the k pivots the
columns are independent (Coleman and Pothen, *The null space problem*, 1986). Sets that share no
column come out exactly. Others depend on the pivots, so a multiple of one vector is subtracted from
another wherever that cancels more entries than it adds.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.optimize
import scipy.sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ._arrays import Array, norm
from ._null_space import MOST_NULL_VECTORS, NullSpace, NullSpaces
from ._singular import smallest_triple

# An entry above this fraction of the largest is never taken for noise.
LARGEST_NOISE = 1e-4
# Beyond this many columns, the entries that stay must be this factor above the cut.
MANY_COLUMNS, GAP = 1000, 2.0


class DependentSet(NamedTuple):
    columns: Array  # ascending
    weights: Array  # the combination of them that vanishes
    pivot: int  # the one to leave out


def dependent_sets(B: Any, null: NullSpace, threshold: float) -> list[DependentSet]:
    """Return one set for each dimension of the null space, the smallest first."""
    sets = [DependentSet(np.array([j]), np.ones(1), j) for j in null.empty.tolist()]
    if null.basis.size:
        B = scipy.sparse.csc_array(B) if scipy.sparse.issparse(B) else B
        vectors, pivots = _SparseBasis(B[:, null.columns], null, threshold).build()
        sets += [
            DependentSet(null.columns[x != 0], x[x != 0], int(null.columns[pivot]))
            for x, pivot in zip(vectors, pivots, strict=True)
        ]
    return sorted(sets, key=_by_size)


def sets_by_parts(B: Any, threshold: float, check: Callable[[], None]) -> list[DependentSet]:
    """Do the same for a null space that is too large to hold. `check` may raise to end the work.

    A minimal set among some columns is one of B. So each half of the columns loses its own pivots
    first, and then what is left of both. In this order neighbours mostly lie in the same half.
    """
    B = scipy.sparse.csc_array(B)
    graph = scipy.sparse.block_array([[None, abs(B.T)], [abs(B), None]], format="csr")
    order = reverse_cuthill_mckee(graph, symmetric_mode=True)
    sets: list[DependentSet] = []

    def joined(kept: Array, new: Array) -> Array:
        check()
        part = B[:, columns := np.union1d(kept, new)]
        spaces = NullSpaces(part := part[np.union1d(part.indices, [0])], threshold)
        if spaces.rank is None or (null := spaces.space(spaces.rank, transposed=False)) is None:
            first, second = np.array_split(new, 2)
            return joined(joined(kept, first), second)
        found = dependent_sets(part, null, threshold)
        sets.extend(DependentSet(columns[j], x, int(columns[pivot])) for j, x, pivot in found)
        return np.delete(columns, [own.pivot for own in found])

    def independent(columns: Array) -> Array:
        if len(columns) <= MOST_NULL_VECTORS:
            return joined(columns[:0], columns)
        return joined(*map(independent, np.array_split(columns, 2)))

    independent(order[order < B.shape[1]])
    return sorted(sets, key=_by_size)


def _by_size(found: DependentSet) -> tuple[int, list[int]]:
    return len(found.columns), found.columns.tolist()


def null_vector(part: Any, guess: Array, threshold: float) -> Array | None:
    """Return the guess if it is null, or else the smallest singular vector if that is."""
    if norm(part @ guess) <= threshold * norm(guess):
        return guess
    sigma, _, vector = smallest_triple(part[np.flatnonzero(abs(part).sum(axis=1))], guess)
    return vector * np.vdot(vector, guess) if sigma <= threshold else None


class _SparseBasis:
    def __init__(self, B: Any, null: NullSpace, threshold: float) -> None:
        self._B, self._N, self._threshold = B, null.basis, threshold
        self._noise = 10 * null.error + threshold

    def build(self) -> tuple[Array, Array]:
        """Return the vectors as rows, and a pivot in the support of each."""
        size, count = self._N.shape
        # Later columns are slightly preferred as pivots, so that rounding decides no tie.
        preferred = self._N.T * (1 + 1e-3 * np.arange(size) / size)
        pivots = scipy.linalg.qr(preferred, mode="r", pivoting=True)[1][:count]
        vectors = np.linalg.solve(self._N[pivots].T, self._N.T)
        vectors[:, pivots] = np.eye(count)
        vectors = np.array([self._without_noise(x) for x in vectors])
        while sum(self._shorten(vectors, i) for i in range(count)):
            pass
        # The vectors are still independent in the pivots' places, so each can keep one.
        costs = -np.log(np.abs(vectors[:, pivots]) + np.finfo(float).tiny)
        return vectors, pivots[scipy.optimize.linear_sum_assignment(costs)[1]]

    def _without_noise(self, x: Array) -> Array:
        """Zero as many small entries as leave the other columns dependent."""
        sizes, tried = np.abs(x), 0
        noise = min(self._noise * norm(x), LARGEST_NOISE * sizes.max())
        for cut in noise * np.logspace(0, -8, 5):
            kept = np.flatnonzero(sizes > cut)
            # A trial factors the columns, which a cut through a long decaying tail is not worth.
            is_clean = len(kept) <= MANY_COLUMNS or sizes[kept].min() > GAP * cut
            if is_clean and len(kept) > tried:
                found, tried = null_vector(self._B[:, kept], x[kept], self._threshold), len(kept)
                if found is not None:
                    x = np.zeros_like(x)
                    x[kept] = found
                    break
        return x

    def _shorten(self, vectors: Array, i: int) -> bool:
        """Subtract from vector i the multiple of another that leaves the fewest entries."""
        support = np.flatnonzero(vectors[i])
        shared = np.count_nonzero(vectors[:, support], axis=1)
        added = np.count_nonzero(vectors, axis=1) - shared
        others = np.setdiff1d(np.flatnonzero(shared > added), [i])
        if not len(others):
            return False
        ratios = vectors[np.ix_(others, support)] / vectors[i, support]
        counts, commonest = _commonest(ratios, min(np.sqrt(self._noise), LARGEST_NOISE))
        best = int(np.argmax(counts - added[others]))
        if counts[best] <= added[others[best]]:
            return False
        x = self._without_noise(vectors[i] - vectors[others[best]] / commonest[best])
        if is_shorter := np.count_nonzero(x) < len(support) and self._is_minimal(x):
            vectors[i] = x
        return bool(is_shorter)

    def _is_minimal(self, x: Array) -> bool:
        inside = scipy.linalg.svdvals(self._N[x != 0]) ** 2
        # A set holds a further null vector if that has less than the root of 1e-12 outside it.
        return len(inside) < 2 or bool(inside[1] < 1 - 1e-12 - self._noise**2)


def _commonest(ratios: Array, accuracy: float) -> tuple[Array, Array]:
    """Return how often the commonest nonzero value of each row occurs, and that value."""
    with np.errstate(all="ignore"):
        # A real key that sorts equal values next to each other. Zeros give NaN, which sorts last.
        keys = np.log(np.abs(ratios)) + (ratios / np.abs(ratios) * np.exp(1j)).real
    order = np.argsort(keys, axis=1)
    is_new = ~(np.diff(np.take_along_axis(keys, order, axis=1), prepend=-np.inf) <= accuracy)
    places = np.arange(ratios.shape[1])
    lengths = places + 1 - np.maximum.accumulate(places * is_new, axis=1)
    rows = np.arange(len(ratios))
    return lengths.max(axis=1), ratios[rows, order[rows, lengths.argmax(axis=1)]]
