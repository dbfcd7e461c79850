"""The problem, its space, an answer and its witness: what solvers and certificates share."""

# ruff: noqa: F401

from ._answer import FINISHED, ROUNDING, Answer, backward_error, measure, residual
from ._budget import CALL, SECOND, Budget, OutOfTimeError
from ._change import change_norm
from ._equations import reach
from ._factors import factored
from ._perturbation import Perturbation, Solution
from ._problem import (
    LARGEST_DENSE_SIZE,
    SIDES,
    Problem,
    Side,
    Symmetries,
    highest_degree,
    normalised,
    plain_problem,
    singular_sides,
)
from ._resolution import is_resolved, is_rounding, resolution
from ._space import Space
