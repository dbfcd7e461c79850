"""The entries of H = (BᴴB)⁻¹ that lie within the rows of a tall B, for a batch of J matrices.

A multifrontal QR factorisation gives R, and H = Y Yᴴ with Y = R⁻¹. Under nested dissection a row of
Y is nonzero only on its path to the root, so back substitution from the root needs the rows of one
path at a time. Neither BᴴB nor the whole of H is formed. B's columns must have norm 1 at most.
"""

from collections.abc import Iterator

import numpy as np
import scipy.linalg

from ..._core import Budget
from ..._linalg import EPS, Array, adjoint, triangular_factor
from ._fronts import Front, Plan


def factor(plan: Plan, entries: Array, budget: Budget) -> list[Array]:
    """Return each front's rows of R, shape (J, pivots, columns), from B's entries, shape (J, E)."""
    tops: list[Array] = []
    passed: dict[int, Array] = {}
    for index in reversed(range(len(plan.fronts))):
        budget.check()
        front = plan.fronts[index]
        below = [(passed.pop(child), place) for child, place in front.children]
        height = max(len(front.rows) + sum(rest.shape[1] for rest, _ in below), front.pivots)
        matrix = np.zeros((len(entries), height, len(front.columns)), entries.dtype)
        matrix[:, front.where[0], front.where[1]] = entries[:, front.entries]
        filled = len(front.rows)
        for rest, place in below:
            matrix[:, filled : filled + rest.shape[1], place] = rest
            filled += rest.shape[1]
        R, pivot = triangular_factor(matrix), np.arange(front.pivots)
        # A change within the backward error, which spares the batch an exactly singular member.
        R[:, pivot, pivot] = np.where(abs(R[:, pivot, pivot]) < EPS, EPS, R[:, pivot, pivot])
        tops.append(R[:, : front.pivots].copy())
        passed[index] = R[:, front.pivots :, front.pivots :]
    return tops[::-1]


def inverse_blocks(plan: Plan, tops: list[Array]) -> Iterator[tuple[Front, Array]]:
    """Yield each front with H on its columns, shape (J, columns, columns)."""
    nothing = np.zeros((len(tops[0]), 0, 0), tops[0].dtype)
    pending = [(root, np.zeros(0, int), nothing, nothing) for root in plan.roots]
    trsm = scipy.linalg.get_blas_funcs("trsm", (nothing,))
    while pending:
        index, place, Y_above, H_above = pending.pop()
        front, R, known = plan.fronts[index], tops[index], Y_above.shape[2]
        own = front.pivots
        Y = np.zeros((len(R), len(front.columns), known + own), R.dtype)
        Y[:, own:, :known] = Y_above[:, place]
        Y[:, :own, :known] = -R[:, :, own:] @ Y[:, own:, :known]
        Y[:, :own, known:] = np.eye(own)
        for triangle, rows in zip(R[:, :, :own], Y[:, :own], strict=True):
            rows[:] = trsm(1, triangle.T, rows.T, side=1, lower=1, overwrite_b=True).T
        H = np.empty((len(R), len(front.columns), len(front.columns)), R.dtype)
        H[:, :, :own] = Y @ adjoint(Y[:, :own])
        H[:, :own, own:] = adjoint(H[:, own:, :own])
        H[:, own:, own:] = H_above.take(place, axis=1).take(place, axis=2)
        yield front, H
        pending += [(child, where, Y, H) for child, where in front.children]
