"""The loop over the degree of the kernel.

At each degree Newton's method runs from a few starts in reduced problems, just far enough to rank
them. Whatever can win is run to the end and finished, and the best is followed through better
reduced problems. Each side goes on while its last degrees gain enough to take the lead.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._core import FINISHED, Budget, Side
from ..._linalg import Array
from ._candidates import Candidates, Record
from ._finish import finish
from ._starts import deflated
from ._tracks import COMPARING, LEAST_GAIN, RANKING, Track, has_merged
from ._work import Patience, usual_work
from .kernel import Penalty, penalty_levels
from .reduce import Kernel, Known, Reduction, reductions

# The most rounds of better reduced problems, and the highest degree.
ROUNDS, TOP_DEGREE = 10, 16
# Work is kept for the degrees up to this one.
FIRST_DEGREES = 3
# With random entries the distance falls faster than this power of the degree.
STEEP_EXPONENT = 0.35
# A kernel that is this many times too far gives no starts to the next degree.
FAR_BEHIND = 1.5
# Exact zeros and rounding make the kernels of one optimum differ by this fraction.
SAME_OPTIMUM = 1e-6
# However little work is left, this many starts of a degree are run to the end if they can win.
FINALISTS = 3
# A kernel that gives no answer is mended this many times.
RETRIES = 2
# This penalty keeps a run near a vector that is all but optimal.
RESUMING = Penalty(1e-6)


class Winner(NamedTuple):
    reduction: Reduction
    kernel: Kernel
    distance: float  # of its answer


class DegreeLoop:
    """The tracks of one start, which advance in step."""

    def __init__(self, candidates: Candidates) -> None:
        self.candidates = candidates
        self._winner: Winner | None = None
        # The residual of a kernel is about the root of this fraction of the distance.
        self._accuracy = (max(candidates.tol, FINISHED) / 10) ** 2

    @cached_property
    def tracks(self) -> list[Track]:
        problem, guesses = self.candidates.problem, self.candidates.settings.guesses
        sides = problem.distinct_sides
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

    @property
    def winner(self) -> Winner | None:
        """The run that gave the nearest answer, if this loop has found it."""
        winner = self._winner
        return winner if winner and winner.distance <= self.candidates.to_beat else None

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
                gain = LEAST_GAIN if track.distances else 0.0
                kernel = self.follow(track.reduction, self._starts(track, own), own, gain)
                track.add(kernel, candidates.to_beat)
                if any(track.repeats(other) for other in tracks[:index]):
                    self.tracks.remove(track)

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
            self.follow(reduction, [replace(start, record=record)], budget)

    def follow(
        self, reduction: Reduction, starts: Iterable[Kernel], budget: Budget, gain: float = 0.0
    ) -> Kernel | None:
        """Run from these starts, finish what can win by `gain`, and return the best kernel."""
        candidates, goal = self.candidates, self.candidates.to_beat * (1 - gain)
        found: list[Kernel] = []
        for kernel in self._ranked(starts, budget, gain):
            # A better reduced problem may still win.
            rival = min(candidates.to_beat, goal) * kernel.reduced.slack
            is_beaten = any(own.distance < kernel.distance for own in found if self._is_true(own))
            if is_beaten or (len(found) >= FINALISTS and budget.is_spent and kernel.penalty.level):
                continue
            found.append(self._concluded(reduction, kernel, rival, budget))
        if not found:
            return None
        true = list(filter(self._is_true, found))
        best = min(true or found, key=lambda kernel: kernel.distance)
        goal = min(candidates.to_beat, goal)
        if true and best.distance <= goal * best.reduced.slack * (1 + RANKING):
            better = self._improved(reduction, best, COMPARING, self._overrun(budget))
            if better is not best:
                better = self._concluded(reduction, better, goal, budget)
            best = min(best, better, key=lambda kernel: kernel.distance)
        return best

    def polish(self, budget: Budget) -> None:
        """Run the kernel of the best answer to full accuracy."""
        candidates = self.candidates
        if self.winner and not budget.is_late:
            reduction, kernel, _ = self.winner
            kernel = self._minimised(kernel, self._accuracy, budget)
            kernel = self._improved(reduction, kernel, self._accuracy, budget)
            finish(
                candidates, reduction.side, kernel.vector, kernel.distance, budget, kernel.record
            )

    def _starts(self, track: Track, budget: Budget) -> Iterator[Kernel]:
        degree, distance = len(track.distances), self.candidates.to_beat
        rng = np.random.default_rng(degree)  # the same for each side, whichever comes first
        parent = track.newest
        parent = parent if parent and parent.distance <= FAR_BEHIND * distance else None
        known = Known(parent, distance, self.candidates.lower_bound)
        return track.reduction.starts(degree, known, rng, budget)

    def _ranked(self, starts: Iterable[Kernel], budget: Budget, gain: float) -> list[Kernel]:
        """Return the distinct optima that the starts are heading for, the nearest first."""
        candidates, rival = self.candidates, math.inf
        found: list[Kernel] = []
        earlier: list[Kernel] = []
        try:
            for start in starts:
                factor = (1 - gain) * start.reduced.slack if gain else FAR_BEHIND
                # A side that lags needs a firm kernel's distance to judge its pace.
                limit = factor * candidates.to_beat if start.penalty.level else math.inf
                kernel = self._minimised(start, RANKING, budget, min(rival, limit), earlier)
                if has_merged(kernel, earlier):
                    continue
                earlier.append(kernel)
                is_soft, distance = kernel.penalty.level > 0, kernel.distance
                if all(abs(other.distance - distance) > RANKING * distance for other in found):
                    found += [kernel] if distance < math.inf else []
                # Under a soft penalty an estimate may be far too low to rule out other starts.
                rival = min(rival, max(distance, candidates.to_beat) if is_soft else distance)
                meets_bound = kernel.distance <= candidates.lower_bound * (1 + RANKING)
                if budget.is_spent or (meets_bound and not is_soft):
                    break
        except (np.linalg.LinAlgError, FloatingPointError):
            candidates.note_breakdown()
        return sorted(found, key=lambda kernel: kernel.distance)

    def _is_true(self, kernel: Kernel) -> bool:
        """An estimate that stays below the least distance known, once concluded, has deceived."""
        return kernel.distance >= self.candidates.to_beat * (1 - LEAST_GAIN)

    def _improved(
        self, reduction: Reduction, kernel: Kernel, accuracy: float, budget: Budget
    ) -> Kernel:
        """Move to better reduced problems until the cost stalls."""
        candidates, previous = self.candidates, None
        is_final = accuracy < COMPARING
        least_gain = COMPARING if is_final else LEAST_GAIN
        for _ in range(ROUNDS):
            meets_bound = kernel.distance <= candidates.lower_bound * (1 + least_gain)
            if meets_bound or budget.is_spent or candidates.is_at_limit(kernel.record):
                break
            try:
                start = reduction.improved(kernel, previous, budget)
            except np.linalg.LinAlgError:
                break
            if start is None:
                break
            found = self._minimised(replace(start, record=kernel.record), accuracy, budget)
            # The first estimate was rough, and from below.
            roughness = 0 if previous or is_final else math.sqrt(RANKING)
            if not found.distance <= kernel.distance * (1 + roughness):
                break
            previous, kernel = kernel, found
            if abs(previous.distance - kernel.distance) <= least_gain * kernel.distance:
                break
        return kernel

    def _concluded(
        self, reduction: Reduction, kernel: Kernel, rival: float, budget: Budget
    ) -> Kernel:
        """Run a kernel to its end unless it exceeds `rival`, and offer its answer if it wins."""
        candidates, rival = self.candidates, rival * (1 - SAME_OPTIMUM)
        if kernel.distance >= rival:
            return kernel
        budget = self._overrun(budget)
        # A constant kernel is trimmed and run again, so its first run may end early.
        accuracy = COMPARING if len(kernel.x) == 1 else self._accuracy
        if kernel.penalty.level:
            kernel = self._minimised(kernel, accuracy, budget, rival)
        if kernel.distance >= rival:
            return kernel
        trimmed = reduction.trimmed(kernel)
        if trimmed is None:
            return self._offered(reduction, kernel, budget)
        trimmed = self._minimised(trimmed, self._accuracy, budget, rival)
        trimmed = self._offered(reduction, trimmed, budget)
        if candidates.to_beat > kernel.distance * (1 + RANKING):
            self._offered(reduction, kernel, budget)
        return trimmed if trimmed.distance <= candidates.to_beat * (1 + RANKING) else kernel

    def _overrun(self, budget: Budget) -> Budget:
        """A run that may win gets some work beyond its budget, or all of it would be lost."""
        return budget.overrun(usual_work(self.candidates.problem) / 3)

    def _offered(self, reduction: Reduction, kernel: Kernel, budget: Budget) -> Kernel:
        """Finish a kernel that can win. If its answer costs more, deflate or tighten it."""
        candidates = self.candidates
        for retries in reversed(range(RETRIES + 1)):
            if kernel.distance >= (before := candidates.to_beat) * (1 - SAME_OPTIMUM):
                break
            vector, distance = kernel.vector, kernel.distance
            answer = finish(candidates, reduction.side, vector, distance, budget, kernel.record)
            if answer and answer.distance < before:
                self._winner = Winner(reduction, kernel, answer.distance)
            is_confirmed = answer and answer.distance <= distance * (1 + SAME_OPTIMUM)
            if is_confirmed or not (retries and kernel.penalty.level) or budget.is_late:
                break
            if (lower := deflated(kernel.x)) is not None:
                kernel = replace(kernel.reduced.start(lower, kernel.penalty), record=kernel.record)
            elif len(kernel.x) > 1 or retries < RETRIES:
                tighter = kernel.penalty._replace(level=kernel.penalty.level * RANKING)
                kernel = replace(kernel, penalty=tighter)
            if budget.is_spent and not kernel.is_settled:
                break  # the estimate is still rising
            kernel = self._minimised(kernel, self._accuracy, self._overrun(budget), before)
        return kernel

    def _minimised(
        self,
        kernel: Kernel,
        accuracy: float,
        budget: Budget,
        rival: float = math.inf,
        earlier: Sequence[Kernel] = (),
    ) -> Kernel:
        """Go on with a run until its cost is known to `accuracy`, or is known to exceed `rival`."""
        candidates = self.candidates
        if kernel.record and candidates.is_at_limit(kernel.record):
            return kernel
        levels = penalty_levels(
            kernel.reduced.solver,
            kernel.x,
            kernel.multipliers,
            kernel.penalty,
            accuracy=accuracy,
            expected=min(kernel.distance, candidates.to_beat),
            rival=rival,
            budget=budget,
            fraction=1.0 if kernel.multipliers is None else kernel.record[-1].penalty_fraction,
        )
        try:
            for level, x, multipliers, penalty in levels:
                kernel = Kernel(kernel.reduced, x, penalty, multipliers, (*kernel.record, level))
                is_over = level.last or level.estimate > rival or budget.is_spent
                if is_over or has_merged(kernel, earlier) or candidates.is_at_limit(kernel.record):
                    break
        except (np.linalg.LinAlgError, FloatingPointError):
            candidates.note_breakdown()
        return kernel
