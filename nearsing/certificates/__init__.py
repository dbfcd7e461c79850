"""Bounds and verdicts that trust no solver. Internal."""

from ._paper import common_kernel_bound, companion_bound, convolution_bound
from .lower import (
    LowerBound,
    lower_bound,
    obstacle,
)

__all__ = [
    "LowerBound",
    "common_kernel_bound",
    "companion_bound",
    "convolution_bound",
    "lower_bound",
    "obstacle",
]
