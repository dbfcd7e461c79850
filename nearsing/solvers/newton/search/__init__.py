"""The dense search: Newton's method on the perturbation, for kernels of any degree."""

from ._runs import FINISHING_PENALTY
from ._starts import resume_search, serves, try_first_search, try_random_search, try_unperturbed

__all__ = [
    "FINISHING_PENALTY",
    "resume_search",
    "serves",
    "try_first_search",
    "try_random_search",
    "try_unperturbed",
]
