"""Compute each field of a diagnosis on first use, and warn where it cannot be decided."""

import inspect
import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._core import Budget, OutOfTimeError, Side
from .._linalg import MOST_NULL_VECTORS, Array, one_blas_thread, stored_values
from ..rank import Balance, Judgement, Tolerance, Verdict, find_margin
from ._analysis import Analysis, chosen_analysis
from ._causes import Cause, find_causes
from ._export import exported_digits, may_be_singular
from ._sentences import dropped_sentence
from ._structure import Structure

FIELDS = [
    *("verdict", "normal_rank", "dropped_entries"),
    *("dependent_equations", "rows_to_drop", "undetermined_unknowns", "columns_to_drop"),
    *("index", "degrees_of_freedom", *Structure._fields, "margin"),
]
# What else the report says.
NOTES = ["is_ill_conditioned", "dropped_effect", "exported_digits"]
# Dense work is refused beyond the first size, and left out of the report beyond the second.
LARGEST_SIZE, LARGEST_PRINTED_SIZE = 2000, 400


class OutOfReachError(ValueError):
    """A field that cannot be computed at this size."""


@dataclass(frozen=True, eq=False)
class Findings:
    coefficients: list[Any]
    tol: Tolerance
    balance: Balance
    equations: list[str] | None
    unknowns: list[str] | None
    budget: Budget

    def read(self, name: str) -> Any:
        with one_blas_thread(), np.errstate(all="ignore"):
            return getattr(self, name)

    @property
    def known(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in FIELDS + NOTES if name in vars(self)}

    def available(self, *, quick: bool) -> dict[str, Any]:
        """Return all that is within reach and time; if `quick`, only what takes a few seconds."""
        is_huge = sum(stored_values(A).size for A in self.coefficients) > 10**6
        self.read("verdict")
        self.read("is_ill_conditioned")
        with one_blas_thread(), np.errstate(all="ignore"):
            for name in FIELDS + NOTES:
                if name in vars(self) or self.budget.is_late or (quick and is_huge):
                    continue
                with suppress(OutOfReachError, OutOfTimeError):
                    is_dense = quick and name in Structure._fields
                    if not is_dense or self.analysis.dense_size(name) <= LARGEST_PRINTED_SIZE:
                        getattr(self, name)
        return self.known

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
        return self._of_rows[0]

    @cached_property
    def rows_to_drop(self) -> list[int]:
        return self._of_rows[1]

    @cached_property
    def undetermined_unknowns(self) -> list[Cause]:
        return self._of_columns[0]

    @cached_property
    def columns_to_drop(self) -> list[int]:
        return self._of_columns[1]

    @cached_property
    def index(self) -> int | None:
        return self._of_counts("index")

    @cached_property
    def degrees_of_freedom(self) -> int | None:
        return self._of_counts("degrees_of_freedom")

    @cached_property
    def eigenvalues(self) -> Array | None:
        return self._of_structure("eigenvalues")

    @cached_property
    def right_indices(self) -> list[int] | None:
        return self._of_structure("right_indices")

    @cached_property
    def left_indices(self) -> list[int] | None:
        return self._of_structure("left_indices")

    @cached_property
    def infinite_blocks(self) -> list[int] | None:
        return self._of_structure("infinite_blocks")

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

    @cached_property
    def _of_rows(self) -> tuple[list[Cause], list[int]]:
        return self._causes("left")

    @cached_property
    def _of_columns(self) -> tuple[list[Cause], list[int]]:
        return self._causes("right")

    def _causes(self, side: Side) -> tuple[list[Cause], list[int]]:
        names = self.equations if side == "left" else self.unknowns
        if (found := find_causes(self.analysis.decision, side, names)) is None:
            lines = "dependent equations" if side == "left" else "undetermined unknowns"
            raise OutOfReachError(
                f"This model has more than {MOST_NULL_VECTORS} {lines}, which is too many to find "
                "at its size. Diagnose one part of it at a time."
            )
        return found

    def _of_counts(self, name: str) -> Any:
        if not self.analysis.is_regular:
            return None
        return self._decided(name, getattr(self.analysis.counts, name, None))

    def _of_structure(self, name: str) -> Any:
        if (size := self.analysis.dense_size(name)) > LARGEST_SIZE:
            raise OutOfReachError(
                f"{name} is dense work, which is done up to the size {LARGEST_SIZE}; this model "
                f"needs {size}. The causes, index and margin need no such work. For a few "
                "eigenvalues, remove rows_to_drop and columns_to_drop, and use "
                "scipy.sparse.linalg.eigs with a shift; dropping may add false eigenvalues."
            )
        return self._decided(name, getattr(self.analysis, name))

    def _decided(self, name: str, value: Any) -> Any:
        if value is None:
            _warn(
                f"{name} is undecided at tol={self.tol.value:.2g}: a number is too near its own "
                "error, or two methods disagree. Set tol to the accuracy of the entries."
            )
        return value


def _warn(message: str) -> None:
    """Point to the user's own line, however many lazy fields lie between."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in (
        "nearsing",
        "functools",
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
