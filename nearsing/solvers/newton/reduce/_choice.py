"""Choose the reductions that suit a space."""

import numpy as np

from ...._core import Problem, Side
from ...._linalg import Array, norm
from ..kernel import is_uniform
from ._basis import BASIS_SIZE, Basis, moves_widely
from ._columns import Columns
from ._reduced import Reduction


def reductions(
    problem: Problem, side: Side, guesses: tuple[tuple[Side, Array], ...], lower_bound: float
) -> list[Reduction]:
    """Return the reductions for one side. The last one has the true cost."""
    vectors = [v for own, v in guesses if own == side and v.any()][:1]
    vectors = [v / v.flat[np.abs(v).argmax()] for v in vectors]
    vectors = [(v.real if problem.space.parts == 1 else v + 0j) / norm(v) for v in vectors]
    if is_uniform(problem.space):
        return [Basis(problem, side, vectors, lower_bound)]
    is_large = problem.columns > BASIS_SIZE or problem.space.open_mixing is not None
    if is_large and moves_widely(problem):
        return [Basis(problem, side, vectors, lower_bound), Columns(problem, side, vectors)]
    return [Columns(problem, side, vectors)]
