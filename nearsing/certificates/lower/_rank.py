"""Proofs that a polynomial's value at a point has full column rank, or a definite Hermitian part.

Neither depends on the units of rows and columns, so these are balanced before it is judged.
"""

import numpy as np

from ..._core import Budget
from ..._linalg import Array, balancing, definite_floor, rounding
from ...rank import sigma_bounds
from ._uncertain import UncertainPolynomial


def has_full_rank(P: UncertainPolynomial, monomials: Array, budget: Budget) -> bool:
    """Whether the columns of the value at this point are proved independent."""
    values, sizes = P.at(monomials)
    columns = _unforced_columns(P, sizes > 0, abs(values) > rounding(P.roundings) * sizes, budget)
    present = (sizes > 0) & columns[P.column]
    if not columns.any() or len(np.unique(P.column[present])) < columns.sum():
        return not columns.any()
    rest = P.part(np.isin(np.arange(P.shape[0]), P.row[present]), columns, present)
    B, magnitudes = rest.matrix(values[present]), rest.matrix(sizes[present])
    scaling = balancing([magnitudes])
    B, magnitudes = (scaling.apply([X])[0] for X in (B, magnitudes))
    # Any positive bound will do, so it may be far below σ_min.
    return sigma_bounds(B, rounding(P.roundings) * magnitudes, budget, tolerance=0.9).lower > 0


def is_definite(P: UncertainPolynomial, factors: Array, budget: Budget) -> bool:
    """Whether the Hermitian part of Σ factors_k A_k is proved positive definite."""
    power, entry = np.nonzero(P.values)
    row, column, terms = P.row[entry], P.column[entry], P.values[power, entry]
    terms = terms * factors[power] / 2
    if not (np.bincount(row, terms.real * (row == column), P.shape[0]) > 0).all():
        return False
    # Each coefficient's part is taken first, since that of a huge one is often exactly zero.
    where = np.append(2 * power, 2 * power + 1), np.append(row, column), np.append(column, row)
    shape = (2 * P.blocks, *P.shape)
    both = UncertainPolynomial.of_entries(shape, where, np.append(terms, terms.conj()), 0)
    parts = both.values[0::2] + both.values[1::2]
    scale = parts.sum(axis=0)[both.row == both.column].real ** -0.5
    parts = parts * (scale[both.row] * scale[both.column])
    error = rounding(P.roundings) * np.bincount(both.row, abs(parts).sum(axis=0)).max()
    budget.check()
    # The matrix has a unit diagonal, so this eigenvalue is many roundings.
    return definite_floor(both.matrix(parts.sum(axis=0)), 1e-11) > error


def _unforced_columns(
    P: UncertainPolynomial, present: Array, nonzero: Array, budget: Budget
) -> Array:
    """Unmark the columns where a kernel vector must vanish because a row meets nothing else."""
    columns = np.ones(P.shape[1], bool)
    for _ in range(200):  # each round of substitution costs a pass over the entries
        budget.check()
        present = present & columns[P.column]
        alone = np.bincount(P.row, present)[P.row] == 1
        if not (forced := present & nonzero & alone).any():
            break
        columns[P.column[forced]] = False
    return columns
