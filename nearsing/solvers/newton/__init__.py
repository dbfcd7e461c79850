"""The default solver: second order, and it ends at an exactly singular polynomial."""

from ._solve import finish, solve
from .search import search_bytes

__all__ = ["finish", "search_bytes", "solve"]
