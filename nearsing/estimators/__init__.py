"""Estimators: parameters, validation, multi-start and warnings. Import them from `nearsing`."""

from ._certify import certify
from ._nearest import NearestCommonKernel, NearestSingularPolynomial

__all__ = ["NearestCommonKernel", "NearestSingularPolynomial", "certify"]
