"""Drop the entries that cannot decide whether a tall or square Q has full rank.

If a permutation makes Q block triangular, its rank is at least that of its diagonal blocks
(Dulmage and Mendelsohn). A change of each entry by a fraction of itself keeps that form. The other
entries can still make σ_min exponentially small, as they do in a cascade of amplifiers.
"""

from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from .._linalg import Array, matched_rows


def diagonal_blocks(pattern: scipy.sparse.csr_array, matched_row: Array) -> tuple[Array, Array]:
    """Return the block of each row and of each column."""
    rows, columns = pattern.shape
    # With the matching on the diagonal, the square blocks are the strong components of the graph.
    graph = pattern[matched_row]
    of_column = connected_components(graph, connection="strong")[1]
    of_row = np.full(rows, of_column.max() + 1)
    if rows > columns:  # the tall block holds all that the spare rows lead to
        spare = np.isin(np.arange(rows), matched_row, invert=True)
        graph = scipy.sparse.vstack([graph, scipy.sparse.csr_array((spare @ pattern)[None])], "csr")
        graph.resize((columns + 1, columns + 1))
        reached = breadth_first_order(graph, columns, return_predecessors=False)
        of_column[reached[1:]] = of_row[0]
    of_row[matched_row] = of_column
    return of_row, of_column


def block_diagonal_part(Q: list[Any]) -> tuple[list[Any], Array]:
    """Return Q with zeros outside those blocks, or Q itself if it has no other entries.

    Also return the block of each column. One that no row is left for has -1, and is left out.
    """
    pattern = scipy.sparse.csr_array(sum(A != 0 for A in Q), dtype=float)
    blocks = matched_rows(pattern)
    if len(kept := np.flatnonzero(blocks >= 0)) < len(blocks):
        Q, pattern = [A[:, kept] for A in Q], pattern[:, kept]
    if not len(kept):
        return Q, blocks
    of_row, of_column = diagonal_blocks(pattern, blocks[kept])
    blocks[kept], (row, column) = of_column, pattern.nonzero()
    if not (inside := of_row[row] == of_column[column]).all():
        mask = scipy.sparse.csr_array((inside, (row, column)), pattern.shape)
        Q = [A * (mask if scipy.sparse.issparse(A) else mask.toarray()) for A in Q]
    return Q, blocks
