"""The problem, its space, an answer and its witness: what solvers and certificates share."""

from ._answer import (
    FINISHED,
    ROUNDING,
    TRUSTED_CONDITION,
    Answer,
    backward_error,
    measure,
    residual,
)
from ._budget import CALL, SECOND, Budget, OutOfTimeError
from ._equations import reach
from ._factors import factored
from ._likely_kernels import is_quick, likely_kernels
from ._polish import denoised, polished
from ._problem import SIDES, Problem, Side, Symmetries, normalised, singular_sides
from ._resolution import is_resolved, is_rounding, resolution
from ._space import Space
from ._witness import (
    best_witness,
    likely_witness,
    nearest_witness,
    plain_problem,
    raised_witness,
    smallest_kernel,
)

__all__ = [
    "CALL",
    "FINISHED",
    "ROUNDING",
    "SECOND",
    "SIDES",
    "TRUSTED_CONDITION",
    "Answer",
    "Budget",
    "OutOfTimeError",
    "Problem",
    "Side",
    "Space",
    "Symmetries",
    "backward_error",
    "best_witness",
    "denoised",
    "factored",
    "is_quick",
    "is_resolved",
    "is_rounding",
    "likely_kernels",
    "likely_witness",
    "measure",
    "nearest_witness",
    "normalised",
    "plain_problem",
    "polished",
    "raised_witness",
    "reach",
    "residual",
    "resolution",
    "singular_sides",
    "smallest_kernel",
]
