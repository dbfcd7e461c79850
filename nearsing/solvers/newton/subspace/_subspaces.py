"""The choice of the subspace, and its improvement around one kernel vector."""

import math
from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np

from ...._linalg import Array, TrustRegion
from ..strategy import Strategy
from ._full import Full
from ._inverses import Inverses, natural_radii
from ._model import Model
from ._reduced import FINAL_PENALTIES, SEARCH_PENALTY, Kernel, Reduced, orthonormal

# Work is counted in Newton steps on a tiny problem. A step with this many unknowns counts twice,
# and what it adds grows with this power of them.
DOUBLING_UNKNOWNS, STEP_EXPONENT = 200, 2.3
# A basis of k vectors of length n counts n·k² divided by this.
BASIS_WORK = 1e6
# A solve counts the entries of its factors divided by this.
SOLVE_WORK = 2e5
# A cost that rises by more than this fraction when only the basis changes is mostly rounding.
UNSTABLE = 1e-6


class Subspaces:
    """Builds subspaces for one `Full`, and minimises on them. A small P is taken whole.

    `work` is a measure of the time spent that does not depend on the machine.
    """

    def __init__(self, full: Full, strategy: Strategy, interrupted: Callable[[], bool]) -> None:
        self.full, self.strategy, self.interrupted = full, strategy, interrupted
        self.evaluations, self.work = 0, 0.0
        self.is_whole = full.parts * full.columns <= strategy.whole_space

    @cached_property
    def inverses(self) -> Inverses:
        return Inverses(self.full, self.interrupted)

    @cached_property
    def _whole(self) -> Reduced:
        return Reduced(self.full, [np.eye(self.full.columns)])

    def spanned(self, degree: int, kept: Iterable[Array], steps: Iterable[Array] = ()) -> Reduced:
        """Return P on the span of these rows, and of feasible ones next to `steps`."""
        if self.is_whole:
            return self._whole
        steps = list(steps)
        reduced = Reduced(self.full, [*kept, *steps, *self._feasible(degree, steps)])
        self.work += reduced.basis.size * len(reduced.basis) / BASIS_WORK
        return reduced

    def promising(self, degree: int, kept: Iterable[Array]) -> Reduced:
        """Return P on the span of `kept` and of the smallest singular vectors known."""
        if self.is_whole:
            return self._whole
        points = self.inverses.points
        room = self.strategy.point_vectors // (2 if self.full.has_real_basis else 1)
        vectors = [point.vectors[:1] for point in points] + [point.vectors[1:] for point in points]
        chosen = vectors[: max(len(points), room)]
        return self.spanned(degree, kept, [self.inverses.stack_vectors, *chosen])

    def evaluated(self, v: Array, penalty: float = SEARCH_PENALTY) -> Kernel:
        """Return v with its cost."""
        own = Reduced(self.full, [v])
        return own.kernel(own.model(own.coordinates(v), penalty))

    def descend(
        self, reduced: Reduced, model: Model, tolerance: float, laps: int, rival: float = math.inf
    ) -> Kernel:
        """Return the local minimum below a model, or give up once it cannot catch `rival`."""
        region, converged = TrustRegion(self.interrupted), True
        for lap in range(laps if 0 < model.value < math.inf else 0):
            before, model = model.value, region.minimise(model, tolerance, self.strategy.lap_steps)
            self.evaluations += 1 + region.evaluations
            step_work = 1 + (model.cost.unknowns / DOUBLING_UNKNOWNS) ** STEP_EXPONENT
            self.work += (1 + region.evaluations) * step_work
            converged, hope = region.converged, (laps - lap - 1) * (before - model.value)
            if converged or 2 * (model.value - hope) > rival**2 or self.interrupted():
                break
        return reduced.kernel(model, converged=converged)

    def refine(
        self, kernel: Kernel, tolerance: float, rounds: int, penalty: float = SEARCH_PENALTY
    ) -> Kernel:
        """Rebuild the subspace around a kernel until less than `tolerance` is gained in a round."""
        previous: list[Array] = []
        most_work = self.work + self.strategy.refining_work
        for count in range(rounds):
            if count >= self.strategy.least_rounds and self.work > most_work:
                break
            if self.interrupted() or not 0 < kernel.distance < math.inf:
                break
            reduced, start = self._around(kernel, previous, penalty)
            found = self.descend(reduced, start, tolerance, 1)
            # Next to a vector with a scalar factor, a change of basis alone can ruin the cost.
            if not found.distance <= kernel.distance * (1 + UNSTABLE):
                break
            # A constant vector adds so little in a round that the whole basis can be kept.
            previous = [kernel.vector if kernel.degree else reduced.basis]
            before, kernel = kernel.distance, found
            if found.distance >= before * (1 - tolerance):
                return kernel._replace(converged=True)
        return kernel._replace(converged=False)

    def tightened(self, kernel: Kernel, tolerance: float, rounds: int) -> Kernel:
        """Take back the penalty under which a kernel may break a symmetry."""
        if not self.full.mixing.has_symmetry or not 0 < kernel.distance < math.inf:
            return kernel
        for penalty in FINAL_PENALTIES:
            kernel = self.evaluated(kernel.vector, penalty)
            if kernel.distance == math.inf:
                return kernel
            kernel = self.refine(kernel, tolerance, rounds, penalty)
        reduced, model = self._around(kernel, [], FINAL_PENALTIES[-1])
        return reduced.kernel(model.restored(), converged=kernel.converged)

    def _around(self, kernel: Kernel, kept: list[Array], penalty: float) -> tuple[Reduced, Model]:
        v = kernel.vector
        if not (kernel.degree or self.is_whole):
            kept = [*kept, self.inverses.stack_vectors]
        reduced = self.spanned(kernel.degree, [v, *kept], self._steps(v, penalty))
        return reduced, reduced.model(reduced.coordinates(v), penalty)

    def corrections(self, v: Array, gradient: Array) -> list[Array]:
        """Return blocks of rows that improve the subspace of a v with this gradient."""
        if self.is_whole:
            return []
        if len(v) > 1:
            self.inverses.cover(natural_radii(self.full, v))
        self.work += self.inverses.entries / SOLVE_WORK
        span = orthonormal([v], real=self.full.has_real_basis)
        gradient = gradient - gradient @ span.conj().T @ span
        # At a constant vector the stack already holds the constraints, with a heavy weight.
        return self.inverses.corrections(self.full.feasible(gradient) if len(v) > 1 else gradient)

    def _steps(self, v: Array, penalty: float) -> list[Array]:
        if self.is_whole or self.interrupted():
            return []
        try:
            return self.corrections(v, self.full.gradient(v, penalty))
        except np.linalg.LinAlgError:
            return []

    def _feasible(self, degree: int, blocks: list[Array]) -> list[Array]:
        """Return the coefficients of feasible vectors that lie next to these rows."""
        bound = self.full.bound(degree)
        if not bound.any() or not blocks:
            return []
        rows = orthonormal(blocks, real=self.full.parts == 1)
        return [self.full.feasible(np.outer(bound, row))[bound] for row in rows]
