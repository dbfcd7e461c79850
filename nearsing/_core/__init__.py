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
from ._problem import SIDES, Problem, Side, Symmetries, normalised, singular_sides
from ._resolution import is_resolved, is_rounding, resolution
from ._space import Space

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
    "factored",
    "is_resolved",
    "is_rounding",
    "measure",
    "normalised",
    "reach",
    "residual",
    "resolution",
    "singular_sides",
]
