"""Lower bounds, and proofs that there is no solution. `_stages` has the overview."""

from ._obstacles import obstacle
from ._scaled import scaled_bound
from ._stages import LowerBound, lower_bound

__all__ = [
    "LowerBound",
    "lower_bound",
    "obstacle",
    "scaled_bound",
]
