"""Split a sparse pattern into the diagonal blocks that decide whether it is singular.

Suppose that permuting rows and columns makes every A + Δ block triangular. It is then singular, or
has a common kernel, only if one of its diagonal blocks does. So the least of the blocks' bounds
holds, while their singular values may be far larger: a bidiagonal matrix can be singular to
rounding and yet need a whole diagonal entry removed. These are the blocks of Dulmage and
Mendelsohn, of which one is tall if P is.
"""

from typing import NamedTuple

import numpy as np

from ..._linalg import matched_rows, rounding
from ...rank import diagonal_blocks
from ._uncertain import UncertainPolynomial


class Blocks(NamedTuple):
    """The diagonal blocks."""

    scalar_cost: float  # the least cost of clearing a 1×1 block; inf if none can be cleared
    others: list[UncertainPolynomial]  # the other blocks


def split(P: UncertainPolynomial) -> Blocks | None:
    """Return the diagonal blocks, or None if there is only one."""
    rows, columns = P.shape
    if rows < columns or P.open_uncertainty.any() or len(P.row) in (0, rows * columns):
        return None
    pattern = P.sparse(np.ones(len(P.row)))
    matched_row = matched_rows(pattern)
    if (matched_row < 0).any():
        return Blocks(0.0, [])  # no values in this pattern have full rank
    of_row, of_column = diagonal_blocks(pattern, matched_row)
    if not np.ptp(of_column):
        return None
    inside = of_row[P.row] == of_column[P.column]
    # Tied entries cannot be cleared on their own, so their blocks are worth a closer look.
    is_scalar = (np.bincount(of_row) == 1) & (P.frame is None)
    scalars = inside & is_scalar[of_column[P.column]]
    ratios = np.where(P.values != 0, abs(P.values) / P.uncertainty, 0)[:, scalars]
    cost = np.hypot.reduce(ratios, axis=0, initial=0).min(initial=np.inf)
    cost = float(cost) * (1 - rounding(P.roundings))
    others = np.unique(of_column[~is_scalar[of_column]])
    # Many blocks are kept together in one block diagonal matrix, which is valid and cheaper.
    groups = others[:, None] if len(others) <= 4 else others[None]
    return Blocks(cost, [P.part(np.isin(of_row, g), np.isin(of_column, g), inside) for g in groups])
