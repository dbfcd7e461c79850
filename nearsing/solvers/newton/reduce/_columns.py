"""The reduction to a set of columns, for a space in which entries differ.

The best constant kernel lives either on a few columns, which `_beam` finds, or on many, near a
vector that the stacked coefficients make small. Higher degrees start on the columns around a known
kernel, and on those that hold a small vector of the convolution matrix. A set of columns grows
for as long as that pays.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.random import Generator

from ...._core import CALL, Budget, Problem, Side
from ...._linalg import Array, norm
from .._starts import nudged, reweighted, small_vector
from ..kernel import PenalisedSolver, Penalty
from ._beam import Proposal, cheap_supports, lightest_columns, without_tail
from ._reduced import Kernel, Reduced
from ._restriction import restricted
from ._supports import Stack

# A set has at least this many columns.
LEAST_COLUMNS = 12
# A run shows in this many steps whether it can win.
TYPICAL_STEPS = 12


class Columns:
    """See `Reduction`. `guesses` are constant vectors that the lower bound suggests."""

    def __init__(self, problem: Problem, side: Side, guesses: list[Array]) -> None:
        self.side, self._problem, self._guesses = side, problem.oriented(side), guesses
        # This keeps a run on its support. Under ties M may lack rank, and it is softer.
        self._local = Penalty(1e-8 if problem.space.ties is None else 1e-4, is_local=True)

    def starts(
        self, degree: int, parent: Kernel | None, distance: float, rng: Generator, budget: Budget
    ) -> Iterator[Kernel]:
        if not degree:
            yield from self._constant_starts(distance, rng, budget)
            return
        # Each unit of λ leads to other optima.
        for factor, ends in (1.0, (0, 1)), (0.1, (1, 0)), (10.0, None):
            unit = factor * self._problem.balanced_radius
            # Beyond the first degree, only the unit that has helped goes on.
            is_idle = parent and len(parent.x) > 1 and factor != 1 and unit != parent.reduced.unit
            if not is_idle and self._affords(self._whole, degree, budget, steps=4):
                x = small_vector(self._whole.in_unit(unit).solver, degree, distance, rng, budget)
                yield from self._soft_start(x, unit, rng, budget, least=2 * LEAST_COLUMNS)
            if parent and ends:
                yield from self._raised(parent, ends, rng, budget)

    def _raised(
        self, parent: Kernel, ends: tuple[int, int], rng: Generator, budget: Budget
    ) -> Iterator[Kernel]:
        """Yield v or λv. A soft penalty lets it grow into the new coefficient.

        A constant v is seldom left that way, so there the new coefficient is random.
        """
        unit, least = parent.reduced.unit, parent.x.shape[1] if len(parent.x) > 1 else 0
        v = np.pad(self._whole.in_unit(unit).restrict(parent.vector), (ends, (0, 0)))
        if len(parent.x) == 1:
            noise = self._problem.draw(rng, 1)[0] * np.abs(v).max(axis=0)
            v[ends[1]] = 0.5 * norm(v) / norm(noise) * noise
        return self._soft_start(v, unit, rng, budget, least=least)

    def _constant_starts(self, distance: float, rng: Generator, budget: Budget) -> Iterator[Kernel]:
        # Ties would fill the factors, and these vectors only propose supports.
        solver = self._whole.solver
        if (whole := solver.problem).space.ties is not None:
            solver = PenalisedSolver(replace(whole, space=replace(whole.space, ties=None)))
        vectors = list(self._guesses)
        if not budget.is_late:
            vectors.insert(0, small_vector(solver, 0, distance, rng, budget, steps=40))
        yield from map(self._on_support, self._proposals(vectors, budget))
        for v in vectors:
            yield from self._soft_start(v, 1.0, rng, budget)
        for v in vectors[:1]:
            v = reweighted(solver, v, distance, budget)
            yield self._on_support(without_tail(self._stack, v[0]))

    def _soft_start(
        self, v: Array, unit: float, rng: Generator, budget: Budget, least: int = 0
    ) -> Iterator[Kernel]:
        """Yield a start on the columns around a vector that is given in this unit of λ."""
        window = self._window(self._sizes([v]), least)
        if self._affords(window, len(v) - 1, budget):
            reduced = window.in_unit(unit)
            yield reduced.start(nudged(reduced.solver, window.restrict(v), rng))

    def around(self, degree: int, vectors: list[Array], budget: Budget) -> Reduced | None:
        window = self._window(self._sizes(vectors))
        return window if self._affords(window, degree, budget) else None

    def improved(self, kernel: Kernel, previous: Kernel | None, budget: Budget) -> Kernel | None:
        degree, count = len(kernel.x) - 1, kernel.x.shape[1]
        if kernel.penalty.is_local or count == self._problem.columns:
            return None
        reduced = self._window(self._sizes([kernel.vector]), 4 * count)
        if reduced.solver.problem.columns <= count or not self._affords(reduced, degree, budget):
            return None
        reduced = reduced.in_unit(kernel.reduced.unit)
        x = nudged(reduced.solver, reduced.restrict(kernel.vector), np.random.default_rng(0))
        return reduced.start(x)

    def trimmed(self, kernel: Kernel) -> Kernel | None:
        """A tail that decays to zero hides the cost of the rows that it meets, so cut it off."""
        if len(kernel.x) > 1 or kernel.penalty.is_local:
            return None
        cut = without_tail(self._stack, kernel.vector[0])
        return replace(self._on_support(cut), record=kernel.record)

    def _proposals(self, vectors: list[Array], budget: Budget) -> list[Proposal]:
        """Grow supports from the lightest columns, and from the peaks of these vectors."""
        lightest = lightest_columns(self._stack)
        peaks = [np.argsort(-np.abs(v[0]), kind="stable")[:8] for v in vectors]
        seeds = np.concatenate([lightest[:8], *peaks, lightest[:256]])
        seeds = seeds[np.sort(np.unique(seeds, return_index=True)[1])]
        proposals = cheap_supports(self._stack, seeds, budget)
        if self._problem.space.ties is None:
            return proposals[:2]
        # Ties may forbid what the beam prefers, and seldom forbid a whole column to vanish.
        return proposals[:8] + [Proposal(0.0, seed, np.ones(1)) for seed in seeds[:8, None]]

    def _on_support(self, proposal: Proposal) -> Kernel:
        x = proposal.values[None, np.argsort(proposal.columns)].astype(self._problem.A.dtype)
        return restricted(self._problem, proposal.columns)[0].start(x, self._local)

    def _sizes(self, vectors: list[Array]) -> Array:
        """Return how much each column matters, from 0 to 1: by its entry, or by its terms."""
        entries = np.max([np.abs(v).max(axis=0) / np.abs(v).max() for v in vectors], axis=0)
        terms = entries * self._stack.lengths
        return np.maximum(entries, terms / (terms.max() or 1))

    def _window(self, sizes: Array, least: int = 0) -> Reduced:
        """Return the problem on the columns that matter, with neighbours up to `least` columns."""
        count = max(least, LEAST_COLUMNS, int(np.count_nonzero(sizes >= 1e-2)))
        if 2 * count >= self._problem.columns:
            return self._whole
        return restricted(self._problem, self._stack.neighbourhood(sizes, count))[0]

    def _affords(
        self, reduced: Reduced, degree: int, budget: Budget, steps: int = TYPICAL_STEPS
    ) -> bool:
        problem = reduced.solver.problem
        budget.spend(100 * CALL)
        if degree > problem.degree * (problem.columns - 1):
            return False
        if degree and problem.space.open_weights is not None:  # B would lack the open part
            return False
        return budget.affords(steps * reduced.solver.work(degree).step)

    @cached_property
    def _whole(self) -> Reduced:
        return restricted(self._problem, np.arange(self._problem.columns))[0]

    @cached_property
    def _stack(self) -> Stack:
        return Stack(self._problem)
