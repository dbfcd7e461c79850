"""When a side of the loop over the degree goes on, and when it or a run only repeats another."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from .reduce import Kernel, Reduction

# The relative accuracy of the cost: to rank the starts, and to compare reduced problems.
RANKING, COMPARING = 1e-4, 1e-6
# Neither a better reduced problem nor a higher degree is worth less than this fraction.
LEAST_GAIN = 1e-3
# The pace of a side is judged by this many degrees.
PACE_DEGREES = 3
# Two runs, or two tracks, whose estimates agree to this fraction are heading for one optimum.
SAME_TRACK = 1e-3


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

    def repeats(self, other: "Track") -> bool:
        """Whether it has found the constant optimum of another track, and its newest one too.

        The two sides of a gyroscopic model or a circuit do that, and would go on doing it.
        """
        if not (self.newest and other.newest and len(self.newest.x) > 1):
            return False
        pairs = (
            (self.distances[0], other.distances[0]),
            (self.newest.distance, other.newest.distance),
        )
        return all(math.isclose(*pair, rel_tol=SAME_TRACK) for pair in pairs)

    def goes_on(self, to_beat: float) -> bool:
        """Whether twice as many degrees, at the pace of the last few, would take the lead."""
        before = min(self.distances[:-PACE_DEGREES], default=math.inf)
        now = min(self.distances, default=0)
        if before == math.inf:
            return True
        return now * (now / before) ** 2 < (1 - LEAST_GAIN) * min(to_beat, now)


def has_merged(kernel: Kernel, earlier: Sequence[Kernel]) -> bool:
    """Whether a run has reached the minimum that an earlier one had under the same soft penalty."""
    if not kernel.penalty.level or not kernel.record:
        return False
    last = kernel.record[-1]
    return any(
        math.isclose(level.estimate, last.estimate, rel_tol=SAME_TRACK)
        for other in earlier
        if other.x.shape == kernel.x.shape and other.reduced.unit == kernel.reduced.unit
        for level in other.record[1:]
        if level.penalty == last.penalty
    )
