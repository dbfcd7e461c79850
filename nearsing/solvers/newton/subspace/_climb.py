"""Find the best kernel on one side, degree by degree."""

import math

import numpy as np

from ...._core import Side
from ...._linalg import Array
from ._inverses import natural_radii
from ._model import Model
from ._reduced import Kernel, Reduced
from ._starts import raised_starts, random_start, smallest_start
from ._subspaces import Subspaces

# This share of the drawn starts takes a scale of λ from the best kernel.
OWN_SCALE = 0.25
# A kernel of degree r is determined by r+1 points; a few more keep that well conditioned.
SPARE_POINTS = 4


class Climb:
    """`kernels[r]` is the best kernel of degree r; its distance is inf if none was found."""

    def __init__(self, side: Side, subspaces: Subspaces, guesses: list[Array]) -> None:
        self.side, self.subspaces, self.guesses = side, subspaces, guesses
        self.full, self._strategy = subspaces.full, subspaces.strategy
        self.kernels: list[Kernel] = []
        self.basis: Array | None = None  # of the last degree
        self._rng = np.random.default_rng(0)

    @property
    def best(self) -> Kernel:
        return min(self.kernels, key=lambda kernel: kernel.distance)

    def factor_points(self) -> None:
        """Factor P at the first points, which no constant kernel needs."""
        inverses, norms = self.subspaces.inverses, self.full.norms
        if inverses.points:
            return
        inverses.add_points([0, math.inf])
        for radius in self._strategy.first_radii:
            inverses.add_circle(radius, self._strategy.first_points)
        powers = np.flatnonzero(norms)
        if len(powers) > 1:  # halfway to the radius at which the outer coefficients balance
            first, last = powers[[0, -1]]
            inverses.cover([(norms[first] / norms[last]) ** (0.5 / (last - first))])

    def goes_on(self, to_beat: float, floor: float) -> bool:
        """Whether the next degree may still lead below the least distance known."""
        strategy, degree = self._strategy, len(self.kernels)
        width = self.full.parts * min(self.full.columns, strategy.usual_basis)
        top = min(strategy.top_degree, strategy.most_unknowns // width - 1)
        if not strategy.patience < degree <= top:
            return degree <= strategy.patience
        distances = np.minimum.accumulate([kernel.distance for kernel in self.kernels])
        now, before = distances[-1], distances[-1 - strategy.patience]
        has_room = now <= strategy.wide_gap * to_beat and to_beat > strategy.wide_gap * floor
        if has_room and degree <= strategy.wide_gap_degree:
            return True
        if now == math.inf:
            return False
        # A side that lags must gain fast enough to catch up in the degrees that are left.
        lag = (now / to_beat - 1) * strategy.patience / (top + 1 - degree)
        return bool(before / now - 1 > max(strategy.least_gain, lag))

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
            # Without a symmetry the best constant vector is a singular vector.
            if not (degree or self.full.mixing.has_symmetry or self.full.mixing.is_real):
                return starts
        guesses = [v for v in self.guesses if len(v) == degree + 1]
        if not degree:  # a symmetry has a local optimum near each of several singular vectors
            guesses += list(reduced.basis[-strategy.singular_starts : -1, None])
        starts += [reduced.model(reduced.coordinates(v)) for v in guesses]
        for parent in parents[::-1]:
            if parent.degree == degree - 1:
                starts += raised_starts(reduced, parent.vector)[: strategy.raised_starts]
            elif self.full.parts == 1:
                starts += raised_starts(reduced, parent.vector, pair=True)[:1]
        known = self.best if self.kernels else reduced.kernel(starts[0])
        draws = range(strategy.drawn_starts)
        return starts + [drawn_start(reduced, degree, known, self._rng) for _ in draws]


def drawn_start(reduced: Reduced, degree: int, known: Kernel, rng: np.random.Generator) -> Model:
    """Draw a start on the unit circle's scale, or on one of the scales of the best kernel."""
    radius, distance = math.exp(rng.uniform(-1, 1)), 0.0
    if known.distance < math.inf:
        distance = known.distance
        if rng.random() < OWN_SCALE:
            radius *= rng.choice(natural_radii(reduced.full, known.vector))
    return random_start(reduced, degree, radius, distance, rng)
