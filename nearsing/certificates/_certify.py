"""Say whether a polynomial is singular as it stands."""

from typing import Any

from .._core import Budget
from ..rank import Balance, checked_arguments
from ._verdict import Certificate


def certify(Q: Any, *, tol: float | None = None, balance: Balance = False) -> Certificate:
    """Say whether Q is singular, with a proof and without optimising.

    Q may have any size and shape. It is singular if its rank is below min(m, n) at every λ.

    Parameters
    ----------
    Q : array-like of shape (d+1, m, n), list of matrices, or one matrix
        The coefficients, dense or sparse, in ascending order.
    tol : float, default=None
        How accurate Q is, as a fraction between 0 and 1. None is 1e-13, or 5.4e-5 if a coefficient
        is in single precision, or the `tol` of a `Model`.
    balance : bool or "auto", default=False
        Whether the small entries are data. Rows, columns and λ are then scaled by powers of two
        first, and what is regular entry by entry is "regular". "auto" does the same, but Q is
        "badly scaled" if it owes its rank to entries of 1e-15 of their row or column.

    Returns
    -------
    Certificate
        It holds `normal_rank`, a witness, bounds on the distance, and `verdict`, which is the first
        of these that is proved:

        - "regular": no change of norm ``tol * ‖Q‖`` makes Q singular.
        - "badly scaled": no change of each entry by the fraction `tol` of itself does. Q is regular
          if its small entries are data, and may be singular if they are rounding noise.
        - "singular": `kernel` shows a singular polynomial within ``tol * ‖Q‖``. Unless `tol` is
          given, the singular values that count as zero also lie 1,000 times below the next.
        - "undecided": none of these, as for a Q that is merely ill conditioned.

    Examples
    --------
    >>> from nearsing import certify
    >>> certificate = certify([[[0, 1], [0, 0]], [[1, 0], [0, 0]]])
    >>> certificate.verdict, certificate.normal_rank, certificate.side
    ('singular', 1, 'left')
    >>> Q = [[[1, 0], [0, 0]], [[0, 0], [0, 1e-15]]]
    >>> certify(Q).verdict, certify(Q, balance=True).verdict
    ('badly scaled', 'regular')
    """
    return Certificate(*checked_arguments(Q, tol, balance), Budget())
