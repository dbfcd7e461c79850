"""Check the estimators' parameters."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from .._linalg import Array
from .._polynomial import POINT_SETS


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")
    return value


def check_positive(name: str, value: Any) -> float | None:
    """Return a positive number as a float; None passes."""
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a positive number or None; got {value!r}.")
    if not 0 < float(value) < math.inf:
        raise ValueError(f"{name} must be a positive, finite number or None; got {value!r}.")
    return float(value)


def check_count(name: str, value: Any, default: str | None) -> int | None:
    """Return an integer from 1 up, or None for the `default` that lets us choose."""
    if value is default or (isinstance(value, str) and value == default):
        return None
    message = f"{name} must be an integer of at least 1, or {default!r}; got {value!r}."
    if isinstance(value, bool) or not isinstance(value, Integral | str):
        raise TypeError(message)
    if isinstance(value, str) or int(value) < 1:
        raise ValueError(message)
    return int(value)


def check_jobs(n_jobs: Any) -> None:
    message = f"n_jobs must be None or a nonzero integer (-1 for all cores); got {n_jobs!r}."
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral | None):
        raise TypeError(message)
    if n_jobs == 0:
        raise ValueError(message)


def check_verbose(verbose: Any) -> bool:
    message = f"verbose must be 0, 1 or a boolean; got {verbose!r}."
    if not isinstance(verbose, Integral | np.bool_):
        raise TypeError(message)
    if int(verbose) < 0:
        raise ValueError(message)
    return bool(verbose)


def check_sample_points(value: Any, degree: int, size: int) -> str | Array | None:
    if value is None or isinstance(value, str):
        return value if value is None else check_choice("sample_points", value, POINT_SETS)
    try:
        points = np.array(value, dtype=complex)
    except (TypeError, ValueError):
        raise TypeError("sample_points must be a name or a 1-D array of numbers.") from None
    if points.ndim != 1 or not np.isfinite(points).all():
        raise ValueError("sample_points must be a name or a 1-D array of finite numbers.")
    distinct, needed = len(np.unique(points)), degree * size + 1
    if distinct < needed:
        raise ValueError(
            f"sample_points holds {distinct} distinct points, but it takes dn+1 = {needed} to "
            "determine det P. Add points, or name a set of them."
        )
    return points


def check_seed(random_state: Any) -> Any:
    """Return a NumPy generator of either kind."""
    if isinstance(random_state, np.random.Generator):
        return random_state
    try:
        return check_random_state(random_state)
    except ValueError as error:
        raise ValueError(
            "random_state must be None, an integer from 0 to 2**32 - 1, or a NumPy generator; "
            f"got {random_state!r}."
        ) from error


def draw_seeds(random_state: Any, count: int) -> Array:
    """Return one seed for each start. More starts extend the list and never change it."""
    state = check_seed(random_state)
    if isinstance(state, np.random.Generator):
        return state.integers(2**31, size=count)
    return state.randint(2**31, size=count, dtype=np.int64)
