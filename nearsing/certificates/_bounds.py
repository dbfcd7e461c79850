"""The certificates of one answer, as users see them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, NoReturn

from ..polynomial import SIDES, Array, Side
from ..structures._problem import Problem
from ._backward import FINISHED, ROUNDING, Answer, backward_error
from ._lower import lower_bound
from ._paper import common_kernel_bound, companion_bound, convolution_bound


class Bounds:
    """How far to trust an answer, from both sides. Read-only; fields are computed on first use.

    All fields are in the units of P. Those about P + Δ are NaN if no answer was found, and None
    if they would make a sparse problem dense or exceed the memory limit.

    Attributes
    ----------
    upper : float
        A perturbation in the structure of this norm solves the problem, with a witness.
    lower : float
        Proven: no smaller perturbation in the structure solves the problem.
    gap : float
        ``(upper - lower) / upper``, and 0 where the two are equal. Near 0 it proves that the
        optimum is global.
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

    _problem: Problem
    _answer: Answer | None
    _wants_common_kernel: bool
    _sides: tuple[Side, ...]
    _finish: Callable[[], float] | None

    def __init__(
        self,
        problem: Problem,
        answer: Answer | None,
        *,
        common_kernel: bool = False,
        sides: Sequence[Side] = SIDES,
        finish: Callable[[], float] | None = None,
    ) -> None:
        if answer is not None:
            # Fields are computed late, and users may write into the arrays that they were given.
            answer = replace(answer, delta=answer.delta.copy(), kernel=answer.kernel.copy())
        vars(self).update(
            _problem=problem,
            _answer=answer,
            _wants_common_kernel=common_kernel,
            _sides=tuple(sides),
            _finish=finish,
        )

    @cached_property
    def upper(self) -> float:
        if self._answer is None:
            return math.inf
        return self._unscaled(self._answer.distance if self._finish is None else self._finish())

    @cached_property
    def lower(self) -> float:
        if self.upper == 0:
            return 0.0
        lower = self._unscaled(lower_bound(self._problem, self._wants_common_kernel, self._sides))
        # A finished answer may fall short of the true distance by its own backward error.
        shortfall = max(FINISHED * self.upper, self._unscaled(ROUNDING * self._problem.norm))
        return min(lower, self.upper) if lower <= self.upper + shortfall else lower

    @cached_property
    def gap(self) -> float:
        if self.lower == self.upper:
            return 0.0
        return 1.0 if math.isinf(self.upper) else (self.upper - self.lower) / self.upper

    @cached_property
    def backward_error(self) -> float:
        if self._answer is None:
            return math.nan
        layout, Q = self._answer.turned(self._problem)
        return self._unscaled(backward_error(layout, Q, self._answer.kernel))

    @cached_property
    def common_kernel(self) -> float:
        return self._unscaled(self._stack_bound)

    @cached_property
    def convolution(self) -> float | None:
        if self._answer is None:
            return math.nan
        if self._problem.is_sparse:
            return None
        return self._unscaled(convolution_bound(self._perturbed(self._answer), self._stack_bound))

    @cached_property
    def companion(self) -> float | None:
        if self._answer is None:
            return math.nan
        if self._problem.is_sparse:
            return None
        if self._problem.degree == 0:
            return self.common_kernel
        bound = companion_bound(self._perturbed(self._answer))
        return None if bound is None else self._unscaled(bound)

    @cached_property
    def _stack_bound(self) -> float:
        if self._answer is None:
            return math.nan
        # The witness's side goes first: a kernel found there spares the search on the other.
        return common_kernel_bound(*self._answer.turned(self._problem))

    def _perturbed(self, answer: Answer) -> Array:
        return self._problem.A + answer.delta

    def _unscaled(self, value: float) -> float:
        return float(value) * self._problem.scale

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is read-only; {name!r} cannot be set.")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is read-only; {name!r} cannot be deleted.")

    def __repr__(self) -> str:
        lines = [type(self).__name__]
        for name, meaning in self._FIELDS.items():
            value = getattr(self, name)
            digits = ".9g" if name in ("upper", "lower") else ".3g"
            text = format(value, digits) if isinstance(value, float) else str(value)
            lines.append(f"  {name:<16}{text:<17}{meaning}")
        return "\n".join(lines)
