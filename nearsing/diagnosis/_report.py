"""The diagnosis as users see it. Each field is computed on first use."""

import copy
import html
from typing import Any, Generic, NoReturn, TypeVar

from .._compat import check_format
from .._core import Budget
from .._linalg import Array
from ..rank import Balance, Tolerance, Verdict
from ._causes import Cause
from ._findings import Findings
from ._sentences import report_text

PICKLE_FORMAT = 2
CAUSES = {"dependent_equations", "undetermined_unknowns"}
T = TypeVar("T")


class _Field(Generic[T]):
    """Hands out a copy of the finding of the same name."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, diagnosis: "Diagnosis | None", owner: type) -> T:
        found: Any = (
            self if diagnosis is None else copy.deepcopy(diagnosis._findings.read(self._name))
        )
        return found


class Diagnosis:
    """What `diagnose` returns. It is read-only, and prints as a report in plain sentences.

    Attributes
    ----------
    verdict : {"regular", "badly scaled", "singular", "undecided"}
        As `certify` gives it with the same arguments.
    normal_rank : int or None
        The rank at a generic λ, likewise.
    dependent_equations, undetermined_unknowns : list of Cause
        The m − rank sets of rows and the n − rank sets of columns, smallest first. Together they
        span all dependences. A large sparse model may have 200 on each side, beside empty lines.
    rows_to_drop, columns_to_drop : list of int
        One index from each cause, in their order. Without them P is square and regular.
    eigenvalues : ndarray or None
        The true finite eigenvalues, with multiplicity, complex and sorted. A zero is exactly 0.
        They are dense work, and raise a ValueError beyond 2,000 differentiated unknowns, each
        counted as often as its highest derivative.
    right_indices, left_indices : list of int or None
        The minimal indices, ascending.
    infinite_blocks : list of int or None
        The sizes of the Jordan blocks at infinity, for the degree as given. They raise a ValueError
        beyond d·max(m, n) = 2,000. So do the three fields above if a cause depends on λ.
    index : int or None
        The index of the differential-algebraic model, max(0, largest infinite block − d + 1).
    degrees_of_freedom : int or None
        The degree of det P: the number of finite eigenvalues, and of free initial values. It and
        the index are None unless P is square and regular. Any field is None, with a warning, if
        `tol` does not decide it.
    dropped_entries : list of (power, row, column)
        The tiny entries that `balance="auto"` took for rounded zeros, because the rank, an index
        or the number of states depends on them. All fields but `verdict` and `margin` then describe
        P without them.
    margin : float
        Proved: no change of every entry by less than this fraction of itself makes P singular. It
        lies between 0 and 1, and is 0 for a singular P.
    tol : float
        The tolerance that was used.
    balance : bool or "auto"
        As it was given.
    """

    verdict = _Field[Verdict]()
    normal_rank = _Field[int | None]()
    dependent_equations = _Field[list[Cause]]()
    undetermined_unknowns = _Field[list[Cause]]()
    rows_to_drop = _Field[list[int]]()
    columns_to_drop = _Field[list[int]]()
    eigenvalues = _Field[Array | None]()
    right_indices = _Field[list[int] | None]()
    left_indices = _Field[list[int] | None]()
    infinite_blocks = _Field[list[int] | None]()
    index = _Field[int | None]()
    degrees_of_freedom = _Field[int | None]()
    dropped_entries = _Field[list[tuple[int, int, int]]]()
    margin = _Field[float]()
    tol: float
    balance: Balance
    _findings: Findings

    def __init__(self, findings: Findings) -> None:
        vars(self).update(_findings=findings, tol=findings.tol.value, balance=findings.balance)

    def __repr__(self) -> str:
        shape = self._findings.coefficients[0].shape
        return report_text(self._findings.available(quick=True), shape, self.tol)

    def _repr_html_(self) -> str:
        return f'<pre style="white-space:pre-wrap">{html.escape(repr(self))}</pre>'

    def __bool__(self) -> NoReturn:
        raise TypeError(
            "A Diagnosis is neither true nor false. Test its verdict, as in "
            'diagnose(P).verdict == "singular".'
        )

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError(f"Diagnosis is read-only; {name!r} cannot be set.")

    def __getstate__(self) -> dict[str, Any]:
        """Return plain data. What has not been computed yet stays lazy."""
        own, fields = self._findings, self._findings.known
        for name in CAUSES & fields.keys():
            fields[name] = [dict(vars(cause)) for cause in fields[name]]
        arguments = {"coefficients": own.coefficients, "tol": self.tol, "balance": self.balance}
        arguments |= {"equations": own.equations, "unknowns": own.unknowns}
        arguments |= {"is_default_tol": own.tol.is_default}
        return {"format": PICKLE_FORMAT, "arguments": arguments, "fields": fields}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state["format"], PICKLE_FORMAT)
        arguments, fields = dict(state["arguments"]), dict(state["fields"])
        # Format 1 did not record this. It asked for no gap, so a stored "singular" must not either.
        is_likely = arguments["tol"] == 1e-13 and fields.get("verdict") != "singular"
        arguments["tol"] = Tolerance(arguments["tol"], arguments.pop("is_default_tol", is_likely))
        for name in CAUSES & fields.keys():
            fields[name] = [Cause(**cause) for cause in fields[name]]
        Diagnosis.__init__(self, Findings(**arguments, budget=Budget()))
        vars(self._findings).update(fields)
