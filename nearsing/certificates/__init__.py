"""Bounds and verdicts that trust no solver. Import the public ones from `nearsing`."""

# ruff: noqa: F401

from ._certify import certify
from ._fit_bounds import Bounds, Evidence
from ._lazy_lower import lazy_lower
from ._paper import common_kernel_bound, companion_bound, convolution_bound
from ._verdict import Certificate
from .lower import LowerBound, lower_bound, obstacle

# Pickles name a class by its module, and this name is the one that stays.
Bounds.__module__ = Certificate.__module__ = "nearsing"
