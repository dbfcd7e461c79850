"""The rules that keep the rounding errors in a user's numbers from deciding an answer."""

from numbers import Real
from typing import Any, Literal, NamedTuple

import numpy as np
import scipy.sparse

from .._linalg import Array, Entries, require_room_for_factors
from .._polynomial import check_polynomial, stated_tol

Balance = bool | Literal["auto"]
# A polynomial built in double precision from singular factors is this near to singular.
DEFAULT_TOL = 1e-13


class Tolerance(NamedTuple):
    """A default is 450 roundings of the entries' precision. Any other is the user's own."""

    value: float
    is_default: bool = False

    @property
    def gap(self) -> float:
        """The singular values that count as zero lie this many times below the next."""
        return 1e3 if self.is_default else 1.0

    @property
    def deviation(self) -> float:
        """The standard deviation of an entry's error, as a fraction of the entry."""
        return self.value / (50 if self.is_default else 4)

    @property
    def tiny(self) -> float:
        """An entry up to this fraction of its row or column may be a rounded zero, like sin π."""
        return self.value / 100 if self.is_default else 1e-15


def checked_arguments(
    Q: Any, tol: float | None, balance: Balance
) -> tuple[list[Any], Tolerance, Balance]:
    """Check the arguments that `certify` and `diagnose` have in common."""
    if isinstance(balance, bool | np.bool_):
        balance = bool(balance)
    elif not isinstance(balance, str) or balance != "auto":
        raise TypeError(f'balance must be True, False or "auto", not {balance!r}.')
    if isinstance(tol, bool) or not isinstance(tol, Real | None):
        raise TypeError(f"tol must be a positive number or None; got {tol!r}.")
    if tol is not None and not 0 < float(tol) < 1:
        raise ValueError(
            f"tol is a fraction of Q, so it must be positive and below 1, not {tol!r}."
        )
    require_room_for_factors(coefficients := check_polynomial(Q))
    value = tol or max(stated_tol(Q) or 0, DEFAULT_TOL)
    return coefficients, Tolerance(float(value), tol is None), balance


def without_tiny_entries(Q: list[Any], tol: Tolerance) -> tuple[list[Any], Array]:
    """Return Q without them, and the power, the row and the column of each."""
    entries = Entries.of(Q)
    tiny = np.column_stack(entries[1:4])[entries.are_below(tol.tiny)]
    cleaned = [A.copy() for A in Q] if len(tiny) else Q
    for power in np.unique(tiny[:, 0]):
        _, row, column = tiny[tiny[:, 0] == power].T
        cleaned[power][row, column] = 0
        if scipy.sparse.issparse(cleaned[power]):
            cleaned[power].eliminate_zeros()
    return cleaned, tiny
