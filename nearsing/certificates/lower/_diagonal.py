"""Reorder the rows of a sparse model so that its diagonal is strong.

A finite-element matrix whose rows were reordered has lost its diagonal, and factors several times
slower for that. Once rows and columns are equilibrated, the lost entries are the largest in both
their row and their column, so a greedy choice finds them again.
"""

from dataclasses import replace

import numpy as np

from ..._linalg import Array
from ._model import Model

# Passes of Ruiz's equilibration, each of which halves the exponents, and of the greedy choice.
EQUILIBRATIONS, GREEDY_ROUNDS = 10, 10


def with_strong_diagonal(model: Model) -> Model:
    """Reorder the rows of a square sparse model, which changes no kernel and no bound."""
    if model.is_dense or model.shape[0] != model.shape[1]:
        return model
    rows = _greedy_rows(model)
    rows[rows < 0] = np.setdiff1d(np.arange(len(rows)), rows)
    moved = replace(
        model, row=np.argsort(rows)[model.row], open_weights=model.open_weights[:, rows]
    )
    return moved.with_entries(np.argsort(moved.row, kind="stable"))


def _greedy_rows(model: Model) -> Array:
    row, column = model.row, model.column
    if np.count_nonzero(row == column) == model.shape[1]:
        return np.arange(model.shape[1])
    sizes = abs(model.values).sum(axis=0) + np.finfo(float).tiny
    for _ in range(EQUILIBRATIONS):
        sizes = sizes / np.sqrt(_peaks(row, sizes)) / np.sqrt(_peaks(column, sizes))
    rows = np.full(model.shape[1], -1)
    rank = np.argsort(np.argsort(sizes, kind="stable")) + 1.0  # without ties
    for _ in range(GREEDY_ROUNDS):
        taken = (rank == _peaks(row, rank)) & (rank == _peaks(column, rank))
        rows[column[taken]] = row[taken]
        free = (rows[column] < 0) & ~np.isin(row, row[taken])
        row, column, rank = row[free], column[free], rank[free]
    return rows


def _peaks(index: Array, sizes: Array) -> Array:
    """Return for each entry the largest size among those with its index."""
    peaks = np.zeros(index.max(initial=0) + 1)
    np.maximum.at(peaks, index, sizes)
    return peaks[index]
