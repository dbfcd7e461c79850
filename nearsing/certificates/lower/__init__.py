"""Lower bounds, and proofs that there is no solution."""

from ._best import LowerBound, lower_bound
from ._obstacles import obstacle

__all__ = ["LowerBound", "lower_bound", "obstacle"]
