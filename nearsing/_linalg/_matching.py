"""Match columns with rows through nonzero entries.

This is a maximum flow, by Dinic's method. SciPy's own `maximum_bipartite_matching`, and so its
`structural_rank`, does not end in a minute on a shuffled triangular band of order 2,000.
"""

from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import maximum_flow

from ._arrays import Array


def matched_rows(matrix: Any) -> Array:
    """Return a different row for as many columns as can have one, and -1 for the others."""
    rows, columns = matrix.shape
    if rows >= columns and matrix.diagonal().all():
        return np.arange(columns)
    row, column = matrix.nonzero()
    source, sink = rows + columns, rows + columns + 1
    tails = np.concatenate([np.full(rows, source), row, rows + np.arange(columns)])
    heads = np.concatenate([np.arange(rows), rows + column, np.full(columns, sink)])
    edges = np.ones(len(tails), np.intc), (tails, heads)
    network = scipy.sparse.csr_array(edges, shape=(sink + 1, sink + 1))
    row, column = maximum_flow(network, source, sink).flow[:rows, rows:source].nonzero()
    matched = np.full(columns, -1)
    matched[column] = row
    return matched


def pattern_rank(matrix: Any) -> int:
    """Return the highest rank that a matrix with these nonzero entries can have."""
    return int((matched_rows(matrix) >= 0).sum())
