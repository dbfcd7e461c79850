"""Find the diagonal blocks of a matrix that may be singular within their errors.

A singular value counts as suspect if uᴴBv is not far above its own error. A small block shows all
its singular vectors. In a large one the suspect vectors dominate B⁻¹δB, where δB is the change to
a sample, and a few steps of subspace iteration find them.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from .._core import Budget
from .._linalg import EPS, Array, Factor, dense, gaussian, hashed_generator
from .._polynomial import in_fastest_form
from ..rank import sinkhorn_scales
from ._samples import SAMPLES, Terms, UndecidedError, errors


def proposed_pivots(
    blocks: Terms, of_row: Array, of_column: Array, c: Array, budget: Budget
) -> Iterator[tuple[Array, Array, Array]]:
    """For each such block, yield rows and columns whose removal makes it regular, and 0, 1, …"""
    left, right = sinkhorn_scales(
        scipy.sparse.csr_array((np.abs(blocks.values[0]), (blocks.row, blocks.column)))
    )
    blocks = blocks._replace(values=blocks.values * (left[blocks.row] * right[blocks.column]) ** 2)
    blocks = blocks.where(np.argsort(of_row[blocks.row], kind="stable"))
    rows, columns = (np.argsort(labels, kind="stable") for labels in (of_row, of_column))
    i, j = np.argsort(rows)[blocks.row], np.argsort(columns)[blocks.column]
    starts, firsts = (np.append(0, np.bincount(x).cumsum()) for x in (of_row, of_row[blocks.row]))
    for label in np.flatnonzero(np.diff(starts) > 1):
        budget.check()
        (start, end), own = starts[label : label + 2], slice(*firsts[label : label + 2])
        U, V = _suspects(blocks.values[:, own], i[own] - start, j[own] - start, end - start)
        U, V = U[:, start - end + 1 :], V[:, start - end + 1 :]  # one row must remain
        if count := U.shape[1]:
            # The rows with the least c are preferred, since only they can be replaced.
            offsets = c[rows[start:end]]
            U = U * np.where(offsets == offsets.min(), 1, 0.01)[:, None]
            yield rows[start + _pivots(U)], columns[start + _pivots(V)], np.arange(count)


def _suspects(values: Array, i: Array, j: Array, size: int) -> tuple[Array, Array]:
    """Return the suspect left and right singular vectors of a block of norm 1."""
    if size <= 64:
        block = np.zeros((1 + SAMPLES, size, size), values.dtype)
        block[:, i, j] = values
        return _suspects_of_dense(block)
    B = in_fastest_form([scipy.sparse.csr_array((x, (i, j)), (size, size)) for x in values])
    for U, V in _subspaces(B):
        left, right = _suspects_of_dense(np.array([U.conj().T @ (A @ V) for A in B]))
        if left.shape[1] < U.shape[1] / 2:
            return U @ left, V @ right
    if size > 2000:  # a dense SVD would take too long
        raise UndecidedError
    return _suspects_of_dense(np.array([dense(A) for A in B]))


def _suspects_of_dense(B: Array) -> tuple[Array, Array]:
    U, values, Vh = np.linalg.svd(B[0])
    V = Vh.conj().T
    is_suspect = values <= 40 * errors((U.conj() * (B @ V)).sum(axis=1)) + 10 * EPS
    return U[:, is_suspect], V[:, is_suspect]


def _subspaces(B: list[Any]) -> Iterator[tuple[Array, Array]]:
    """Yield ever wider bases for the left and the right suspects."""
    size, rng = B[0].shape[0], hashed_generator(B[0])
    # Unlike the block itself, a sample is hardly ever singular to the last bit.
    for sample in B[1:]:
        if not (factor := Factor(sample)).damping:
            break
    else:
        return
    change = sample - B[0]
    for width in (x for x in (4, 32, 256) if x < size / 2):
        U, V = gaussian(rng, (2, size, width), sample.dtype)
        for _ in range(3):
            U = np.linalg.qr(factor.solve_adjoint(change.conj().T @ U))[0]
            V = np.linalg.qr(factor.solve(change @ V))[0]
        yield U, V


def _pivots(basis: Array) -> Array:
    if basis.shape[1] == 1:
        return np.asarray(np.abs(basis).argmax(axis=0))
    return np.asarray(scipy.linalg.qr(basis.T, mode="r", pivoting=True)[1][: basis.shape[1]])
