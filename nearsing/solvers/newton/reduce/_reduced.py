"""What the loop over the degree asks of a reduction."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from numpy.random import Generator

from ...._core import Budget, Side
from ...._linalg import Array, norm
from .._candidates import Record
from .._starts import deflated, first_penalty
from ..kernel import GramSolver, Penalty


class Reduced(NamedTuple):
    """A small problem, and the maps between its vectors and those of the whole."""

    solver: GramSolver
    restrict: Callable[[Array], Array]
    lift: Callable[[Array], Array]
    slack: float = 1.0  # the factor by which a better reduced problem may lower a distance
    unit: float = 1.0  # of λ

    def in_unit(self, unit: float) -> "Reduced":
        """Return the same problem for λ in this unit.

        No cost changes. But a penalty weighs the powers alike, so it leads to other optima.
        """
        if unit == 1:
            return self

        def powers(count: int, sign: int = 1) -> Array:
            logarithms = sign * math.log(unit) * np.arange(count)
            # The fourth power of the least factor is still a normal number.
            return np.exp(np.maximum(logarithms - logarithms.max(), -150))

        def lift(x: Array) -> Array:
            x = x * powers(len(x), -1)[:, None]
            return self.lift(x / norm(x))

        def restrict(v: Array) -> Array:
            return self.restrict(v) * powers(len(v))[:, None]

        solver = self.solver.rescaled(powers(self.solver.problem.degree + 1))
        return Reduced(solver, restrict, lift, self.slack, unit)

    def start(self, x: Array, penalty: Penalty | None = None) -> "Kernel":
        return Kernel(self, np.ascontiguousarray(x / norm(x)), penalty or first_penalty(x))


@dataclass(frozen=True, eq=False)
class Kernel:
    """A vector x of a reduced problem, and the state of the Newton run that has reached it."""

    reduced: Reduced
    x: Array
    penalty: Penalty  # of the next level
    multipliers: Array | None = None
    record: Record = ()

    @property
    def distance(self) -> float:
        """The distance that the run is heading for."""
        return self.record[-1].estimate if self.record else math.inf

    def deflated(self) -> "Kernel | None":
        """Return the run from x without its scalar factor, if it has one."""
        x = deflated(self.x)
        return (
            None if x is None else replace(self.reduced.start(x, self.penalty), record=self.record)
        )

    @cached_property
    def vector(self) -> Array:
        """x as a vector of the whole problem."""
        return self.reduced.lift(self.x)


class Reduction(Protocol):
    """Chooses the reduced problems for the kernels on one side."""

    side: Side

    def starts(
        self, degree: int, parent: Kernel | None, distance: float, rng: Generator, budget: Budget
    ) -> Iterator[Kernel]:
        """Yield the starts of a degree, the likeliest first, given the kernel of the last."""

    def around(self, degree: int, vectors: list[Array], budget: Budget) -> Reduced | None:
        """Return a problem that holds these vectors and their likely neighbours, if affordable."""

    def improved(self, kernel: Kernel, previous: Kernel | None, budget: Budget) -> Kernel | None:
        """Return the kernel as a start in a problem that suits it better, if there is one."""

    def trimmed(self, kernel: Kernel) -> Kernel | None:
        """Return a start without the part that only a penalty has allowed, if there is one."""
