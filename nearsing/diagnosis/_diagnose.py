"""Say what is wrong with a model."""

from collections.abc import Iterable
from typing import Any

from .._core import Budget
from ..model import Model, check_names
from ..rank import Balance, checked_arguments
from ._findings import Findings
from ._report import Diagnosis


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
    P : array-like of shape (d+1, m, n), list of matrices, one matrix, or Model
        The coefficients, dense or sparse, in ascending order.
    tol : float, default=None
        How accurate P is, as for `certify`.
    balance : bool or "auto", default="auto"
        Whether the small entries are data, as they are in physical units. "auto" says so too, but
        looks at P with and without the entries of at most 1e-15 of their row or column, which may
        be rounded zeros. Pass False if all entries below `tol`·‖P‖ may be noise.
    equations, unknowns : list of str, default=None
        The names of the m rows and of the n columns. A `Model` has its own.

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
    return diagnose_within(P, tol, balance, equations, unknowns, Budget())


def diagnose_within(
    P: Any, tol: float | None, balance: Balance, equations: Any, unknowns: Any, budget: Budget
) -> Diagnosis:
    """Do as `diagnose`, but start no factorisation past the budget's deadline."""
    coefficients, tolerance, balance = checked_arguments(P, tol, balance)
    rows, columns = coefficients[0].shape
    unmet = list(getattr(P, "unmet_equations", ()))
    if isinstance(P, Model):
        equations = P.equations if equations is None else equations
        unknowns = P.unknowns if unknowns is None else unknowns
    names = (
        check_names("equations", equations, rows, "row"),
        check_names("unknowns", unknowns, columns, "column"),
    )
    return Diagnosis(Findings(coefficients, tolerance, balance, *names, budget, unmet))
