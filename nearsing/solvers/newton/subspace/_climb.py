"""Find the best kernel on one side, degree by degree."""

import itertools
import math

import numpy as np

from ...._core import Side
from ...._linalg import Array
from ._model import Model
from ._reduced import Kernel, Reduced
from ._starts import drawn_radii, raised_starts, random_start, smallest_start
from ._subspaces import Subspaces

# A kernel of degree r is determined by r+1 points; a few more keep that well conditioned.
SPARE_POINTS = 4


class Climb:
    """`kernels[r]` is the best kernel of degree r; its distance is inf if none was found."""

    def __init__(self, side: Side, subspaces: Subspaces, guesses: list[Array]) -> None:
        self.side, self.subspaces, self.guesses = side, subspaces, guesses
        self.full, self._strategy = subspaces.full, subspaces.strategy
        self.kernels: list[Kernel] = []
        self.basis: Array | None = None  # of the last degree
        self._rng, self._draws, self._has_room = np.random.default_rng(0), itertools.count(), False

    @property
    def best(self) -> Kernel:
        return min(self.kernels, key=lambda kernel: kernel.distance)

    def factor_points(self) -> None:
        """Factor P at the first points, which no constant kernel needs."""
        inverses = self.subspaces.inverses
        if inverses.radii:
            return
        inverses.add_points([] if inverses.points else [0, math.inf])
        for radius in self._strategy.first_radii:
            inverses.add_circle(radius, self._strategy.first_points)
        inverses.cover([self.full.balanced_radius**0.5])

    def goes_on(self, to_beat: float, floor: float) -> bool:
        """Whether the next degree may still lead below the least distance known."""
        strategy, degree = self._strategy, len(self.kernels)
        width = self.full.parts * min(self.full.columns, strategy.usual_basis)
        top = min(strategy.top_subspace_degree, strategy.most_unknowns // width - 1)
        now = self.best.distance
        self._has_room = strategy.open_gap * floor < now <= strategy.far_behind * to_beat
        if not strategy.patience < degree <= top:
            return degree <= strategy.patience
        is_wide = self._has_room and now > strategy.wide_gap * floor
        if is_wide and degree <= strategy.wide_gap_degree:
            return True
        # A side that lags must gain fast enough to catch up in the degrees that are left.
        lag = (1 - to_beat / now) * strategy.patience / (top + 1 - degree)
        return self._gain(strategy.patience) > max(strategy.least_subspace_gain, lag)

    def advance(self) -> Kernel:
        """Search the next degree."""
        degree, subspaces, strategy = len(self.kernels), self.subspaces, self._strategy
        if degree and not subspaces.is_whole:
            self.factor_points()
        parents = [kernel for kernel in self.kernels[-2:] if kernel.distance < math.inf]
        reduced = subspaces.promising(degree, [*self.guesses, *(k.vector for k in parents)])
        best = Kernel(math.inf, np.zeros((degree + 1, self.full.columns)))
        tolerance, self.basis = strategy.climbing_tolerance, reduced.basis
        for start in self._starts(reduced, degree, parents):
            found = subspaces.descend(reduced, start, tolerance, strategy.laps, best.distance)
            best = found if found.distance < best.distance else best
            if subspaces.interrupted():
                break
        if not (subspaces.is_whole and best.converged):
            best = subspaces.refine(best, tolerance, strategy.climbing_rounds)
        is_slow = 0 < best.distance < math.inf and not (best.converged or subspaces.is_whole)
        if is_slow and not degree and not subspaces.inverses.points:
            # The stack's singular values cluster, as where one coefficient is a multiple of I.
            # Those of the first or the last coefficient alone may lie well apart.
            subspaces.inverses.add_points([0, math.inf])
            self.guesses = [*self.guesses, best.vector]
            if subspaces.inverses.points:
                return self.advance()
        self.kernels.append(best)
        return best

    def interpolated(self, degree: int) -> Kernel:
        """Return the kernel that a P which is singular, or nearly, would have at this degree."""
        subspaces, inverses = self.subspaces, self.subspaces.inverses
        self.factor_points()
        inverses.surround(degree + SPARE_POINTS)
        reduced = subspaces.spanned(degree, [], [point.null_vectors for point in inverses.points])
        if not reduced.cost(degree).unknowns:
            return Kernel(math.inf, np.zeros((degree + 1, self.full.columns)))
        return reduced.kernel(smallest_start(reduced, degree))

    def _starts(self, reduced: Reduced, degree: int, parents: list[Kernel]) -> list[Model]:
        strategy, starts = self._strategy, []
        if not reduced.cost(degree).unknowns:
            return []
        if not parents:
            starts.append(smallest_start(reduced, degree))
            if not degree and self.full.mixing.is_plain:
                return starts
        guesses = [v for v in self.guesses if len(v) == degree + 1]
        if not degree:  # a symmetry has a local optimum near each of several singular vectors
            guesses += list(reduced.basis[-strategy.singular_starts : -1, None])
        starts += [reduced.model(reduced.coordinates(v)) for v in guesses]
        # On a plateau the way down lies far from the kernels known, so more starts are drawn.
        is_level = degree > 1 and self._gain(1) <= strategy.plateau_gain and self._has_room
        for parent in parents[::-1]:
            if parent.degree == degree - 1:
                count = 1 if is_level else strategy.raised_starts
                starts += raised_starts(reduced, parent.vector)[:count]
            elif self.full.parts == 1:
                starts += raised_starts(reduced, parent.vector, pair=True)[:1]
        known = self.best if self.kernels else reduced.kernel(starts[0])
        radii = drawn_radii(self.full, known)
        for _ in range(strategy.plateau_starts if is_level else strategy.drawn_starts):
            radius = radii[next(self._draws) % len(radii)]
            starts.append(random_start(reduced, degree, radius, known.distance, self._rng))
        return starts

    def _gain(self, degrees: int) -> float:
        """Return the fraction that the last degrees have gained together."""
        distances = np.minimum.accumulate([kernel.distance for kernel in self.kernels])
        return float(np.nan_to_num(1 - distances[-1] / distances[-1 - degrees], nan=0.0))
