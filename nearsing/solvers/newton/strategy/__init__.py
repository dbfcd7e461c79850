"""Every choice of how much effort the Newton solver spends, and where."""

from dataclasses import dataclass

from ...._core import Problem
from ._kernel import KernelEffort
from ._search import SearchEffort
from ._subspace import SubspaceEffort


@dataclass(frozen=True)
class Strategy(SearchEffort, KernelEffort, SubspaceEffort):
    """Tolerances that decide what is true are not here, but beside the code that needs them."""

    # An answer this close to the lower bound ends a fit: on a small problem, and on one with more
    # than `small_size` unknowns, where the last digits are dear and the bound is less sharp.
    proved_gaps: tuple[float, float] = (2e-7, 1e-4)
    small_size: int = 50

    def proved_gap(self, problem: Problem) -> float:
        return self.proved_gaps[min(problem.rows, problem.columns) > self.small_size]
