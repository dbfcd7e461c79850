"""The dense search: Newton's method on the perturbation, for kernels of any degree."""

from ._runs import from_answer, from_random, from_zero, is_affordable, leads
from ._work import search_bytes

__all__ = ["from_answer", "from_random", "from_zero", "is_affordable", "leads", "search_bytes"]
