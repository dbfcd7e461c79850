"""The work that a computation may do, and the time by which it must end.

Work is counted and never timed, so that a seed gives the same answer on a busy machine. Its unit is
one floating-point operation in a large matrix product. Only the user's `max_time` reads the clock.
"""

import math
import time
from dataclasses import dataclass
from numbers import Real
from typing import Any

# The work that takes about a second on one core.
SECOND = 3e10
# The work that takes as long as a call into NumPy with small arrays.
CALL = 1e5


class OutOfTimeError(Exception):
    """The deadline has passed in a step that has nothing to show until it ends."""


@dataclass(eq=False)
class Budget:
    """At most `work`, until `deadline` on the wall clock. A part also charges its whole."""

    work: float = math.inf
    deadline: float = math.inf
    whole: "Budget | None" = None
    is_limited: bool = True  # by what is left of its whole
    spent: float = 0.0

    @classmethod
    def of_seconds(cls, max_time: Any) -> "Budget":
        """Return the budget for a user's `max_time`, counted from now."""
        if max_time is None:
            return cls()
        if isinstance(max_time, bool) or not isinstance(max_time, Real):
            raise TypeError(f"max_time must be a positive number or None; got {max_time!r}.")
        if not float(max_time) > 0:
            raise ValueError(f"max_time must be a positive number or None; got {max_time!r}.")
        return cls(deadline=time.time() + float(max_time))

    @property
    def left(self) -> float:
        own = self.work - self.spent
        return min(own, self.whole.left) if self.whole and self.is_limited else own

    @property
    def is_late(self) -> bool:
        return time.time() >= self.deadline

    @property
    def is_spent(self) -> bool:
        return self.left <= 0 or self.is_late

    def affords(self, work: float) -> bool:
        """Whether this much is left, and could be done by the deadline."""
        return work <= self.left and time.time() + work / SECOND < self.deadline

    def spend(self, work: float) -> None:
        self.spent += work
        if self.whole is not None:
            self.whole.spend(work)

    def part(self, work: float) -> "Budget":
        """Return a budget of at most this much of what is left."""
        return Budget(work, self.deadline, self)

    def overrun(self, work: float) -> "Budget":
        """Return a budget of what is left and this much more, which charges this one."""
        return Budget(max(self.left, 0) + work, self.deadline, self, is_limited=False)

    def check(self) -> None:
        """Abandon the present step if the deadline has passed."""
        if self.is_late:
            raise OutOfTimeError
