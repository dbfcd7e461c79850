"""The rank of Q at a generic point, and the rows and columns that are dependent there.

A singular value above tol·‖Q‖ at any point survives every change of that norm, so the rank is the
largest count of them over the points. Columns that are dependent at a generic point are dependent
at every point.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from .._core import Budget, OutOfTimeError, Side, singular_sides
from .._linalg import (
    Array,
    DependentSet,
    NullSpaces,
    Scaling,
    balancing,
    dependent_sets,
    norm,
    null_vector,
    pattern_rank,
    rounding,
    sets_by_parts,
)
from .._polynomial import (
    combination,
    frobenius,
    in_fastest_form,
    is_small,
    transposed,
    trial_points,
    uniform_scaling,
)
from ._polish import worst_equation
from ._rounding import Tolerance

# A combination that leaves this fraction of its terms is too far from zero to be mended.
NOT_ZERO = 1e-6


class Dependence(NamedTuple):
    """A minimal set of dependent columns, or of rows on the left side."""

    lines: Array
    weights: Array | None  # in the scaled units; None where they depend on λ
    pivot: int  # the line to leave out
    is_exact: bool  # whether the weights meet each equation in its own terms


@dataclass(frozen=True, eq=False)
class ScaledPolynomial:
    """Q, balanced or in its own units, at a tolerance. All is computed on first use."""

    given: list[Any]
    tol: Tolerance
    balance: bool
    budget: Budget

    @cached_property
    def Q(self) -> list[Any]:
        return in_fastest_form(self.given)

    @cached_property
    def scaling(self) -> Scaling:
        return balancing(self.Q, self.tol.tiny) if self.balance else uniform_scaling(self.Q)

    @cached_property
    def scaled(self) -> list[Any]:
        return self.scaling.apply(self.Q)

    @cached_property
    def threshold(self) -> float:
        return max(self.tol.value, rounding(len(self.Q))) * frobenius(self.scaled)

    @cached_property
    def pattern(self) -> Any:
        return combination([abs(A) for A in self.Q], np.ones(len(self.Q)))

    @cached_property
    def pattern_rank(self) -> int:
        return pattern_rank(self.pattern)

    @cached_property
    def first_rank(self) -> "GenericRank":
        """The rank at the likeliest point."""
        return GenericRank(self, next(trial_points(self.scaled)))

    def highest_rank(self, ceiling: int) -> "GenericRank | None":
        """Return that over all points, known to be at most `ceiling`, or None if time runs out."""
        if self.budget.is_late:
            return None
        best, ceiling = self.first_rank, min(ceiling, self.pattern_rank)
        for point in islice(trial_points(self.scaled), 1, None):
            if (
                best.rank is not None
                and best.has_gap
                and (best.rank >= ceiling or best.is_explained)
            ):
                break
            if self.budget.is_late:
                return None
            other = GenericRank(self, point)
            best = max(best, other, key=lambda own: (own.rank or -1, own.has_gap))
        return best


class GenericRank:
    """The rank at one point. `rank` counts the singular values above the threshold, or is None
    if time runs out. `rank_at_gap` also counts those below it that no gap sets apart.
    """

    def __init__(self, model: ScaledPolynomial, point: Array) -> None:
        self._Q, self._threshold, self._budget = model.scaled, model.threshold, model.budget
        self._value = combination(self._Q, point)
        self._spaces = NullSpaces(self._value, self._threshold)
        self._dependences: dict[tuple[Side, int], list[Dependence] | None] = {}
        self._by_parts = cache(self._sets_by_parts)
        self.rank = self._spaces.rank
        self.rank_at_gap, self.has_gap = self._spaces.rank_at_gap(model.tol.gap)
        side = singular_sides(*self._value.shape)[0]
        if self.rank is None and (sets := self._by_parts(side)) is not None:
            self.rank = min(self._value.shape) - len(sets)
            self.rank_at_gap = self.rank if self.has_gap else self.rank_at_gap

    @property
    def is_explained(self) -> bool:
        """Whether a large Q has exact constant null vectors for all the rank that it lacks."""
        if is_small(self._value) or self.rank is None:
            return False
        sides = (self.dependences(side, self.rank) for side in singular_sides(*self._value.shape))
        return any(found is not None and all(own.is_exact for own in found) for found in sides)

    def dependences(self, side: Side, rank: int) -> list[Dependence] | None:
        """Return those that go with this rank, the smallest first, or None if they do not."""
        if (side, rank) not in self._dependences:
            self._dependences[side, rank] = self._find(side, rank)
        return self._dependences[side, rank]

    def stack(self, side: Side) -> Any:
        """Return the scaled coefficients above each other, transposed for the left side."""
        Q = self._Q if side == "right" else transposed(self._Q)
        return scipy.sparse.vstack(Q, "csc") if scipy.sparse.issparse(Q[0]) else np.vstack(Q)

    def _sets_by_parts(self, side: Side) -> list[DependentSet] | None:
        B = self._value.T if side == "left" else self._value
        try:
            return sets_by_parts(B, self._threshold, self._budget.check)
        except OutOfTimeError:
            return None

    def _find(self, side: Side, rank: int) -> list[Dependence] | None:
        B = self._value.T if side == "left" else self._value
        if self.rank is not None and self.rank < rank:
            # The null vectors are mixed with some that are merely small, but exact sets are not.
            exact = [own for own in self.dependences(side, self.rank) or () if own.is_exact]
            if len(exact) == B.shape[1] - rank:
                return exact
        null = self._spaces.space(rank, transposed=side == "left")
        sets = self._by_parts(side) if null is None else dependent_sets(B, null, self._threshold)
        if sets is None or (null is None and len(sets) != B.shape[1] - rank):
            return None
        stack, found = self.stack(side), []
        counts = np.asarray((stack != 0).sum(axis=0))
        noise = max(NOT_ZERO, 100 * null.error if null else 0) * abs(stack).max() + self._threshold
        for lines, x, pivot in sets:
            if len(lines) == 1 and not counts[pivot]:  # a model may have a million empty lines
                found.append(Dependence(lines, x, pivot, True))
                continue
            part, x = stack[:, lines], x / x[np.abs(x).argmax()]
            weights = None
            if norm(part @ x) <= noise * norm(x):
                weights = null_vector(part, x if np.iscomplexobj(part) else x.real, self._threshold)
            is_exact = weights is not None and worst_equation([part], weights[None]) <= NOT_ZERO
            found.append(Dependence(lines, weights, pivot, is_exact))
        return _with_fullest_pivots(found, counts)


def _with_fullest_pivots(found: list[Dependence], counts: Array) -> list[Dependence]:
    """Let each exact dependence leave out the fullest line that no other one holds.

    A line that sums others has lost their small entries to rounding. If it stayed in place of one
    of them, the rest could be singular to rounding too.
    """
    exact = [own.lines for own in found if own.is_exact]
    holders = np.bincount(np.concatenate([np.zeros(0, int), *exact]), minlength=len(counts))
    counts = np.where(holders == 1, counts, 0)

    def fullest(own: Dependence) -> Dependence:
        if own.weights is None or not own.is_exact or len(own.lines) == 1:
            return own
        # A line may be left out in place of another if it has a tenth of the largest weight.
        heavy = own.lines[np.abs(own.weights) >= 0.1 * np.abs(own.weights).max()]
        line = int(heavy[counts[heavy].argmax()])
        return own._replace(pivot=line) if counts[line] > counts[own.pivot] else own

    return list(map(fullest, found))
