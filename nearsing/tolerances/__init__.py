"""Can a model fail within its tolerances? Import from `nearsing`."""

from ._check import check_tolerances
from ._report import Failure, ToleranceReport

__all__ = ["Failure", "ToleranceReport", "check_tolerances"]

# Pickles name a class by its module, and this name is the one that stays.
Failure.__module__ = ToleranceReport.__module__ = "nearsing"
