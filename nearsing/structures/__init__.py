"""Structures: what may move in a polynomial."""

from ._box import Box as Box
from ._definite import deflation as deflation
from ._description import Description as Description
from ._description import describe as describe
from ._formulate import Formulation as Formulation
from ._formulate import formulate as formulate
from ._objects import Pattern, Span, Structure
from ._parameters import Parameters
from ._parameters import directions_of as directions_of

__all__ = ["Parameters", "Pattern", "Span", "Structure"]

# Pickles name a class by its module, and this name is the one that stays.
for _public in (Parameters, Pattern, Span, Structure):
    _public.__module__ = __name__
