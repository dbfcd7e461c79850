"""Estimators: parameters, validation, multi-start and warnings. Import them from `nearsing`."""

# ruff: noqa: F401

from ._nearest import NearestCommonKernel, NearestSingularPolynomial
from ._upgrade import FormerBounds, FormerCertificate

# Pickles name a class by its module, and this name is the one that stays.
NearestCommonKernel.__module__ = NearestSingularPolynomial.__module__ = "nearsing"
