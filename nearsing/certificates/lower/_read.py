"""Read from a problem the uncertain polynomial that the lower bounds need."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._core import Problem
from ..._linalg import Array, rounding
from ._uncertain import UncertainPolynomial


def has_parameters(problem: Problem) -> bool:
    """Whether the coordinates are given directions, which need not be orthogonal."""
    return problem.space.ties_inverse is not None


def read_polynomial(problem: Problem) -> UncertainPolynomial:
    """Return the polynomial for right kernels."""
    space, shape = problem.space, (problem.degree + 1, problem.rows, problem.columns)
    is_tied = space.ties is not None
    # Ties serve only `_parameters`, and `_joined`, which cannot afford more entries than this.
    is_tied &= has_parameters(problem) or space.support.sum() <= 2000
    frame = space.entry_frame() if is_tied else None
    weights = _entry_uncertainty(frame) if has_parameters(problem) else space.entry_bounds.ravel()
    # A real P in a complex space still has real values.
    values = problem.A.ravel() if problem.A.imag.any() else problem.A.real.ravel()
    used = np.flatnonzero((values != 0) | (weights > 0))
    where = [index[used] for index in problem.layout.positions()]
    P = UncertainPolynomial.of_entries(shape, where, values[used], weights[used])
    if space.open_weights is not None:
        P = replace(P, open_uncertainty=np.repeat(space.open_weights[:, None], shape[1], axis=1))
    origin = UncertainPolynomial.of_entries(shape, where, used, 0).values if is_tied else None
    return replace(P, moves_are_real=space.parts == 1, origin=origin, frame=frame)


def _entry_uncertainty(frame: Any) -> Array:
    """Return U with ‖Fx / U‖ ≤ ‖x‖: each coordinate splits its cost among its entries."""
    counts = np.bincount(frame.indices, minlength=frame.shape[1])
    row = np.repeat(np.arange(frame.shape[0]), np.diff(frame.indptr))
    weights = np.zeros(frame.shape[0])
    np.hypot.at(weights, row, abs(frame.data) * np.sqrt(counts[frame.indices]))
    return weights * (1 + rounding(frame.shape[1]))
