"""Bring the state of a `Bounds` from a pickle of version 0.1.0 to today's plain data."""

import math
from typing import Any

import numpy as np

from .._core import Answer, Problem, Space
from .._linalg import norm
from .._polynomial import DenseLayout, Layout, SparseLayout
from ..solvers import finished
from ._lower import lazy_lower
from ._perturbation import Perturbation, Solution


def upgrade_bounds(state: dict[str, Any]) -> dict[str, Any]:
    """The old state holds a scaled problem and answer, as the records of `nearsing._compat`."""
    old, stored = state["_problem"], state["_answer"]
    shape = old.subspace.layout.blocks, old.subspace.layout.size, old.subspace.layout.size
    layout: Layout = DenseLayout(*shape)
    if hasattr(old.subspace.layout, "column"):
        layout = SparseLayout(*shape, old.subspace.layout.stack_row, old.subspace.layout.column)
    space = Space(layout, old.subspace.dtype, old.subspace.support.astype(float), old.subspace.ties)
    problem = Problem(old.A, space, old.scale, state["_wants_common_kernel"], state["_sides"])
    answer = stored and Answer(
        stored.delta, stored.kernel, stored.side, stored.error, norm(stored.delta)
    )
    proof = answer if state["_finish"] is None else finished(problem, answer)

    def plain(part: Answer | None) -> dict[str, Any] | None:
        if part is None:
            return None
        delta = part.delta * old.scale
        matrices = layout.matrices(delta if delta.imag.any() else np.ascontiguousarray(delta.real))
        return Solution(
            Perturbation(shape, matrices, None, problem.is_sparse), part.kernel, part.side
        ).to_data()

    return {
        "fields": {name: value for name, value in state.items() if not name.startswith("_")},
        "upper": proof.distance * old.scale if proof else math.inf,
        "lower": lazy_lower(problem, proof),
        "coefficients": layout.matrices(old.A * old.scale),
        "found": plain(answer),
        "proof": plain(proof),
        "is_dense": problem.is_dense,
        "units_note": None,
    }
