"""Remove the entries of a sparse pattern that have no say in singularity.

Suppose that permuting rows and columns makes every A + Δ block triangular. It is then singular, or
has a common kernel, only if one of its diagonal blocks does. So the problem that keeps only those
blocks is no farther from a solution, while its singular values may be far larger: a bidiagonal
matrix can be singular to rounding and yet need a whole diagonal entry removed.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching

from ..._core import Problem, Space


def decoupled(problem: Problem) -> Problem | None:
    """Return the problem of the diagonal blocks, without ties, or None if nothing is removed."""
    space, size = problem.space, problem.columns
    present = (space.support | (problem.A != 0)).ravel()
    if not problem.is_sparse and present.reshape(-1, size * size).any(axis=0).all():
        return None
    _, row, column = (index.astype(np.intc) for index in problem.layout.positions())
    entries = np.ones(present.sum()), (row[present], column[present])
    pattern = scipy.sparse.csr_matrix(entries, shape=(size, size))
    matched_row = maximum_bipartite_matching(pattern, perm_type="row")
    if (matched_row < 0).any():
        return None
    # With the matching on the diagonal, the blocks are the strong components of the graph.
    block_of_column = connected_components(pattern[matched_row], connection="strong")[1]
    block_of_row = block_of_column[np.argsort(matched_row)]
    inside = block_of_row[row] == block_of_column[column]
    if inside[present].all():
        return None
    inside = inside.reshape(problem.A.shape)
    relaxed = Space(space.layout, space.dtype, space.entry_bounds * inside)
    return replace(problem, A=problem.A * inside, space=relaxed)
