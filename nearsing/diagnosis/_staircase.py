"""The staircase reduction of a pencil A + λE (Van Dooren, *Linear Algebra Appl.* 27, 1979).

Step k finds the null space X of E, of dimension μ_k, and the range U of AX, of dimension ν_k, and
removes those columns and rows. There are μ_k − ν_k right minimal indices k − 1, and ν_k − μ_(k+1)
Jordan blocks of size k at infinity. The same steps on the transposed rest give the left indices.
What then remains is regular, with E invertible.

An SVD in each step would cost n⁴ on a long chain. But after the first step E has full column rank,
so the next null space lies in the range of E⁺U. One QR factorisation of E gives that, and is
updated: a multiple of the identity takes the place of each removed block.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.linalg

from .._core import Budget
from .._linalg import Array, norm

# A change of a higher rank than this is cheaper to factor anew than to update.
UPDATE_RANK = 16


Svd = tuple[Array, Array, Array]


@dataclass(frozen=True, eq=False)
class Pencil:
    """A + λE. The runs at all thresholds share the SVD of E."""

    A: Array
    E: Array

    @cached_property
    def svd(self) -> Svd:
        return _svd(self.E)

    def rotated(self, angle: float) -> "Pencil":
        """Move λ = cot(angle) to infinity. That keeps the minimal indices."""
        c, s = np.cos(angle), np.sin(angle)
        return Pencil(c * self.A - s * self.E, s * self.A + c * self.E)


class Staircase(NamedTuple):
    """One run. Up to the threshold `least_kept`, any other would decide the same."""

    right_indices: list[int]
    left_indices: list[int]
    infinite_blocks: list[int]
    regular: Pencil
    least_kept: float
    is_consistent: bool


def staircase(
    pencil: Pencil, threshold: float, budget: Budget, most_rows: float = np.inf
) -> Staircase:
    """Singular values up to `threshold` count as zero. A pass may remove `most_rows` rows."""
    ranks = _Ranks(threshold)
    left: list[int] = []
    stray: list[int] = []
    try:
        right, blocks, rest = _reduce(pencil, ranks, budget, most_rows)
        if rest.E.shape[0] > rest.E.shape[1]:
            left, stray, rest = _reduce(Pencil(rest.A.T, rest.E.T), ranks, budget, most_rows)
    except _LongChainError:
        return Staircase([], [], [], pencil, ranks.least_kept, is_consistent=False)
    is_consistent = not stray and rest.E.shape[0] == rest.E.shape[1]
    return Staircase(right, left, blocks, rest, ranks.least_kept, is_consistent)


class _LongChainError(Exception):
    """A chain has gone on past its true end, which makes the run inconsistent."""


class _Ranks:
    """Makes the rank decisions, and keeps the least singular value that counted."""

    def __init__(self, threshold: float) -> None:
        self._threshold, self.least_kept = threshold, np.inf

    def split(self, svd: Svd, least_rank: int = 0) -> tuple[Array, Array, Array]:
        """Return bases of a matrix's range, of its null space, and of the complement of that."""
        U, values, Vh = svd
        kept = values[values > self._threshold]
        self.least_kept, rank = kept.min(initial=self.least_kept), max(len(kept), least_rank)
        return U[:, :rank], Vh[rank:].conj().T, Vh[:rank].conj().T


def _svd(M: Array) -> Svd:
    """Vh is always square."""
    if not M.size:
        return M[:, :0], np.zeros(0), np.eye(M.shape[1], dtype=M.dtype)
    U, values, Vh = scipy.linalg.svd(M, full_matrices=M.shape[0] < M.shape[1])
    return U, values, Vh


def _reduce(
    pencil: Pencil, ranks: _Ranks, budget: Budget, most_rows: float
) -> tuple[list[int], list[int], Pencil]:
    """Return the right indices, the blocks at infinity, and the rest of the pencil."""
    _, null, kept = ranks.split(pencil.svd)
    if not null.size:
        return [], [], pencil
    images, A, E = pencil.A @ null, pencil.A @ kept, pencil.E @ kept
    rest = _Deflation(E)
    indices: list[int] = []
    blocks: list[int] = []
    step = 0
    while images.shape[1]:
        budget.check()
        if rest.rows.shape[1] > most_rows:
            raise _LongChainError
        U = ranks.split(_svd(_orthogonal_part(images, rest.rows)))[0]
        # A small singular value leaves its vector a part in the rows that are gone.
        U = np.linalg.qr(_orthogonal_part(U, rest.rows))[0] if U.size else U
        indices += [step] * (images.shape[1] - U.shape[1])
        images, step = A @ rest.remove(U, ranks), step + 1
        blocks += [step] * (U.shape[1] - images.shape[1])
    rows, columns = _complement(rest.rows).conj().T, _complement(rest.columns)
    return indices, blocks, Pencil(rows @ A @ columns, rows @ E @ columns)


class _Deflation:
    """A matrix E of full column rank, from which orthonormal `rows` and `columns` are removed."""

    def __init__(self, E: Array) -> None:
        self.rows, self.columns = E[:, :0], E.T[:, :0]
        self._E, self._size = E.copy(), norm(E) / np.sqrt(E.shape[1] or 1)
        if E.size:
            self._Q, self._R = scipy.linalg.qr(E)

    def remove(self, U: Array, ranks: _Ranks) -> Array:
        """Remove the rows U, and then the null space that this makes. Return that."""
        self.rows = np.hstack([self.rows, U])
        if not U.size or self.columns.shape[1] == len(self.columns):
            return self.columns[:, :0]
        trials = np.linalg.qr(self._solve(U))[0]
        # The corrections restore what an ill-conditioned E has cost the trials.
        corrections = self._solve(_orthogonal_part(self._E @ trials, U))
        trials = np.linalg.qr(np.hstack([trials, corrections]))[0]
        images = _orthogonal_part(self._E @ trials, U)
        null = ranks.split(_svd(images), least_rank=trials.shape[1] - U.shape[1])[1]
        X = trials @ null
        if X.size:
            self.columns = np.hstack([self.columns, X])
            left = np.hstack([U, self._size * U[:, : X.shape[1]] - images @ null])
            self._add(left, np.hstack([-self._E.conj().T @ U, X]))
        return X

    def _solve(self, B: Array) -> Array:
        size = self._E.shape[1]
        projected = (B.conj().T @ self._Q[:, :size]).conj().T
        return scipy.linalg.solve_triangular(self._R[:size], projected, check_finite=False)

    def _add(self, left: Array, right: Array) -> None:
        self._E += left @ right.conj().T
        if left.shape[1] > min(UPDATE_RANK, self._E.shape[1] // UPDATE_RANK):
            self._Q, self._R = scipy.linalg.qr(self._E)
            return
        # SciPy's update of a higher rank fails where E has few more rows than columns.
        for u, v in zip(left.T.copy(), right.T.copy(), strict=True):
            self._Q, self._R = scipy.linalg.qr_update(
                self._Q, self._R, u, v, overwrite_qruv=True, check_finite=False
            )


def _orthogonal_part(X: Array, basis: Array) -> Array:
    for _ in range(2):  # the second pass removes what the rounding of the first left
        X = X - basis @ (X.conj().T @ basis).conj().T
    return X


def _complement(basis: Array) -> Array:
    if not basis.size:
        return np.eye(len(basis), dtype=basis.dtype)
    return scipy.linalg.qr(basis)[0][:, basis.shape[1] :]
