"""Drop the entries that cannot decide whether a tall or square Q has full rank.

If a permutation makes Q block triangular, its rank is at least that of its diagonal blocks
(Dulmage and Mendelsohn). A change of each entry by a fraction of itself keeps that form. The other
entries can still make σ_min exponentially small, as they do in a cascade of amplifiers.
"""

from typing import Any

import numpy as np
import scipy.sparse

from ..._linalg import matched_rows
from ..lower import diagonal_blocks


def block_diagonal_part(Q: list[Any]) -> list[Any]:
    """Return Q with zeros outside those blocks, and without the columns that no row is left for."""
    pattern = scipy.sparse.csr_array(sum(A != 0 for A in Q))
    matched_row = matched_rows(pattern)
    kept = np.flatnonzero(matched_row >= 0)
    Q, pattern = [A[:, kept] for A in Q], pattern[:, kept]
    if not len(kept):
        return Q
    of_row, of_column = diagonal_blocks(pattern.astype(float), matched_row[kept])
    row, column = pattern.nonzero()
    mask = scipy.sparse.csr_array((of_row[row] == of_column[column], (row, column)), pattern.shape)
    if scipy.sparse.issparse(Q[0]):
        return [scipy.sparse.csr_array(A.multiply(mask)) for A in Q]
    return [A * mask.toarray() for A in Q]
