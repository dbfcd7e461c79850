"""The loop over the degree of the kernel.

Each side, with each of its reductions, is a track. The tracks raise their degree in step, and each
goes on while its last degrees gain enough to take the lead.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..._core import Answer, Budget, Side
from ..._linalg import Array
from ._candidates import Candidates, Record
from ._refinement import LEAST_GAIN, Refinement
from ._starts import small_vector
from .kernel import Penalty
from .reduce import Kernel, Reduction, reductions

# Work is kept for the degrees up to the first of these, and none is tried above the second.
FIRST_DEGREES, TOP_DEGREE = 3, 16
# This penalty keeps a run near a vector that is all but optimal.
RESUMING = Penalty(1e-6)


@dataclass(eq=False)
class Track:
    """One reduction, its last kernel, and the distance that it has reached at each degree."""

    reduction: Reduction
    kernel: Kernel | None = None
    distances: list[float] = field(default_factory=list)  # inf where it found nothing

    def goes_on(self, to_beat: float) -> bool:
        """Whether six more degrees, at the pace of the last three, would take the lead."""
        before, now = min(self.distances[:-3], default=math.inf), min(self.distances, default=0)
        if before == math.inf:
            return True
        return now * (now / before) ** 2 < (1 - LEAST_GAIN) * min(to_beat, now)


class DegreeLoop:
    """The tracks of one start."""

    def __init__(self, candidates: Candidates) -> None:
        self.candidates, self.refinement = candidates, Refinement(candidates)
        self.absorbed: Answer | None = None  # the last answer that no new root has improved

    @cached_property
    def tracks(self) -> list[Track]:
        problem, guesses = self.candidates.problem, self.candidates.settings.guesses
        sides = problem.searched_sides
        return [
            Track(own)
            for side in sides
            for own in reductions(problem, side, guesses, self.candidates.lower_bound)
        ]

    def advance(self, top: int, budget: Budget) -> None:
        """Raise the degree up to `top` while that pays."""
        candidates, top = self.candidates, min(top, self.candidates.problem.highest_degree)
        while tracks := [
            track
            for track in self.tracks
            if len(track.distances) <= top and track.goes_on(candidates.to_beat)
        ]:
            for index, track in enumerate(tracks):
                degree = len(track.distances)
                if candidates.is_done or (degree and budget.is_spent):
                    return
                # Work is kept for the other tracks, and for the degrees that are always tried.
                later = max(min(top, FIRST_DEGREES) - degree, 0) * len(tracks)
                own = budget.part(budget.left / (len(tracks) - index + later))
                if not degree:  # one side's overrun must not cost the other its constant kernels
                    own = budget.part(0).overrun(max(own.left, budget.work / len(tracks)))
                rng = np.random.default_rng(degree)  # the same for each side, whichever comes first
                starts = track.reduction.starts(degree, track.kernel, candidates.to_beat, rng, own)
                kernel = self.refinement.follow(track.reduction, starts, own, is_raised=degree > 0)
                track.kernel = kernel
                # An estimate below the least distance known has led to no answer.
                track.distances.append(
                    max(kernel.distance if kernel else math.inf, candidates.to_beat)
                )

    def reduction(self, side: Side) -> Reduction:
        """Return the one with the true cost."""
        known = [track.reduction for track in self.tracks if track.reduction.side == side]
        return (known or reductions(self.candidates.problem, side, (), 0.0))[-1]

    def resume(
        self, side: Side, v: Array, record: Record = (), penalty: Penalty = RESUMING
    ) -> None:
        """Run from a vector of the whole problem."""
        budget = self.candidates.budget.part(self.candidates.usual_work / 2)
        reduction = self.reduction(side)
        reduced = reduction.around(len(v) - 1, [v], budget)
        if reduced and reduced.solver.work(len(v) - 1).step <= budget.work:
            start = reduced.start(reduced.restrict(v), penalty)
            self.refinement.follow(reduction, [replace(start, record=record)], budget)

    def try_random_kernel(self, budget: Budget) -> None:
        """Run from a random vector of low degree, in a problem around a random vector."""
        candidates, problem, rng = self.candidates, self.candidates.problem, self.candidates.rng
        reduction = self.tracks[rng.integers(len(self.tracks))].reduction
        degree = int(rng.integers(min(problem.highest_degree, FIRST_DEGREES) + 1))
        centre = problem.oriented(reduction.side).draw(rng, 1)
        centre *= abs(centre) == abs(centre).max()
        if reduced := reduction.around(degree, [centre], budget):
            x = small_vector(reduced.solver, degree, candidates.to_beat, rng, budget, steps=1)
            if kernel := self.refinement.follow(reduction, [reduced.start(x)], budget):
                candidates.note_dropped(kernel.distance)
