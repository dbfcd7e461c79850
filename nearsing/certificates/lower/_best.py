"""The best lower bound that can be proved for a problem, as a cost in its space.

A common kernel has the bounds of `_kernel`, and singularity those of `_singular`. Both are also
tried on the diagonal blocks of a reducible pattern (`_decouple`), and on the larger model that
stands for a few parameters (`_parameters`). The work ends as soon as a bound meets the answer.

"Proved" means under the standard model of rounding and LAPACK's backward errors, with an explicit
allowance for both. It is not interval arithmetic. Bounds for a large matrix also rest on a random
start (`_lanczos`), and are wrong with a probability below 1e-12.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._core import SIDES, Answer, Problem, Side
from ..._linalg import Array
from ._decouple import Pieces, decouple
from ._effort import Effort
from ._joint import evaluations
from ._kernel import Found, branch_bound, peak_bound, stack_bound
from ._model import Model
from ._obstacles import obstacle
from ._parameters import lifted
from ._points import direct_search
from ._read import Symmetries, has_parameters, read_model, read_symmetries
from ._sigma import is_small
from ._singular import pattern_bound, singular_bound, small_point_bound

# The share of its budget that the peak-row bound of a stack gets before the first start.
QUICK_SHARE = 0.25
# Up to this size it is cheap to add the bounds of easier problems, which seldom win.
TINY_COLUMNS = 40


class LowerBound(NamedTuple):
    """A cost below which no perturbation solves the problem."""

    value: float
    guesses: tuple[tuple[Side, Array], ...] = ()  # kernel vectors at which it may be attained
    final: bool = True  # whether more effort would add nothing


def lower_bound(
    problem: Problem, *, quick: bool = False, deadline: float = np.inf, answer: Answer | None = None
) -> LowerBound:
    """Return the best bound; with `quick`, one that costs little beside a start.

    A bound that the `deadline` cuts short is still true. `answer` is only a hint.
    """
    effort = Effort(deadline=deadline, target=np.inf if answer is None else answer.distance)
    if effort.is_late():
        return LowerBound(0.0, final=False)
    if obstacle(problem):
        return LowerBound(np.inf)
    # Overflow and NaN arise where a matrix is singular, and every proof turns them into 0.
    with np.errstate(all="ignore"):
        run = _Run(problem, effort, quick, answer)
        value = run.kernels() if problem.highest_degree == 0 else run.singularity()
    return LowerBound(value, tuple(run.guesses), not (run.left_some or effort.is_late()))


class _Run:
    """One call's models, the guesses that it finds, and whether it left work for a full call."""

    def __init__(
        self, problem: Problem, effort: Effort, quick: bool, answer: Answer | None
    ) -> None:
        self.problem, self.effort, self.quick, self.answer = problem, effort, quick, answer
        self.models: dict[Side, Model] = {"right": read_model(problem)}
        self.guesses: list[tuple[Side, Array]] = []
        self.left_some = False

    def kernels(self) -> float:
        """Return the bound for a constant kernel."""
        problem, is_square = self.problem, self.problem.rows == self.problem.columns
        if is_square and problem.degree == 0:  # a singular matrix has both kernels
            best = max(self._kernel(side) for side in (SIDES[:1] if self._is_plain else SIDES))
        else:
            best = min(self._kernel(side) for side in problem.sides)
        implies_singular = is_square or all(_is_tall(self._model(side)) for side in problem.sides)
        if self._is_plain or not implies_singular or not _is_tiny(self._model(problem.sides[0])):
            return best
        return (
            max(best, self._singular(self.effort.above(best)))
            if self._goes_on(best)
            else best
        )

    def singularity(self) -> float:
        """Return the bound for a kernel of any degree."""
        model = self._model(self.problem.sides[0])
        if self.quick and not model.is_uniform:
            effort = self._peak_effort.divided(len(self.problem.sides))
            for side in self.problem.sides:
                self._keep(side, peak_bound(self._model(side).stacked(), effort))
        if self.quick and is_small(model):
            self.left_some = True
            return direct_search(model, self.effort).glance()
        return self._singular(self.effort)

    def _singular(self, effort: Effort) -> float:
        side = self.problem.sides[0]
        model, pieces = self._model(side), decouple(self._model(side))
        if pieces is None:
            best = singular_bound(model, effort, self._hints(side), self._has_odd_ties)
        else:
            best = _least_of_pieces(
                pieces, effort, lambda m, e: singular_bound(m, e, [], self._has_odd_ties)
            )
        # In theory a pattern only helps, but the search for points may have gone another way.
        if _is_tiny(model) and not model.is_uniform and not effort.is_done(best):
            best = max(best, small_point_bound(model, effort, merged=True)[0])
        if has_parameters(self.problem) and not effort.is_done(best):
            best = max(best, pattern_bound(lifted(model), effort, np.zeros(0, complex)))
        return best

    def _kernel(self, side: Side) -> float:
        model, effort, hints = self._model(side), self.effort, self._hints(side)
        stack = model.stacked()
        found = peak_bound(stack, self._peak_effort, not self.quick and self._has_odd_ties)
        best, hints = self._keep(side, found), [*hints, *found.vectors]
        if (is_small(stack) or model.is_uniform or self._goes_on(best)) and not effort.is_done(
            best
        ):
            found = stack_bound(stack, effort, best, hints)
            best, hints = max(best, found.value), [*hints, *found.vectors]
        if not model.is_uniform and self._goes_on(best) and (pieces := decouple(model)):
            best = max(best, _least_of_pieces(pieces, effort, _kernel_of_piece))
        if has_parameters(self.problem) and self._goes_on(best):
            best = max(best, peak_bound(lifted(model).stacked(), effort).value)
        if self._has_symmetry and self._goes_on(best):
            best = max(best, branch_bound(model, self._symmetries, effort, best, hints))
        return best

    def _goes_on(self, best: float) -> bool:
        """Whether to run a costly bound now."""
        self.left_some |= self.quick
        return not (self.quick or self.effort.is_done(best))

    def _keep(self, side: Side, found: Found) -> float:
        self.guesses += [(side, _in_field(v, self.problem)[None]) for v in found.vectors]
        return found.value

    def _model(self, side: Side) -> Model:
        if side not in self.models:
            self.models[side] = self.models["right"].transposed()
        return self.models[side]

    def _hints(self, side: Side) -> list[Array]:
        answer = self.answer
        return [v for v in answer.kernel if v.any()] if answer and answer.side == side else []

    @property
    def _peak_effort(self) -> Effort:
        return replace(self.effort, share=QUICK_SHARE if self.quick else 1.0)

    @cached_property
    def _symmetries(self) -> Symmetries:
        return read_symmetries(self.problem)

    @cached_property
    def _has_symmetry(self) -> bool:
        moving = self.models["right"].power_weights > 0
        return bool((np.any(self._symmetries, axis=0) & moving).any())

    @cached_property
    def _has_odd_ties(self) -> bool:
        """Whether `_joint` can use ties that are more than a symmetry of whole coefficients."""
        model = self.models["right"]
        is_affordable = model.frame is not None and evaluations(model, self.effort) > 0
        return is_affordable and self.problem.space.mixing is None

    @property
    def _is_plain(self) -> bool:
        return self.models["right"].is_uniform and not self._has_odd_ties


def _least_of_pieces(
    pieces: Pieces, effort: Effort, bound: Callable[[Model, Effort], float]
) -> float:
    least, entries = pieces.scalar_cost, sum(len(piece.row) for piece in pieces.models)
    for piece in pieces.models:
        share, target = effort.share * len(piece.row) / entries, min(least, effort.target)
        least = min(least, bound(piece, replace(effort, share=share, target=target)))
    return least


def _kernel_of_piece(piece: Model, effort: Effort) -> float:
    stack = piece.stacked()
    found = peak_bound(stack, effort)
    return max(found.value, stack_bound(stack, effort, found.value, list(found.vectors)).value)


def _is_tiny(model: Model) -> bool:
    return is_small(model) and model.shape[1] <= TINY_COLUMNS


def _is_tall(model: Model) -> bool:
    return model.shape[0] >= model.shape[1]


def _in_field(vector: Array, problem: Problem) -> Array:
    return vector.real if problem.space.parts == 1 else vector.astype(complex)
