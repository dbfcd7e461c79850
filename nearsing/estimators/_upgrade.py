"""Open the `Bounds` and `Certificate` of a pickle of version 0.1.0, as `_compat` directs."""

import math
from functools import partial
from typing import Any

import numpy as np

from .._core import Answer, Budget, Perturbation, Problem, Solution, Space
from .._linalg import norm
from .._polynomial import DenseLayout, Layout, SparseLayout, frobenius
from ..certificates import Bounds, Certificate, Evidence, final_lower
from ..rank import DEFAULT_TOL, Tolerance, Witness
from ..solvers import finished


class FormerBounds:
    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(_fields(state), _evidence=_evidence(state))
        self.__class__ = Bounds  # type: ignore[assignment]


class FormerCertificate:
    def __setstate__(self, state: dict[str, Any]) -> None:
        """Add a verdict, and keep the witness unless that shows less."""
        old = Bounds(_evidence(state))
        Q, found = old._evidence.coefficients, old._evidence.found
        new = Certificate(Q, Tolerance(DEFAULT_TOL), False, Budget())
        vars(self).update(vars(new))
        error = state.get("backward_error", old.backward_error) / (frobenius(Q) or 1)
        if found and (not new.singular or error <= DEFAULT_TOL):
            vars(self).update(_fields(state), _witness=Witness(found.kernel, found.side, error))
        self.__class__ = Certificate  # type: ignore[assignment]


def _fields(state: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in state.items() if name in Bounds._FIELDS}


def _evidence(state: dict[str, Any]) -> Evidence:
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
    proof = answer if state["_finish"] is None else finished(problem, answer, Budget())

    def plain(part: Answer | None) -> Solution | None:
        if part is None:
            return None
        delta = part.delta * old.scale
        matrices = layout.matrices(delta if delta.imag.any() else np.ascontiguousarray(delta.real))
        return Solution(
            Perturbation(shape, matrices, None, problem.is_sparse), part.kernel, part.side
        )

    ends = (
        proof.distance * old.scale if proof else math.inf,
        partial(final_lower, problem, proof, None),
    )
    P = layout.matrices(old.A * old.scale)
    return Evidence(P, plain(answer), plain(proof), *ends, problem.is_dense)
