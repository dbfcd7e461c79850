"""A user's equations as a polynomial that carries its names."""

from ._model import Model, check_names, named_like

__all__ = ["Model", "check_names", "named_like"]

# A pickle names the class by its public module, which never moves.
Model.__module__ = "nearsing"
