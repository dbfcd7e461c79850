"""Lower bounds, and proofs that there is no solution. `_stages` has the overview."""

# ruff: noqa: F401

from ._obstacles import obstacle
from ._stages import LowerBound, final_lower, lower_bound
