"""The loop over the degree of the kernel.

Each side, with each of its reductions, is a track. The tracks raise their degree in step, and each
goes on while its last degrees gain enough to take the lead.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..._core import Budget, Side
from ..._linalg import Array
from ._candidates import Candidates, Record
from ._refinement import FAR_BEHIND, LEAST_GAIN, RANKING, Refinement
from ._work import Patience, usual_work
from .kernel import Penalty
from .reduce import Kernel, Known, Reduction, reductions

# Work is kept for the degrees up to the first of these, and none is tried above the second.
FIRST_DEGREES, TOP_DEGREE = 3, 16
# The pace of a track is judged by this many degrees.
PACE_DEGREES = 3
# With random entries the distance falls faster than this power of the degree.
STEEP_EXPONENT = 0.35
# This penalty keeps a run near a vector that is all but optimal.
RESUMING = Penalty(1e-6)


@dataclass(eq=False)
class Track:
    """One reduction, and the distance that it has reached at each degree so far."""

    reduction: Reduction
    distances: list[float] = field(default_factory=list)  # inf where it found nothing
    newest: Kernel | None = None  # the last kernel, unless it repeats an earlier optimum

    def add(self, kernel: Kernel | None, to_beat: float) -> None:
        """An estimate below the least distance known has led to no answer, and counts as that."""
        distance = max(kernel.distance, to_beat) if kernel else math.inf
        is_new = all(abs(own - distance) > RANKING * distance for own in self.distances)
        self.newest = kernel if is_new else None
        self.distances.append(distance)

    def goes_on(self, to_beat: float) -> bool:
        """Whether twice as many degrees, at the pace of the last few, would take the lead."""
        before = min(self.distances[:-PACE_DEGREES], default=math.inf)
        now = min(self.distances, default=0)
        if before == math.inf:
            return True
        return now * (now / before) ** 2 < (1 - LEAST_GAIN) * min(to_beat, now)


class DegreeLoop:
    """The tracks of one start."""

    def __init__(self, candidates: Candidates) -> None:
        self.candidates, self.refinement = candidates, Refinement(candidates)

    @cached_property
    def tracks(self) -> list[Track]:
        problem, guesses = self.candidates.problem, self.candidates.settings.guesses
        sides = problem.searched_sides
        return [Track(own) for side in sides for own in reductions(problem, side, guesses)]

    @property
    def has_fallen_steeply(self) -> bool:
        """Whether the distance falls with the degree as it does for random entries."""
        best = self.candidates.best
        if best is None:
            return True
        limit = self._constant_distance / len(best.kernel) ** STEEP_EXPONENT
        return len(best.kernel) > 1 and best.distance < limit

    @property
    def _constant_distance(self) -> float:
        return min(min(track.distances[:1], default=math.inf) for track in self.tracks)

    def advance(self, top: int, patience: Patience) -> None:
        """Raise the degree up to `top` while that pays."""
        candidates = self.candidates
        while tracks := [
            track
            for track in self.tracks
            if len(track.distances) <= min(top, TOP_DEGREE) and track.goes_on(candidates.to_beat)
        ]:
            for index, track in enumerate(tracks):
                allowance = patience.allowance(candidates.to_beat)
                if candidates.is_done or allowance.is_spent:
                    return
                # Work is kept for the other tracks, and for the degrees that are always tried.
                later = max(min(top, FIRST_DEGREES) - len(track.distances), 0) * len(tracks)
                own = allowance.part(allowance.left / (len(tracks) - index + later))
                starts, is_raised = self._starts(track, own), bool(track.distances)
                kernel = self.refinement.follow(track.reduction, starts, own, is_raised=is_raised)
                track.add(kernel, candidates.to_beat)

    def reduction(self, side: Side) -> Reduction:
        """Return the one with the true cost."""
        known = [track.reduction for track in self.tracks if track.reduction.side == side]
        return (known or reductions(self.candidates.problem, side, ()))[-1]

    def resume(
        self, side: Side, v: Array, record: Record = (), penalty: Penalty = RESUMING
    ) -> None:
        """Run from a vector of the whole problem."""
        problem = self.candidates.problem
        budget = self.candidates.budget.part(usual_work(problem) / 2)
        reduction = self.reduction(side)
        if (reduced := reduction.around(len(v) - 1, [v], budget)) is not None:
            start = reduced.start(reduced.restrict(v), penalty)
            self.refinement.follow(reduction, [replace(start, record=record)], budget)

    def _starts(self, track: Track, budget: Budget) -> Iterator[Kernel]:
        degree, distance = len(track.distances), self.candidates.to_beat
        rng = np.random.default_rng(degree)  # the same for each side, whichever comes first
        parent = track.newest
        parent = parent if parent and parent.distance <= FAR_BEHIND * distance else None
        known = Known(parent, distance, self.candidates.lower_bound)
        return track.reduction.starts(degree, known, rng, budget)
