"""Proved lower bounds on σ_min at many points of a small polynomial."""

import numpy as np

from ..._core import CALL, Budget
from ..._linalg import Array, graded_floor, rounding
from ...rank import svd_work
from ._uncertain import UncertainPolynomial


def svd_bounds(P: UncertainPolynomial, monomials: Array, budget: Budget) -> Array:
    """Return a lower bound at each of J points of a small P."""
    entries, magnitudes = P.at(monomials)
    budget.spend(20 * CALL + len(entries) * svd_work(*P.shape) * (1 + np.iscomplexobj(entries)))
    return graded_floor(P.arrays(entries), rounding(P.roundings) * P.arrays(magnitudes))
