"""Lower bounds, and proofs that there is no solution. `_best` has the overview."""

from ._best import LowerBound, lower_bound
from ._decouple import diagonal_blocks
from ._obstacles import obstacle

__all__ = ["LowerBound", "diagonal_blocks", "lower_bound", "obstacle"]
