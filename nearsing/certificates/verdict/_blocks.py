"""Drop the entries that cannot decide whether a tall or square Q has full rank.

If a permutation makes Q block triangular, its rank is at least that of its diagonal blocks
(Dulmage and Mendelsohn). A change of each entry by a fraction of itself keeps that form. The other
entries can still make σ_min exponentially small, as they do in a cascade of amplifiers.
"""

from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse import csgraph

from ..._linalg import Array, matched_rows, with_small_indices


def diagonal_blocks(Q: list[Any]) -> list[Any]:
    """Return Q with zeros outside those blocks, and without the columns that no row is left for."""
    pattern = scipy.sparse.csr_array(sum(A != 0 for A in Q))
    matched_row = matched_rows(pattern)
    kept = np.flatnonzero(matched_row >= 0)
    Q, pattern, matched_row = [A[:, kept] for A in Q], pattern[:, kept], matched_row[kept]
    rows, columns = pattern.shape
    # A row is the node of the column that it is matched with. All spare rows share one more node.
    node = np.full(rows, columns)
    node[matched_row] = np.arange(columns)
    row, column = pattern.nonzero()
    graph = _graph(node[row], column, columns + 1)
    tall_block = csgraph.breadth_first_order(graph, columns, return_predecessors=False)
    graph = graph + _graph(tall_block, np.full_like(tall_block, columns), columns + 1)
    block = csgraph.connected_components(with_small_indices(graph), connection="strong")[1]
    inside = block[node[row]] == block[column]
    mask = scipy.sparse.csr_array((inside, (row, column)), shape=pattern.shape)
    if scipy.sparse.issparse(Q[0]):
        return [scipy.sparse.csr_array(A.multiply(mask)) for A in Q]
    return [A * mask.toarray() for A in Q]


def _graph(tails: Array, heads: Array, nodes: int) -> Any:
    edges = np.ones(len(tails)), (tails, heads)
    return with_small_indices(scipy.sparse.csr_array(edges, shape=(nodes, nodes)))
