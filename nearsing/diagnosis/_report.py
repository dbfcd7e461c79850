"""The diagnosis as users see it. Each field is computed on first use."""

import copy
from typing import Any, Generic, NoReturn, TypeVar

from .._compat import check_format
from .._core import Budget
from .._linalg import Array
from ..rank import Balance, Tolerance, Verdict
from ._causes import Cause
from ._findings import Findings
from ._sentences import as_html, report_text

PICKLE_FORMAT = 2
CAUSES = {"dependent_equations", "undetermined_unknowns"}
T = TypeVar("T")


class _Finding(Generic[T]):
    """Hands out a copy of the finding of the same name."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, diagnosis: "Diagnosis | None", owner: type) -> T:
        if diagnosis is None:
            return self  # type: ignore[return-value]
        return copy.deepcopy(diagnosis._findings.read(self._name))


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
        span all dependences.
    rows_to_drop, columns_to_drop : list of int
        One index from each cause, in their order. Without them P is square and regular, and has
        the lowest index that such a choice can give.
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
        The degree of det P: the number of finite eigenvalues, and of free initial values.
    unknown_index : list of int or None
        For each unknown, 1 + the highest degree in its row of P⁻¹, and at least 0.
    equation_index : list of int or None
        The same for each column of P⁻¹: how often that equation is differentiated on the way to
        an ordinary differential equation.
    free_initial_values : list of (unknown, order of its derivative), or None
        Values at the start that may be chosen, and that fix all others.
    at_zero : Diagnosis or None
        That of the matrix P(0), with the same names. It and the five fields above are None unless
        P is square and regular. Any field is None, with a warning, if `tol` does not decide it.
    unmet_equations : list of int
        The equations that the point of a `Model` does not satisfy.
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

    verdict = _Finding[Verdict]()
    normal_rank = _Finding[int | None]()
    dependent_equations = _Finding[list[Cause]]()
    undetermined_unknowns = _Finding[list[Cause]]()
    rows_to_drop = _Finding[list[int]]()
    columns_to_drop = _Finding[list[int]]()
    eigenvalues = _Finding[Array | None]()
    right_indices = _Finding[list[int] | None]()
    left_indices = _Finding[list[int] | None]()
    infinite_blocks = _Finding[list[int] | None]()
    index = _Finding[int | None]()
    degrees_of_freedom = _Finding[int | None]()
    unknown_index = _Finding[list[int] | None]()
    equation_index = _Finding[list[int] | None]()
    free_initial_values = _Finding[list[tuple[int, int]] | None]()
    unmet_equations = _Finding[list[int]]()
    dropped_entries = _Finding[list[tuple[int, int, int]]]()
    margin = _Finding[float]()
    tol: float
    balance: Balance
    _findings: Findings

    def __init__(self, findings: Findings) -> None:
        vars(self).update(_findings=findings, tol=findings.tol.value, balance=findings.balance)

    @property
    def at_zero(self) -> "Diagnosis | None":
        return (found := self._findings.read("at_zero")) and Diagnosis(found)

    def __repr__(self) -> str:
        return report_text(self._findings)

    _repr_html_ = as_html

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
        del fields["unmet_equations"]
        for name in CAUSES & fields.keys():
            fields[name] = [dict(vars(cause)) for cause in fields[name]]
        if fields.get("at_zero"):
            fields["at_zero"] = self.at_zero
        arguments = {"coefficients": own.coefficients, "tol": self.tol, "balance": self.balance}
        arguments |= {"equations": own.equations, "unknowns": own.unknowns}
        arguments |= {"is_default_tol": own.tol.is_default, "unmet_equations": own.unmet_equations}
        return {"format": PICKLE_FORMAT, "arguments": arguments, "fields": fields}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state["format"], PICKLE_FORMAT)
        arguments, fields = dict(state["arguments"]), dict(state["fields"])
        # Format 1 did not record this. It asked for no gap, so a stored "singular" must not either.
        is_likely = arguments["tol"] == 1e-13 and fields.get("verdict") != "singular"
        arguments["tol"] = Tolerance(arguments["tol"], arguments.pop("is_default_tol", is_likely))
        for name in CAUSES & fields.keys():
            fields[name] = [Cause(**cause) for cause in fields[name]]
        if fields.get("at_zero") is not None:
            fields["at_zero"] = fields["at_zero"]._findings
        Diagnosis.__init__(self, Findings(**arguments, budget=Budget()))
        vars(self._findings).update(fields)
