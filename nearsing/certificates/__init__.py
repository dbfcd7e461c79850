"""Bounds and verdicts that trust no solver. Import the public ones from `nearsing`."""

# ruff: noqa: F401

from ._certify import certify
from ._fit_bounds import Bounds, Evidence
from ._verdict import Certificate
from .lower import LowerBound, final_lower, lower_bound, obstacle

# Pickles name a class by its module, and this name is the one that stays.
Bounds.__module__ = Certificate.__module__ = "nearsing"
