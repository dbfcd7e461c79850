"""The memory limit, checked against an estimate before anything large is allocated."""

import math
import os

LIMIT_VARIABLE = "NEARSING_MEMORY_LIMIT_GB"


class OutOfReachError(ValueError):
    """A result that cannot be computed within a stated limit."""


def memory_limit() -> float:
    """Return the bytes that one start may use."""
    # The default is what a laptop can spare.
    text = os.environ.get(LIMIT_VARIABLE, 4.0)
    try:
        gigabytes = float(text)
    except ValueError:
        gigabytes = math.nan
    if not gigabytes > 0:
        raise ValueError(f"{LIMIT_VARIABLE} must be a positive number of gigabytes, not {text!r}.")
    return gigabytes * 1e9


def require_memory(n_bytes: float, task: str, cure: str = "Use a smaller model") -> None:
    """Refuse `task` if its estimated `n_bytes` exceed the limit."""
    limit = memory_limit()
    if n_bytes > limit:
        raise OutOfReachError(
            f"{task} needs about {n_bytes / 1e9:.3g} GB of memory, above the limit of "
            f"{limit / 1e9:.3g} GB. {cure}, or raise the limit with the environment variable "
            f"{LIMIT_VARIABLE}."
        )
