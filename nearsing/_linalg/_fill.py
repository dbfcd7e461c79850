"""Refuse a sparse model whose work would exceed the memory limit, before any is done."""

from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ._lu import sparse_lu
from ._matching import matched_rows
from ._memory import memory_limit, require_memory


def require_room_for_factors(P: list[Any]) -> None:
    """The fill is extrapolated from that of ever larger connected parts of the pattern."""
    if not all(map(scipy.sparse.issparse, P)):
        return
    size, entries = min(P[0].shape), sum(A.nnz for A in P)
    task = f"A sparse model with n = {P[0].shape[1]} and {entries} entries"
    # Measured on fits and diagnoses. An entry of complex factors takes about 30 bytes.
    require_memory(needed := 500 * max(P[0].shape) + 200 * entries, task)
    if size < 16_000 or 30 * size**2 < memory_limit():
        return
    pattern = scipy.sparse.csr_array(sum(A != 0 for A in P), dtype=float)
    matched = matched_rows(pattern)
    graph = pattern[matched[matched >= 0]][:, matched >= 0]
    if graph.shape[0] < 16_000:
        return
    order, last = reverse_cuthill_mckee(graph := graph + graph.T, symmetric_mode=True), 0
    for fraction in 4.0 ** np.arange(int(np.log2(len(order) / 250) / 2), 1, -1):
        part = order[: int(len(order) / fraction)]
        dominant = graph[part][:, part] + 2 * size * scipy.sparse.eye_array(len(part))
        fill = sparse_lu(scipy.sparse.csr_array(dominant))[2]
        if last:
            # The fill of a solid grows fastest. From a small part it may be far overstated.
            total = 30 * fill * fraction ** np.clip(np.log2(fill / last) / 2, 1, 1.6)
            if fraction == 16 or total > 4 * memory_limit():
                require_memory(needed + total, f"{task}, with its factors,")
        last = fill
