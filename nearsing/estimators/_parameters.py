"""Check the estimators' parameters."""

import math
from collections.abc import Callable, Collection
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
    _check(
        name, value, Real, lambda x: 0 < float(x) < math.inf, "a positive, finite number or None"
    )
    return float(value)


def check_count(name: str, value: Any, default: str | None) -> int | None:
    """Return an integer from 1 up, or None for the `default` that lets us choose."""
    if value is default or (isinstance(value, str) and value == default):
        return None
    expected = f"an integer of at least 1, or {default!r}"
    _check(name, value, Integral | str, lambda x: not isinstance(x, str) and x >= 1, expected)
    return int(value)


def check_jobs(n_jobs: Any) -> None:
    expected = "None or a nonzero integer (-1 for all cores)"
    _check("n_jobs", n_jobs, Integral | None, lambda x: x != 0, expected)


def check_verbose(verbose: Any) -> bool:
    if not isinstance(verbose, bool | np.bool_):
        _check("verbose", verbose, Integral, lambda x: x >= 0, "0, 1 or a boolean")
    return bool(verbose)


def _check(name: str, value: Any, kind: Any, is_valid: Callable[[Any], bool], wanted: str) -> None:
    has_kind = isinstance(value, kind) and not isinstance(value, bool)
    if not (has_kind and is_valid(value)):
        raise (ValueError if has_kind else TypeError)(f"{name} must be {wanted}; got {value!r}.")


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
