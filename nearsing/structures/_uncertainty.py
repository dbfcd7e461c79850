"""Read the `uncertainty` parameter into one number, or one matrix, for each coefficient."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from .._linalg import canonical_copy, norm, stored_values
from .._polynomial import as_matrix
from ._parse import check_power

NAMES = ("absolute", "normwise", "relative")


def parse_uncertainty(uncertainty: Any, coefficients: list[Any]) -> list[Any]:
    """Return U_k for each power: a float, or a new dense or CSR matrix of floats."""
    parts = _by_power(uncertainty, len(coefficients))
    return [_of_coefficient(parts[k], A, k) for k, A in enumerate(coefficients)]


def _by_power(uncertainty: Any, blocks: int) -> list[Any]:
    if isinstance(uncertainty, Mapping):
        given = {check_power(key, blocks, "uncertainty"): part for key, part in uncertainty.items()}
        if len(given) < len(uncertainty):
            raise ValueError("The uncertainty dict names one power twice. Give each power once.")
        return [given.get(power) for power in range(blocks)]
    listed = isinstance(uncertainty, list | tuple) or getattr(uncertainty, "ndim", 0) in (1, 3)
    if not listed or _is_table(uncertainty):
        return [uncertainty] * blocks
    if len(uncertainty) != blocks:
        raise ValueError(
            f"uncertainty lists {len(uncertainty)} values, but P has {blocks} coefficients. Give "
            "one for each power from 0 up, or a dict from power to uncertainty."
        )
    return list(uncertainty)


def _is_table(value: Any) -> bool:
    """Whether this is one matrix, written as a list of rows."""
    rows = (isinstance(row, list | tuple) or getattr(row, "ndim", 0) == 1 for row in value)
    return len(value) > 0 and all(rows) and all(len(row) and np.isscalar(row[0]) for row in value)


def _of_coefficient(part: Any, A: Any, power: int) -> Any:
    name = f"The uncertainty of coefficient {power}"
    if part is None or isinstance(part, str):
        key = "absolute" if part is None else part.strip().lower()
        if key not in NAMES:
            raise ValueError(
                f"Unknown uncertainty {part!r}. Use {', '.join(map(repr, NAMES))}, a number or "
                "a matrix."
            )
        return 1.0 if key == "absolute" else abs(A) if key == "relative" else norm(stored_values(A))
    if isinstance(part, np.ndarray) and not part.ndim:
        part = part.item()
    if isinstance(part, Real) and not isinstance(part, bool):
        U: Any = float(part)
    elif np.isscalar(part) or isinstance(part, Mapping):
        raise TypeError(f"{name} must be a name, a real number or a matrix; got {part!r}.")
    else:
        if (U := as_matrix(part, name)).shape != A.shape:
            raise ValueError(f"{name} has shape {U.shape}, but the coefficient has {A.shape}.")
        if U.dtype.kind == "c":
            raise TypeError(f"{name} is complex. Give its absolute value.")
        U = canonical_copy(U, float)
    values = np.asarray(stored_values(U))
    if not np.isfinite(values).all():
        raise ValueError(f"{name} holds NaN or inf. It must be finite; 0 holds an entry fixed.")
    if (values < 0).any():
        raise ValueError(f"{name} is negative ({values.min():g}). Give its absolute value.")
    return U
