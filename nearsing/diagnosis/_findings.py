"""Compute each field of a diagnosis on first use, and warn where it cannot be decided."""

import inspect
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._core import Budget, OutOfTimeError
from .._linalg import OutOfReachError, one_blas_thread, stored_values
from ..rank import Balance, Judgement, Tolerance, Verdict, find_margin
from ._analysis import Analysis, chosen_analysis
from ._causes import Cause, find_causes, lines_to_drop
from ._export import exported_digits, may_be_singular
from ._sentences import dropped_sentence
from ._structure import Kronecker

CAUSES = ["dependent_equations", "rows_to_drop", "undetermined_unknowns", "columns_to_drop"]
COUNTS = ["index", "degrees_of_freedom", "unknown_index", "equation_index", "free_initial_values"]
FIELDS = [
    *("verdict", "normal_rank", "dropped_entries", "unmet_equations", *CAUSES, *COUNTS),
    *(*Kronecker._fields, "margin", "at_zero"),
]
# What else the report says.
NOTES = ["is_ill_conditioned", "dropped_effect", "exported_digits"]


@dataclass(frozen=True, eq=False)
class Findings:
    coefficients: list[Any]
    tol: Tolerance
    balance: Balance
    equations: Sequence[str] | None
    unknowns: Sequence[str] | None
    budget: Budget
    unmet_equations: list[int] = field(default_factory=list)

    def read(self, name: str) -> Any:
        with one_blas_thread(), np.errstate(all="ignore"):
            return getattr(self, name)

    @property
    def known(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in FIELDS + NOTES if name in vars(self)}

    def available(self, *, quick: bool) -> dict[str, Any]:
        """Return all that is within reach and time; if `quick`, only what takes a few seconds."""
        self.read("verdict")
        self.read("is_ill_conditioned")
        with one_blas_thread(), np.errstate(all="ignore"):
            for name in FIELDS + NOTES:
                with suppress(OutOfReachError, OutOfTimeError):
                    is_due = name not in vars(self) and not self.budget.is_late
                    if is_due and (not quick or self._is_quick(name)):
                        getattr(self, name)
        return self.known

    def _is_quick(self, name: str) -> bool:
        if name in CAUSES or name in Kronecker._fields:
            # Each cause takes about a millisecond, unless it is an empty line.
            used = (self.analysis.model.pattern.sum(axis=axis) > 0 for axis in (0, 1))
            if max(map(np.count_nonzero, used)) - (self.normal_rank or 0) > 1000:
                return False
        is_huge = sum(stored_values(A).size for A in self.coefficients) > 10**6
        if is_huge and name in [*COUNTS, *Kronecker._fields, "margin", "exported_digits"]:
            return False
        return name not in Kronecker._fields or self.analysis.dense_size(name) <= 400

    @cached_property
    def judgement(self) -> Judgement:
        return Judgement(self.coefficients, self.tol, self.balance, self.budget)

    @cached_property
    def _choice(self) -> tuple[Analysis, list[tuple[int, ...]], str]:
        analysis, effect = chosen_analysis(self.judgement)
        entries = sorted(map(tuple, self.judgement.tiny.tolist())) if effect else []
        if effect:
            _warn(dropped_sentence(entries, effect))
        return analysis, entries, effect

    @property
    def analysis(self) -> Analysis:
        return self._choice[0]

    @cached_property
    def verdict(self) -> Verdict:
        if self.judgement.verdict != self.judgement.given.verdict:
            self.read("analysis")  # for its warning
        return self.judgement.verdict

    @cached_property
    def is_ill_conditioned(self) -> bool:
        return self.verdict == "undecided" and self.judgement.given.is_ill_conditioned

    @cached_property
    def normal_rank(self) -> int | None:
        return self.analysis.decision.rank

    @cached_property
    def dropped_entries(self) -> list[tuple[int, ...]]:
        return self._choice[1]

    @cached_property
    def dropped_effect(self) -> str:
        return self._choice[2]

    @cached_property
    def dependent_equations(self) -> list[Cause]:
        return find_causes(self.analysis.decision, "left", self.equations)

    @cached_property
    def rows_to_drop(self) -> list[int]:
        return lines_to_drop(self.analysis.decision, "left")

    @cached_property
    def undetermined_unknowns(self) -> list[Cause]:
        return find_causes(self.analysis.decision, "right", self.unknowns)

    @cached_property
    def columns_to_drop(self) -> list[int]:
        return lines_to_drop(self.analysis.decision, "right")

    @cached_property
    def at_zero(self) -> "Findings | None":
        if not self.analysis.is_regular:
            return None
        model, balance = self.analysis.model, self.balance
        if balance == "auto" and not self.dropped_entries and len(tiny := self.judgement.tiny):
            # Entries that the balancing of all of P brings up to the others are data.
            _, rows, columns = tiny[tiny[:, 0] == 0].T
            A = model.scaled[0]
            is_tiny = len(rows) and np.abs(A[rows, columns]).min() < 1e-8 * abs(A).max()
            balance = balance if is_tiny else True
        return replace(self, coefficients=model.given[:1], balance=balance, unmet_equations=[])

    @cached_property
    def margin(self) -> float:
        given = self.judgement.given
        if given.verdict == "singular":
            return 0.0
        model = given.model if self.balance else replace(given.model, balance=True)
        return find_margin(model.scaled, self.budget)

    @cached_property
    def exported_digits(self) -> int | None:
        """The digits of the entries, if their rounding may be all that makes P regular."""
        if self.verdict != "regular" or not (digits := exported_digits(self.coefficients)):
            return None
        error, model = 0.5 * 10.0 ** (1 - digits), self.judgement.given.model
        is_near = error > max(self.tol.value, self.margin) and may_be_singular(model, error)
        return digits if is_near else None

    def __getattr__(self, name: str) -> Any:
        """Take a count or a field of the structure from the analysis, once."""
        if name not in COUNTS and name not in Kronecker._fields:
            raise AttributeError(name)
        if name in COUNTS:
            value = (counts := self.analysis.counts) and getattr(counts, name)
        elif (size := self.analysis.dense_size(name)) > (largest := 2000):
            raise OutOfReachError(
                f"{name} is dense work, which is done up to the size {largest}; this model "
                f"needs {size}. The causes, index and margin need no such work. For a few "
                "eigenvalues, remove rows_to_drop and columns_to_drop, and use "
                "scipy.sparse.linalg.eigs with a shift; dropping may add false eigenvalues."
            )
        else:
            value = getattr(self.analysis, name)
        if value is None and (name not in COUNTS or self.analysis.is_regular):
            _warn(
                f"{name} is undecided at tol={self.tol.value:.2g}: a number is too near its own "
                "error, or two methods disagree. Set tol to the accuracy of the entries."
            )
        vars(self)[name] = value
        return value


def _warn(message: str) -> None:
    """Point to the user's own line, however many lazy fields lie between."""
    frame, level, ours = inspect.currentframe(), 1, ("nearsing", "functools")
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ours:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
