"""The rank of Q at a generic point, and the rows and columns that are dependent there.

A singular value above tol·‖Q‖ at any point survives every change of that norm, so the rank is the
largest count of them over the points. Columns that are dependent at a generic point are dependent
at every point.
"""

import math
import time
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ..._core import Side, singular_sides
from ..._linalg import (
    Array,
    NullSpaces,
    Scaling,
    balancing,
    dependent_sets,
    norm,
    null_vector,
    pattern_rank,
    rounding,
)
from ..._polynomial import (
    combination,
    frobenius,
    in_fastest_form,
    is_small,
    transposed,
    trial_points,
    uniform_scaling,
)

# A combination that leaves this fraction of its terms is too far from zero to be mended.
NOT_ZERO = 1e-6
# A line may be left out in place of another if it has this fraction of the largest weight.
LEAST_PIVOT = 0.1


class Dependence(NamedTuple):
    """A minimal set of dependent columns, or of rows on the left side."""

    lines: Array
    weights: Array | None  # in the scaled units; None where they depend on λ
    pivot: int  # the line to leave out
    is_exact: bool  # whether the weights meet each equation in its own terms


class GenericRank:
    """All is computed on first use, for Q balanced or in its own units."""

    def __init__(self, Q: list[Any], tol: float, balance: bool, deadline: float = math.inf) -> None:
        self._given, self.tol, self.balance, self.deadline = Q, tol, balance, deadline
        self._dependences: dict[tuple[Side, int], list[Dependence] | None] = {}

    @cached_property
    def Q(self) -> list[Any]:
        return in_fastest_form(self._given)

    @cached_property
    def scaling(self) -> Scaling:
        return balancing(self.Q) if self.balance else uniform_scaling(self.Q)

    @cached_property
    def scaled(self) -> list[Any]:
        return self.scaling.apply(self.Q)

    @cached_property
    def threshold(self) -> float:
        return max(self.tol, rounding(len(self.Q))) * frobenius(self.scaled)

    @cached_property
    def _best(self) -> tuple[Any, NullSpaces]:
        """The value with the highest rank so far."""
        return self._at(next(trial_points(self.scaled)))

    @property
    def rank_so_far(self) -> int | None:
        return self._best[1].rank

    def rank(self, ceiling: int) -> int | None:
        """Return the rank, known to be at most `ceiling`, or None if it is out of reach."""
        pattern = combination([abs(A) for A in self.Q], np.ones(len(self.Q)))
        ceiling = min(ceiling, pattern_rank(pattern))
        for index, point in enumerate(trial_points(self.scaled)):
            if time.time() > self.deadline:
                return None
            if index:
                value, spaces = self._at(point)
                known = -1 if self.rank_so_far is None else self.rank_so_far
                if spaces.rank is not None and spaces.rank > known:
                    self._best, self._dependences = (value, spaces), {}
            if (rank := self.rank_so_far) is not None and (rank >= ceiling or self.is_explained):
                return min(rank, ceiling)
        return self.rank_so_far

    @property
    def is_explained(self) -> bool:
        """Whether a large Q has exact constant null vectors for all the rank that it lacks."""
        if is_small(self.Q[0]) or (rank := self.rank_so_far) is None:
            return False
        sides = (self.dependences(side, rank) for side in singular_sides(*self.Q[0].shape))
        return any(found is not None and all(own.is_exact for own in found) for found in sides)

    def dependences(self, side: Side, rank: int) -> list[Dependence] | None:
        """Return those that go with this rank, the smallest first, or None for too many."""
        if (side, rank) not in self._dependences:
            self._dependences[side, rank] = self._find(side, rank)
        return self._dependences[side, rank]

    def stack(self, side: Side) -> Any:
        """Return the scaled coefficients above each other, transposed for the left side."""
        Q = self.scaled if side == "right" else transposed(self.scaled)
        return scipy.sparse.vstack(Q, "csc") if scipy.sparse.issparse(Q[0]) else np.vstack(Q)

    def _at(self, point: Array) -> tuple[Any, NullSpaces]:
        value = combination(self.scaled, point)
        return value, NullSpaces(value, self.threshold)

    def _find(self, side: Side, rank: int) -> list[Dependence] | None:
        value, spaces = self._best
        if spaces.rank is not None and spaces.rank < rank:
            # The null vectors are mixed with some that are merely small, but exact sets are not.
            exact = [own for own in self.dependences(side, spaces.rank) or () if own.is_exact]
            if len(exact) == value.shape[side == "right"] - rank:
                return exact
        if (null := spaces.space(rank, transposed=side == "left")) is None:
            return None
        stack, found = self.stack(side), []
        noise = max(NOT_ZERO, 100 * null.error) * abs(stack).max() + self.threshold
        for lines, x, pivot in dependent_sets(
            value.T if side == "left" else value, null, self.threshold
        ):
            part, x = stack[:, lines], x / x[np.abs(x).argmax()]
            weights = None
            if norm(part @ x) <= noise * norm(x):
                weights = null_vector(part, x if np.iscomplexobj(part) else x.real, self.threshold)
            is_exact = weights is not None and _cancels(part, weights)
            found.append(Dependence(lines, weights, pivot, is_exact))
        return _with_fullest_pivots(found, stack)


def _with_fullest_pivots(found: list[Dependence], stack: Any) -> list[Dependence]:
    """Let each exact dependence leave out the fullest line that no other one holds.

    A line that sums others has lost their small entries to rounding. If it stayed in place of one
    of them, the rest could be singular to rounding too.
    """
    exact = [own.lines for own in found if own.is_exact]
    holders = np.bincount(np.concatenate([np.zeros(0, int), *exact]), minlength=stack.shape[1])
    counts = np.where(holders == 1, np.asarray((stack != 0).sum(axis=0)).ravel(), 0)

    def fullest(own: Dependence) -> Dependence:
        if own.weights is None or not own.is_exact:
            return own
        heavy = own.lines[np.abs(own.weights) >= LEAST_PIVOT * np.abs(own.weights).max()]
        line = int(heavy[counts[heavy].argmax()])
        return own._replace(pivot=line) if counts[line] > counts[own.pivot] else own

    return list(map(fullest, found))


def _cancels(part: Any, weights: Array) -> bool:
    return bool((np.abs(part @ weights) <= NOT_ZERO * (abs(part) @ np.abs(weights))).all())
