"""Proofs that a model's value at a point has full column rank, or a definite Hermitian part.

Neither depends on the units of rows and columns, so these are balanced before it is judged.
"""

import numpy as np

from ..._linalg import Array, balance, definite_floor, rounding
from ._effort import Effort
from ._model import Model
from ._sigma import smallest_value

# Rounds of substitution spent on a triangular pattern; each costs a pass over the entries.
SUBSTITUTION_ROUNDS = 200
# Any positive floor will do, so it may be this far below σ_min.
TOLERANCE = 0.9
# The least eigenvalue that proves a matrix with a unit diagonal definite: many roundings.
DEFINITE_SHIFT = 1e-11


def has_full_rank(model: Model, monomials: Array) -> bool:
    """Whether the columns of the value at this point are proved independent."""
    values, sizes = monomials @ model.values, abs(monomials) @ abs(model.values)
    columns = _unforced_columns(model, sizes > 0, abs(values) > rounding(model.roundings) * sizes)
    present = (sizes > 0) & columns[model.column]
    if not columns.any() or len(np.unique(model.column[present])) < columns.sum():
        return not columns.any()
    rest = model.part(np.isin(np.arange(model.shape[0]), model.row[present]), columns, present)
    left, right = balance(rest.sparse(sizes[present]))
    scales = left[rest.row] * right[rest.column]
    entries = scales * values[present], scales * sizes[present]
    return smallest_value(rest, *entries, Effort(), tolerance=TOLERANCE).floor > 0


def is_definite(model: Model, factors: Array) -> bool:
    """Whether the Hermitian part of Σ factors_k A_k is proved positive definite."""
    power, entry = np.nonzero(model.values)
    row, column, terms = model.row[entry], model.column[entry], model.values[power, entry]
    terms = terms * factors[power] / 2
    if not (np.bincount(row, terms.real * (row == column), model.shape[0]) > 0).all():
        return False
    # Each coefficient's part is taken first, since that of a huge one is often exactly zero.
    where = np.append(2 * power, 2 * power + 1), np.append(row, column), np.append(column, row)
    shape = (2 * model.blocks, *model.shape)
    both = Model.of_entries(shape, where, np.append(terms, terms.conj()), 0)
    parts = both.values[0::2] + both.values[1::2]
    scale = parts.sum(axis=0)[both.row == both.column].real ** -0.5
    parts = parts * (scale[both.row] * scale[both.column])
    error = rounding(model.roundings) * np.bincount(both.row, abs(parts).sum(axis=0)).max()
    return definite_floor(both.matrix(parts.sum(axis=0)), DEFINITE_SHIFT) > error


def _unforced_columns(model: Model, present: Array, nonzero: Array) -> Array:
    """Unmark the columns where a kernel vector must vanish because a row meets nothing else."""
    columns = np.ones(model.shape[1], bool)
    for _ in range(SUBSTITUTION_ROUNDS):
        present = present & columns[model.column]
        alone = np.bincount(model.row, present)[model.row] == 1
        if not (forced := present & nonzero & alone).any():
            break
        columns[model.column[forced]] = False
    return columns
