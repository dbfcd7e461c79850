"""The default solver: second order, and it ends at an exactly singular polynomial."""

from ._solve import finish, solve

__all__ = ["finish", "solve"]
