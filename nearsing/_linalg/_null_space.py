"""The numerical rank of a matrix B, and its null spaces on both sides.

A dense B gets an SVD. A sparse one gets block inverse iteration with [[−τI, B], [Bᴴ, τI]], where τ
is near the threshold. One factorisation serves both sides, whatever the order of the rows. The
block grows until it holds a vector that is not null. That count is no proof: the steps are few, and
a singular value just below the threshold may pass for one above it.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse

from ._arrays import EPS, Array, dense, gaussian, norm, stored_values
from ._factor import Factor
from ._random import hashed_generator

# The most null vectors that are sought by iteration.
MOST_NULL_VECTORS = 200
# With more null vectors than that, a sparse matrix is made dense up to this size.
DENSE_SIZE = 1000


class NullSpace(NamedTuple):
    """The vectors x with Bx ≈ 0."""

    empty: Array  # the columns that are all but zero; each is a null vector by itself
    columns: Array  # the others
    basis: Array  # orthonormal, shape (len(columns), k)
    error: float  # about the angle between the basis and the true null space


class NullSpaces:
    """A singular value of B counts as zero up to `threshold`."""

    def __init__(self, B: Any, threshold: float) -> None:
        sizes, least = abs(B), threshold / sum(B.shape)
        self._has_row, self._has_column = (sizes.sum(axis=axis) > least for axis in (1, 0))
        self._B = B[np.flatnonzero(self._has_row)][:, np.flatnonzero(self._has_column)]
        self._threshold, self._is_wide = threshold, self._B.shape[0] < self._B.shape[1]

    @cached_property
    def rank(self) -> int | None:
        """It is None if a large sparse B lacks more than `MOST_NULL_VECTORS`."""
        full, count = min(self._B.shape), int((self._values <= self._threshold).sum())
        return None if count == len(self._values) < full else full - count

    def rank_at_gap(self, gap: float) -> tuple[int, bool]:
        """Count as zero only those that lie `gap` times below the next. Say if that leaves any."""
        full, small = min(self._B.shape), self._values[self._values <= self._threshold]
        if not len(small):
            return full, True
        beyond = self._threshold if self.rank is None else np.inf
        following = np.append(self._values, beyond)[1 : len(small) + 1]
        # Rounding scatters the zeros up to here, so the steps between them are no gaps.
        least = min(EPS / 4 * abs(self._B).max(), self._threshold / gap)
        places = np.flatnonzero(following >= gap * np.maximum(small, least))
        return (full - 1 - int(places[-1]), True) if len(places) else (full, False)

    def space(self, rank: int, *, transposed: bool) -> NullSpace | None:
        """Return the null space of B or of Bᵀ for this rank, or None if it is too large to find."""
        is_used = self._has_row if transposed else self._has_column
        size = int(is_used.sum())
        count, values, vectors = size - rank, np.zeros(0), np.zeros((size, 0))
        if count > 0 and scipy.sparse.issparse(self._B) and count <= MOST_NULL_VECTORS:
            is_known = transposed == self._is_wide
            values, vectors = self._smallest if is_known else self._iterate(transposed, count + 1)
        elif count > 0 and not self._may_be_dense(size):
            return None
        elif count > 0:
            U, values, Vh = self._svd
            values = np.pad(values, (0, size - len(values)))[::-1]
            vectors = (U if transposed else Vh.T).conj()[:, ::-1]
        error = max(values[count - 1], EPS) / values[count] if 0 < count < len(values) else EPS
        lines = np.flatnonzero(~is_used), np.flatnonzero(is_used)
        return NullSpace(*lines, vectors[:, : max(count, 0)], float(error))

    def _may_be_dense(self, size: int) -> bool:
        """Whether an SVD with this many vectors is small, or not much larger than a dense B."""
        is_dense = not scipy.sparse.issparse(self._B)
        return max(self._B.shape) <= DENSE_SIZE or (is_dense and size <= 2 * min(self._B.shape))

    @cached_property
    def _values(self) -> Array:
        """The smallest singular values, ascending."""
        if not min(self._B.shape):
            return np.zeros(0)
        is_sparse = scipy.sparse.issparse(self._B)
        if is_sparse and (self._smallest[0][-1] > self._threshold or not self._may_be_dense(0)):
            return self._smallest[0]
        return np.asarray(scipy.linalg.svdvals(dense(self._B))[::-1])

    @cached_property
    def _svd(self) -> Any:
        return scipy.linalg.svd(
            dense(self._B), full_matrices=self._may_be_dense(max(self._B.shape))
        )

    @cached_property
    def _factor(self) -> Factor:
        return _damped_factor(self._B, self._threshold)

    @cached_property
    def _smallest(self) -> tuple[Array, Array]:
        """The smallest singular values and vectors on the side that has fewer."""
        return self._iterate(self._is_wide, *(4, 32, MOST_NULL_VECTORS + 1))

    def _iterate(self, transposed: bool, *widths: int) -> tuple[Array, Array]:
        if not transposed:
            return _iterate(self._B, self._factor.solve_normal, widths, self._threshold)
        values, U = _iterate(self._B.conj().T, self._factor.solve_outer, widths, self._threshold)
        return values, U.conj()


def smallest_vectors(A: Any, widths: tuple[int, ...], threshold: float) -> tuple[Array, Array]:
    """Return the smallest singular values of A, ascending, and right vectors as columns.

    Their number is the first of `widths` that reaches a value above `threshold`, or the last.
    """
    return _iterate(A, _damped_factor(A, threshold).solve_normal, widths, threshold)


def _damped_factor(A: Any, threshold: float) -> Factor:
    return Factor(A, max(threshold / 2, EPS * norm(stored_values(A))))


def _iterate(
    A: Any, solve_normal: Callable[[Array], Array], widths: tuple[int, ...], threshold: float
) -> tuple[Array, Array]:
    rng = hashed_generator(A)
    for width in widths:
        V = gaussian(rng, (A.shape[1], min(width, A.shape[1])), A.dtype)
        for steps in range(1, 5):  # with a gap of ten above the threshold, these gain eight digits
            V = np.linalg.qr(solve_normal(V))[0]
            _, values, rotation = np.linalg.svd(np.linalg.qr(A @ V, mode="r"))
            values = np.pad(values, (0, len(rotation) - len(values)))
            if values[0] <= threshold and width != widths[-1]:
                break
            # Each step gains the square of the gap above the threshold.
            above = values[values > threshold]
            has_null = 0 < len(above) < len(values)
            if has_null and steps > 1 and (threshold / above[-1]) ** (2 * steps) < EPS:
                break
        if values[0] > threshold:
            break
    return values[::-1], V @ rotation[::-1].conj().T
