"""When a bound stops improving: at the deadline, at the answer, or when its work is spent.

Work is counted, never timed, so that a bound depends on the data alone. Its unit is one real
floating-point operation in a large matrix product.
"""

import math
import time
from dataclasses import dataclass, replace

# The work that takes about a second on one core, and that of a call into NumPy with small arrays.
SECOND, CALL = 3e10, 1.5e5
# A bound this close to the answer has proved it; solvers stop at a wider gap.
PROVED_GAP = 5e-8


@dataclass(frozen=True)
class Effort:
    """`share` scales each bound's budget of work; the distance is between `known` and `target`."""

    share: float = 1.0
    deadline: float = math.inf
    target: float = math.inf
    known: float = 0.0
    only_to_prove: bool = False  # whether a bound that stays below `target` is of no use

    def work(self, seconds: float) -> float:
        """Return the budget of a bound that deserves about so many seconds in full."""
        return self.share * seconds * SECOND

    def divided(self, count: int) -> "Effort":
        return replace(self, share=self.share / count)

    def above(self, bound: float) -> "Effort":
        return replace(self, known=max(self.known, bound))

    def is_late(self) -> bool:
        return time.time() >= self.deadline

    def check(self) -> None:
        """Abandon a step that has nothing to show until it ends."""
        if self.is_late():
            raise TimeoutError

    def is_done(self, bound: float) -> bool:
        return bound >= (1 - PROVED_GAP) * self.target or self.is_late()
