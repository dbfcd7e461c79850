"""The initial values that may be chosen: all but the dummy derivatives.

After Mattsson and Söderlind (*SIAM J. Sci. Comput.* 14, 1993). Equation i is differentiated c_i
times, and so fixes the c_i highest derivatives of one unknown. Gaussian elimination on the rows of
J, those with the highest c first, picks that unknown as its pivot. The relaxation changed no
column, so the choice holds for P.
"""

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from .._linalg import Array
from ..rank import block_diagonal_part, sinkhorn_scales
from ._relaxation import Relaxed


def free_initial_values(relaxed: Relaxed) -> list[tuple[int, int]]:
    """Return the pairs of an unknown and the order of its derivative."""
    (terms, c, d), counts = relaxed, relaxed.d.copy()
    if c.any():
        row, column, _, values = terms.where(relaxed.orders == 0)
        (J,), _ = block_diagonal_part([scipy.sparse.csr_array((values[0], (row, column)))])
        # In these units an entry's size is its part in det J. The factor prefers to leave a
        # velocity that has its own name free, and not the derivative of the position.
        units = sinkhorn_scales(abs(J))[1] ** 2 * 10.0 ** d.clip(max=3)
        rows = np.argsort(-c, kind="stable")[: np.count_nonzero(c)]
        counts[_pivots(J[rows] @ scipy.sparse.diags_array(units), c[rows])] -= c[rows]
    return [(j, order) for j, count in enumerate(counts.tolist()) for order in range(count)]


def _pivots(G: Any, c: Array) -> Array:
    """Return the pivot column of each row. A sparse G loses many independent rows in each step."""
    rows, columns, pivots = np.arange(len(c)), np.arange(G.shape[1]), np.zeros(len(c), int)
    rng = np.random.default_rng(0)
    while len(rows):
        used = np.setdiff1d(G.indices, np.flatnonzero(columns < 0))
        G, columns = G[:, used], columns[used]
        if G.nnz > 0.05 * len(rows) * len(columns):
            order = scipy.linalg.lu(G.T.toarray(), p_indices=True)[0]
            pivots[rows] = columns[np.argsort(order)[: len(rows)]]
            break
        lengths = np.diff(G.indptr)
        largest = np.lexsort((-np.abs(G.data), np.repeat(rows, lengths)))[G.indptr[:-1]]
        best, is_chosen = G.indices[largest], c[rows] == c[rows[0]]
        # If one row has an entry in the pivot column of another, the longer of them waits.
        costs = lengths + rng.random(len(rows))
        i, k = G[is_chosen][:, best[is_chosen]].nonzero()
        is_chosen[np.where(costs[i] > costs[k], i, k)[i != k]] = False
        best, rest = best[is_chosen], G[~is_chosen]
        multipliers = rest[:, best] @ scipy.sparse.diags_array(1 / G.data[largest[is_chosen]])
        G, pivots[rows[is_chosen]] = rest - multipliers @ G[is_chosen], columns[best]
        rows, columns[best] = rows[~is_chosen], -1
    return pivots
