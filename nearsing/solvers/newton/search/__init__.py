"""The dense search: Newton's method on the perturbation, for kernels of any degree."""

from ._finish import FINISHING_PENALTY
from ._memory import search_bytes
from ._starts import resume_search, serves, try_first_search, try_random_search, try_unperturbed

__all__ = [
    "FINISHING_PENALTY",
    "resume_search",
    "search_bytes",
    "serves",
    "try_first_search",
    "try_random_search",
    "try_unperturbed",
]
