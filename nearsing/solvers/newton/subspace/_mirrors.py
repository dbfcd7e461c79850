"""Recognise a P whose left kernels cost what its right ones do, however it is numbered.

Symmetric, even and palindromic models are of this kind, and need only one climb.
"""

import math

import numpy as np

from ...._linalg import Array
from ._climb import Climb

# Two sides mirror each other if their columns' norms and their constant kernels agree this well.
SAME_NORMS, SAME_DISTANCE = 1e-8, 1e-3


def without_mirrors(climbs: list[Climb]) -> list[Climb]:
    """Drop the left side of a P that is its own transpose, but for signs and orders."""
    right = {climb.full.parts: climb for climb in climbs if climb.side == "right"}
    return [
        climb
        for climb in climbs
        if climb.side == "right" or not (right and _mirrors(right[climb.full.parts], climb))
    ]


def _mirrors(right: Climb, left: Climb) -> bool:
    distances = right.best.distance, left.best.distance
    same_norms = np.allclose(_column_norms(right), _column_norms(left), rtol=SAME_NORMS, atol=0)
    return same_norms and math.isclose(*distances, rel_tol=SAME_DISTANCE)


def _column_norms(climb: Climb) -> Array:
    return np.sort([(abs(A) ** 2).sum(axis=0) for A in climb.full.coefficients], axis=None)
