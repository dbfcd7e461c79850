"""Recognise a problem whose left kernels are only its right kernels again."""

from itertools import product

import numpy as np

from ...._core import Problem, Side
from ...._linalg import Array, gaussian, norm

# Data assembled in floating point has its symmetry to about this fraction of each entry.
SYMMETRIC = 1e-12


def repeats_right_side(problem: Problem, side: Side) -> bool:
    """Whether transposing A and its space at most conjugates, and negates P or λ."""
    if side == "right" or "right" not in problem.sides or problem.rows != problem.columns:
        return False
    left, layout = problem.oriented("left"), problem.layout
    if not all(map(np.array_equal, layout.positions(), left.layout.positions())):
        return False
    X = gaussian(np.random.default_rng(0), layout.shape, problem.A.dtype)
    for sign, turn, conjugate in product((1, -1), (1, -1), (False, True)):
        signs = layout.spread(sign * turn ** np.arange(layout.blocks))
        if np.allclose(left.A, _mapped(problem.A, signs, conjugate), rtol=SYMMETRIC, atol=0):
            image = _mapped(problem.space.gram(X), signs, conjugate)
            if norm(left.space.gram(_mapped(X, signs, conjugate)) - image) <= SYMMETRIC * norm(
                image
            ):
                return True
    return False


def _mapped(X: Array, signs: Array, conjugate: bool) -> Array:
    return np.asarray(signs * (X.conj() if conjugate else X))
