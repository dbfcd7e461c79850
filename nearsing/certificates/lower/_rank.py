"""Proofs that a polynomial's value at a point has full column rank, or a definite Hermitian part.

Neither depends on the units of rows and columns, so these are balanced before it is judged.
"""

import numpy as np

from ..._core import Budget
from ..._linalg import Array, balancing, definite_lower_bound, rounding
from ...rank import margin_at
from ._uncertain import UncertainPolynomial


def has_full_rank(P: UncertainPolynomial, monomials: Array, budget: Budget) -> bool:
    """Whether the columns of the value at this point are proved independent."""
    B, U = map(P.matrix, P.at(monomials))
    scaling = balancing([U])
    (B,), (U,) = scaling.apply([B]), scaling.apply([U])
    return margin_at(B, U, rounding(P.roundings), budget, enough=0) > 0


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
    return definite_lower_bound(both.matrix(parts.sum(axis=0)), 1e-11) > error
