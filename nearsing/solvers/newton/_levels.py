"""The outer iteration that all methods share."""

from typing import NamedTuple

from ..._linalg import Array


class Level(NamedTuple):
    """The minimum under one penalty."""

    delta: Array
    distance: float  # its cost
    kernel: Array | None  # the search has none
    penalty: float
    residual: float  # how far A + delta still is from singular, roughly
    estimate: float  # of the distance that tighter penalties will reach, from below
    share: float  # the part of the cost that is still penalty
    evaluations: int
    converged: bool
    last: bool  # tighter penalties are impossible, or would change nothing
