"""Reductions: small problems whose kernels are kernels of the whole, at the same cost."""

from ._beam import lightest_columns
from ._choice import reductions
from ._reduced import Kernel, Reduced, Reduction
from ._restriction import restricted
from ._supports import Stack

__all__ = [
    "Kernel",
    "Reduced",
    "Reduction",
    "Stack",
    "lightest_columns",
    "reductions",
    "restricted",
]
