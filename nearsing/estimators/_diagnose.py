"""Say what is wrong with a model."""

import math
from collections.abc import Iterable, Mapping, Set
from typing import Any

from .._core import Budget
from ..diagnosis import Diagnosis, Findings
from ..rank import Balance
from ._certify import checked_arguments


def diagnose(
    P: Any,
    *,
    tol: float | None = None,
    balance: Balance = "auto",
    equations: Iterable[Any] | None = None,
    unknowns: Iterable[Any] | None = None,
) -> Diagnosis:
    """Say why P is singular, or how safely it is not, in the model's own terms.

    Parameters
    ----------
    P : array-like of shape (d+1, m, n), list of matrices, or one matrix
        The coefficients, dense or sparse, in ascending order.
    tol : float, default=None
        How accurate P is, as for `certify`.
    balance : bool or "auto", default="auto"
        Whether the small entries are data, as they are in physical units. "auto" says so too, but
        looks at P with and without the entries of at most 1e-15 of their row or column, which may
        be rounded zeros. Pass False if all entries below `tol`·‖P‖ may be noise.
    equations, unknowns : list of str, default=None
        The names of the m rows and of the n columns.

    Returns
    -------
    Diagnosis
        The causes, what to drop, the true eigenvalues, the index and the margin. Print it.

    Examples
    --------
    >>> from nearsing import diagnose
    >>> K, M = [[1, -1, 0], [-1, 1, 0], [0, 0, 4]], [[0, 0, 0], [0, 0, 0], [0, 0, 1]]
    >>> report = diagnose([K, M], unknowns=["x", "y", "z"])
    >>> report.verdict, report.undetermined_unknowns[0].names, report.rows_to_drop
    ('singular', ['x', 'y'], [1])
    """
    return diagnose_until(P, tol, balance, equations, unknowns, math.inf)


def diagnose_until(
    P: Any, tol: float | None, balance: Balance, equations: Any, unknowns: Any, deadline: float
) -> Diagnosis:
    """Do as `diagnose`, but start no factorisation once `time.time()` has passed the deadline."""
    coefficients, tolerance, balance = checked_arguments(P, tol, balance)
    rows, columns = coefficients[0].shape
    names = (
        _names("equations", equations, rows, "row"),
        _names("unknowns", unknowns, columns, "column"),
    )
    return Diagnosis(Findings(coefficients, tolerance, balance, *names, Budget(deadline=deadline)))


def _names(parameter: str, given: Any, count: int, line: str) -> list[str] | None:
    if given is None:
        return None
    if isinstance(given, str | bytes | Set | Mapping) or not isinstance(given, Iterable):
        raise TypeError(
            f"{parameter} must be a list with one name for each {line} of P, in their order, not "
            f"a {type(given).__name__}."
        )
    names = [str(name) for name in given]
    if len(names) != count:
        raise ValueError(
            f"{parameter} must have one name for each {line} of P, which is {count}, but it has "
            f"{len(names)}."
        )
    return names
