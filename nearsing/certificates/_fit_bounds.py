"""The certificates of one answer, as users see them."""

import html
import math
import warnings
import weakref
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NoReturn

import numpy as np
import scipy.sparse
from sklearn.exceptions import ConvergenceWarning

from .._compat import check_format
from .._core import Budget, Perturbation, Side, Solution, backward_error, normalised
from .._linalg import Array, dense
from .._polynomial import Layout, LowRank, pack
from ._paper import common_kernel_bound, companion_bound, convolution_bound

PICKLE_FORMAT = 2


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the fields of `Bounds` are computed from, all in the user's units."""

    coefficients: list[Any]
    found: Solution | None  # the fit's own answer
    proof: Solution | None  # a finished answer, at the distance `upper`
    upper: float
    lower: Callable[[Budget], float]
    is_dense: bool  # whether P + Δ may be formed as a dense array
    units_note: str | None = None


class Bounds:
    """How far to trust an answer, from both sides. Read-only; fields are computed on first use.

    `upper`, `lower` and `gap` are in the norm of the fit, and the others in the units of P. Those
    about P + Δ are NaN if no answer was found, and None if they would make a large problem dense.

    Attributes
    ----------
    upper : float
        A perturbation in the structure of this norm solves the problem, with a witness.
    lower : float
        Proven: no smaller perturbation in the structure solves the problem. Should it come out
        above `upper`, it is 0 instead, with a warning, and the fit's `converged_` becomes False.
    gap : float
        ``(upper - lower) / upper``, and 0 where the two are equal. Near 0 it proves that the
        optimum is global.
    solution : tuple or None
        ``(delta, kernel, side)``: the perturbation of norm `upper`, and its witness. It is the
        fit's own, unless the solver stopped short of a singular polynomial, as the flow does.
    backward_error : float
        P + Δ is this close to the exactly singular polynomial that the witness proves.
    convolution, common_kernel, companion : float or None
        Upper bounds on the unstructured distance from P + Δ to singularity that use no witness:
        from convolution matrices, from the stacked coefficients, and from the QZ form of the
        companion pencil.
    """

    # The rows of the printed table.
    _FIELDS: ClassVar[dict[str, str]] = {
        "upper": "a solution of this norm exists",
        "lower": "no smaller solution exists",
        "gap": "(upper - lower) / upper",
        "backward_error": "from P + delta to singularity, by the witness",
        "convolution": "the same, by convolution matrices",
        "common_kernel": "the same, by a common kernel",
        "companion": "the same, by QZ on the companion pencil",
    }

    _evidence: Evidence
    _budget: Budget = Budget()
    _is_contradicted: bool = False
    _estimator: Callable[[], Any] = staticmethod(lambda: None)

    def __init__(self, evidence: Evidence) -> None:
        vars(self).update(_evidence=evidence)

    def _belong_to(self, estimator: Any) -> None:
        """Name the estimator whose `converged_` a contradiction between the bounds withdraws."""
        vars(self).update(_estimator=weakref.ref(estimator))

    def _limit(self, budget: Budget) -> None:
        """Cut short the fields that are computed from now on; they stay true, or become None."""
        vars(self).update(_budget=budget)

    @property
    def _units_note(self) -> str | None:
        return self._evidence.units_note

    @cached_property
    def upper(self) -> float:
        return self._evidence.upper

    @cached_property
    def lower(self) -> float:
        lower = self._evidence.lower(self._budget)
        if not lower > self.upper:
            return lower
        vars(self).update(lower=0.0, _is_contradicted=True)  # even if the warning is an error
        if (estimator := self._estimator()) is not None and vars(estimator).get("bounds_") is self:
            estimator.converged_ = False
        warnings.warn(
            f"The lower bound {lower:.17g} exceeds the distance {self.upper:.17g} that was found, "
            "so one of them is wrong. bounds_.lower is set to 0 and converged_ to False. Do not "
            "rely on epsilon_; rescale the model, and please report it.",
            ConvergenceWarning,
            stacklevel=3,
        )
        return 0.0

    @property
    def solution(self) -> tuple[Array, Array, Side] | None:
        proof = self._evidence.proof
        return proof and (proof.perturbation.added_to(), proof.kernel.copy(), proof.side)

    @cached_property
    def gap(self) -> float:
        if self.lower == self.upper:
            return 0.0
        return 1.0 if math.isinf(self.upper) else (self.upper - self.lower) / self.upper

    @cached_property
    def backward_error(self) -> float:
        if (found := self._evidence.found) is None:
            return math.nan
        layout, Q, low_rank, scale = self._perturbed(found)
        return backward_error(layout, Q, found.kernel, low_rank) * scale

    @cached_property
    def common_kernel(self) -> float | None:
        if (found := self._evidence.found) is None:
            return math.nan
        # The witness's side goes first: a kernel found there spares the search on the other.
        layout, Q, low_rank, scale = self._perturbed(found)
        if low_rank is None:
            return common_kernel_bound(layout, Q) * scale
        return self.backward_error if len(found.kernel) == 1 else None

    @cached_property
    def convolution(self) -> float | None:
        if (found := self._evidence.found) is None:
            return math.nan
        if not self._evidence.is_dense or self.common_kernel is None:
            return None
        _, Q, _, scale = self._perturbed(found)
        return (
            convolution_bound(Q, self.common_kernel / scale, len(found.kernel) - 1, self._budget)
            * scale
        )

    @cached_property
    def companion(self) -> float | None:
        if (found := self._evidence.found) is None:
            return math.nan
        blocks, rows, columns = found.perturbation.shape
        if not self._evidence.is_dense or rows != columns:
            return None
        if blocks == 1:
            return self.common_kernel
        _, Q, _, scale = self._perturbed(found)
        bound = companion_bound(Q if found.side == "right" else Q.swapaxes(1, 2), self._budget)
        return None if bound is None else bound * scale

    def _perturbed(self, found: Solution) -> tuple[Layout, Array, LowRank | None, float]:
        """Return P + Δ = scale·(Q + low_rank), oriented so that the witness is a right kernel."""
        sums, low_rank = self._evidence.coefficients, found.perturbation.low_rank
        if found.perturbation.stored is not None:
            sums = [A + D for A, D in zip(sums, found.perturbation.stored, strict=True)]
        if self._evidence.is_dense and low_rank is not None:
            sums = [dense(A) + D for A, D in zip(sums, low_rank.left @ low_rank.right, strict=True)]
            low_rank = None
        if found.side == "left":
            sums, low_rank = [A.T for A in sums], low_rank and low_rank.transposed()
        layout, Q = pack(
            sums, sparse=not self._evidence.is_dense and any(map(scipy.sparse.issparse, sums))
        )
        Q, scale = normalised(Q.astype(np.result_type(Q, found.kernel), copy=False))
        return layout, Q, low_rank and LowRank(low_rank.left / scale, low_rank.right), scale

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is read-only; {name!r} cannot be set.")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is read-only; {name!r} cannot be deleted.")

    def __getstate__(self) -> dict[str, Any]:
        """Return plain data. `lower` is computed now, so that no private class is stored."""
        state = dict(vars(self._evidence))
        computed = {name: x for name, x in vars(self).items() if name in Bounds._FIELDS}
        del state["upper"], state["lower"]
        for name in filter(state.get, ("found", "proof")):
            perturbation, kernel, side = state[name]
            state[name] = vars(perturbation) | {"kernel": kernel, "side": side}
        fields = computed | {"upper": self.upper, "lower": self.lower}
        return {"format": PICKLE_FORMAT, "fields": fields, **state}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format((state := dict(state)).pop("format"), PICKLE_FORMAT)
        fields = state.pop("fields")
        for name in filter(state.get, ("found", "proof")):
            own = dict(state[name])
            kernel, side = own.pop("kernel"), own.pop("side")
            state[name] = Solution(Perturbation(**own), kernel, side)
        evidence = Evidence(**state, upper=fields["upper"], lower=lambda budget: fields["lower"])
        vars(self).update(fields, _evidence=evidence)

    def _is_costly(self, name: str) -> bool:
        """Whether printing leaves this field for the user to ask for."""
        coefficients = self._evidence.coefficients
        order = (len(coefficients) - 1) * coefficients[0].shape[0]
        # The QZ factorisation of a larger pencil would take several seconds.
        return name == "companion" and self._evidence.is_dense and order > 500

    def _is_shown(self, name: str) -> bool:
        return name in vars(self) or not self._is_costly(name)

    def _rows(self) -> Iterator[tuple[str, str, str]]:
        for name, meaning in self._FIELDS.items():
            value = getattr(self, name) if self._is_shown(name) else "(on request)"
            digits = ".9g" if name in ("upper", "lower") else ".3g"
            yield name, format(value, digits) if isinstance(value, float) else str(value), meaning

    def _title(self) -> str:
        return type(self).__name__

    def __repr__(self) -> str:
        rows = [f"  {name:<16}{text:<17}{meaning}" for name, text, meaning in self._rows()]
        return "\n".join([self._title(), *rows, *filter(None, [self._units_note])])

    def _repr_html_(self) -> str:
        def cells(row: tuple[str, ...]) -> str:
            return "".join(f'<td style="text-align:left">{html.escape(text)}</td>' for text in row)

        body = "".join(f"<tr>{cells(row)}</tr>" for row in self._rows())
        note = f"<p>{html.escape(self._units_note)}</p>" if self._units_note else ""
        return f"<table><caption>{html.escape(self._title())}</caption>{body}</table>{note}"
