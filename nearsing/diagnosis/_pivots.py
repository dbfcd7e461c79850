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
from .._linalg import EPS, Array, Factor, adjoint, gaussian, hashed_generator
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
    rows, columns = (np.argsort(labels, kind="stable") for labels in (of_row, of_column))
    sizes, label = np.bincount(of_row), of_row[blocks.row]
    starts = sizes.cumsum() - sizes
    i, j = (
        np.argsort(x)[own] - starts[label]
        for x, own in zip((rows, columns), blocks[:2], strict=True)
    )
    # The small blocks of one size are taken together.
    groups = [
        np.flatnonzero(sizes == size) for size in np.unique(sizes[(sizes > 1) & (sizes <= 64)])
    ]
    for group in [*groups, *np.flatnonzero(sizes > 64)[:, None]]:
        budget.check()
        own, size = np.isin(label, group), sizes[group[0]]
        places = np.searchsorted(group, label[own]), i[own], j[own]
        for k, U, V in _suspects(blocks.values[:, own], places, size):
            U, V = U[:, 1 - size :], V[:, 1 - size :]  # one row must remain
            start = starts[group[k]]
            # The rows with the least c are preferred, since only they can be replaced.
            offsets = c[rows[start : start + size]]
            U = U * np.where(offsets == offsets.min(), 1, 0.01)[:, None]
            yield rows[start + _pivots(U)], columns[start + _pivots(V)], np.arange(U.shape[1])


def _suspects(
    values: Array, places: tuple[Array, ...], size: int
) -> list[tuple[int, Array, Array]]:
    """Return the number of each suspect block of norm 1, and its suspect singular vectors."""
    if size > 64:
        B = in_fastest_form([scipy.sparse.csr_array((x, places[1:]), (size, size)) for x in values])
        for U, V in _subspaces(B):
            found = _suspects_of_dense(np.array([[U.conj().T @ (A @ V)] for A in B]))
            if all(left.shape[1] < U.shape[1] / 2 for _, left, _ in found):
                return [(0, U @ left, V @ right) for _, left, right in found]
    if size > 2000:  # a dense SVD would take too long
        raise UndecidedError
    stack = np.zeros((1 + SAMPLES, places[0].max() + 1, size, size), values.dtype)
    stack[:, places[0], places[1], places[2]] = values
    return _suspects_of_dense(stack)


def _suspects_of_dense(B: Array) -> list[tuple[int, Array, Array]]:
    """B has the shape (1 + SAMPLES, blocks, n, n)."""
    U, values, Vh = np.linalg.svd(B[0])
    V = adjoint(Vh)
    is_suspect = values <= 40 * errors((U.conj() * (B @ V)).sum(axis=2)) + 10 * EPS
    found = np.flatnonzero(is_suspect.any(axis=1)).tolist()
    return [(k, U[k][:, is_suspect[k]], V[k][:, is_suspect[k]]) for k in found]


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
