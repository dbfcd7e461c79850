"""Take starts of Newton's method on a kernel to answers.

Each start runs just far enough to rank it. Whatever can win is run to the end and finished, and the
best is followed through better reduced problems.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..._core import FINISHED, Budget
from ._candidates import Candidates
from ._finish import finish
from .kernel import penalty_levels
from .reduce import Kernel, Reduction

# The relative accuracy of the cost: to rank the starts, and to tell two optima apart.
RANKING, COMPARING = 1e-4, 1e-6
# Neither a better reduced problem nor a higher degree is worth less than this fraction.
LEAST_GAIN = 1e-3


class Refinement:
    """Runs the kernels of one start, and offers their answers to its `candidates`."""

    def __init__(self, candidates: Candidates) -> None:
        self.candidates = candidates
        self.winner: tuple[Reduction, Kernel, float] | None = None
        # The residual of a kernel is about the root of this fraction of the distance.
        self._accuracy = (max(candidates.tol, FINISHED) / 10) ** 2

    def follow(
        self,
        reduction: Reduction,
        starts: Iterable[Kernel],
        budget: Budget,
        *,
        is_raised: bool = False,
    ) -> Kernel | None:
        """Run from these starts, finish what can win, and return the best kernel.

        A start that `is_raised` has a higher degree than a known kernel, and must clearly win.
        """
        candidates, known = self.candidates, self.candidates.to_beat
        goal, found = known * (1 - LEAST_GAIN * is_raised), []
        for kernel in self._ranked(starts, goal, budget):
            found.append(self._concluded(reduction, kernel, min(candidates.to_beat, goal), budget))
        # An estimate that stays below the least distance known has led to no answer.
        least, goal = candidates.to_beat * (1 - LEAST_GAIN), min(candidates.to_beat, goal)
        found.sort(key=lambda kernel: (kernel.distance < least, kernel.distance))
        # A raised kernel at the known distance is the known one times a scalar factor.
        new = [own for own in found if not (is_raised and abs(own.distance / known - 1) < 1e-3)]
        if new and least <= new[0].distance <= goal * new[0].reduced.slack * (1 + RANKING):
            better = self._improved(reduction, new[0], COMPARING, LEAST_GAIN, self._overrun(budget))
            if better is not new[0]:
                return self._concluded(reduction, better, goal, budget)
        return found[0] if found else None

    def polish(self, budget: Budget) -> None:
        """Run the kernel of the best answer to full accuracy."""
        if self.winner and self.winner[2] <= self.candidates.to_beat and not budget.is_late:
            reduction, kernel, _ = self.winner
            kernel = self._minimised(kernel, self._accuracy, budget)
            kernel = self._improved(reduction, kernel, self._accuracy, COMPARING, budget)
            if self.candidates.can_win(kernel.distance) or kernel.penalty.level:
                self._is_confirmed(reduction, kernel, budget)

    def _ranked(self, starts: Iterable[Kernel], goal: float, budget: Budget) -> list[Kernel]:
        """Return the distinct optima that the starts are heading for, the nearest first."""
        found: list[Kernel] = []
        try:
            for start in starts:
                kernel = self._minimised(start, RANKING, budget, goal * start.reduced.slack)
                distance = kernel.distance
                if all(abs(other.distance - distance) > RANKING * distance for other in found):
                    found += [kernel] if distance < math.inf else []
                # Under a penalty an estimate may be far too low.
                meets_bound = distance <= self.candidates.lower_bound * (1 + RANKING)
                if budget.is_spent or (meets_bound and not kernel.penalty.level):
                    break
        except (np.linalg.LinAlgError, FloatingPointError):
            self.candidates.note_breakdown()
        return sorted(found, key=lambda kernel: kernel.distance)

    def _improved(
        self, reduction: Reduction, kernel: Kernel, accuracy: float, gain: float, budget: Budget
    ) -> Kernel:
        """Take better reduced problems while each gains this fraction, and five more could win."""
        candidates, previous = self.candidates, None
        rival = candidates.to_beat * (1 + RANKING)
        for _ in range(10):
            meets_bound = kernel.distance <= candidates.lower_bound * (1 + gain)
            if meets_bound or budget.is_spent or candidates.is_at_limit(kernel.record):
                break
            try:
                start = reduction.improved(kernel, previous, budget)
            except np.linalg.LinAlgError:
                break
            found = start and self._minimised(
                replace(start, record=kernel.record), accuracy, budget, rival
            )
            if not (found and found.distance <= kernel.distance):
                break
            previous, kernel = kernel, found
            gained = previous.distance - kernel.distance
            if gained <= max(gain * kernel.distance, (kernel.distance - rival) / 5):
                break
        return kernel

    def _concluded(
        self, reduction: Reduction, kernel: Kernel, rival: float, budget: Budget
    ) -> Kernel:
        """Run a kernel to its end unless it exceeds `rival`, and offer its answer if it wins.

        If that answer costs more, the penalty has hidden a tail or a scalar factor of the kernel.
        """
        rival, budget = rival * (1 - COMPARING), self._overrun(budget)
        if kernel.distance < rival and kernel.penalty.level:
            kernel = self._minimised(kernel, self._accuracy, budget, rival)
        if kernel.distance >= self.candidates.to_beat * (1 - COMPARING):
            return kernel
        if not self._is_confirmed(reduction, kernel, budget) and (
            mended := reduction.trimmed(kernel) or kernel.deflated()
        ):
            kernel = self._minimised(mended, self._accuracy, self._overrun(budget), rival)
            if kernel.distance < self.candidates.to_beat:
                self._is_confirmed(reduction, kernel, budget)
        return kernel

    def _is_confirmed(self, reduction: Reduction, kernel: Kernel, budget: Budget) -> bool:
        """Offer the kernel's answer, and return whether it costs what the run has estimated."""
        before, distance = self.candidates.to_beat, kernel.distance
        answer = finish(
            self.candidates, reduction.side, kernel.vector, distance, budget, kernel.record
        )
        if answer and answer.distance < before:
            self.winner = reduction, kernel, answer.distance
        return answer is not None and answer.distance <= distance * (1 + COMPARING)

    def _overrun(self, budget: Budget) -> Budget:
        """A run that may win gets some work beyond its budget, or all of it would be lost."""
        return budget.overrun(self.candidates.usual_work / 3)

    def _minimised(
        self, kernel: Kernel, accuracy: float, budget: Budget, rival: float = math.inf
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
                if is_over or candidates.is_at_limit(kernel.record):
                    break
        except (np.linalg.LinAlgError, FloatingPointError):
            candidates.note_breakdown()
        return kernel
