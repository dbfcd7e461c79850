"""The counts, eigenvalues and Kronecker structure of one polynomial, each found on first use.

A result is None where it cannot be decided.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.optimize

from .._core import SIDES
from .._linalg import Array
from ..rank import Decision, Judgement, ScaledPolynomial, decide
from ._eigenvalues import finite_eigenvalues, state_count
from ._index import Counts, find_counts, relax_at_zero
from ._structure import Kronecker, find_structure, staircase_blocks


@dataclass(frozen=True, eq=False)
class Analysis:
    decision: Decision

    @property
    def model(self) -> ScaledPolynomial:
        return self.decision.model

    @property
    def is_regular(self) -> bool:
        rows, columns = self.model.given[0].shape
        return rows == columns and rows == self.decision.rank

    @cached_property
    def counts(self) -> Counts | None:
        return find_counts(self.model) if self.is_regular else None

    @cached_property
    def regular_part(self) -> "Analysis | None":
        """P without one line of each cause. It has all the eigenvalues of P, and maybe more."""
        if self.is_regular:
            return self
        left, right = map(self.decision.dependences, reversed(SIDES))
        if left is None or right is None or not self.decision.rank:
            return None
        rows, columns = (
            np.delete(np.arange(size), [own.pivot for own in causes])
            for size, causes in zip(self.model.Q[0].shape, (left, right), strict=True)
        )
        rest = replace(self.model, given=[A[rows][:, columns] for A in self.model.Q])
        return Analysis(Decision(rest, "regular"))

    @cached_property
    def equivalent(self) -> "Analysis | None":
        """The regular part, if constant combinations of lines lead to it, and so change nothing."""
        if (part := self.regular_part) is None:
            return None
        causes = (own for side in SIDES for own in self.decision.dependences(side) or ())
        return part if all(own.weights is not None for own in causes) else None

    @property
    def pencil_size(self) -> int:
        return (len(self.model.given) - 1) * max(self.model.given[0].shape)

    def dense_size(self, field: str) -> int:
        """Return the size of the dense problem behind a field of the structure."""
        if field == "infinite_blocks" or self.equivalent is None:
            return self.pencil_size
        return state_count(self.equivalent.model.Q) if field == "eigenvalues" else 0

    @cached_property
    def eigenvalues(self) -> Array | None:
        if not self.pencil_size:
            return np.zeros(0, complex)
        if self.equivalent is None:
            return self._structure and self._structure.eigenvalues
        if self.equivalent is not self:
            return self.equivalent.eigenvalues
        P, model = self.model.scaled, self.model
        if self.counts is None or (at_zero := relax_at_zero(model)) is None:
            return None
        values = finite_eigenvalues(P, self.counts.relaxed, at_zero, model.budget)
        return None if values is None else np.sort_complex(values * np.exp2(model.scaling.step))

    @property
    def right_indices(self) -> list[int] | None:
        if self.equivalent is None:
            return self._structure and self._structure.right_indices
        return [0] * (self.model.Q[0].shape[1] - self.equivalent.model.given[0].shape[1])

    @property
    def left_indices(self) -> list[int] | None:
        if self.equivalent is None:
            return self._structure and self._structure.left_indices
        return [0] * (self.model.Q[0].shape[0] - self.equivalent.model.given[0].shape[0])

    @property
    def infinite_blocks(self) -> list[int] | None:
        if not self.pencil_size:
            return []
        if self.equivalent is None:
            return self._structure and self._structure.infinite_blocks
        if (counts := self.equivalent.counts) is None:
            return None
        model = self.equivalent.model
        total = self.equivalent.pencil_size - counts.degrees_of_freedom
        largest = counts.index + len(model.Q) - 2
        if largest < 2 or not total:
            return [1] * total
        if largest == 2:  # the number of blocks then settles their sizes
            rank = decide(replace(model, given=model.Q[-1:])).rank
            count = model.Q[0].shape[0] - (rank or 0)
            if count <= total <= 2 * count:
                return [1] * (2 * count - total) + [2] * (total - count)
        return staircase_blocks(model, total, counts.index)

    @cached_property
    def _structure(self) -> Kronecker | None:
        rank = self.decision.rank
        return None if rank is None else find_structure(self.model, rank, self._confirmed)

    def _confirmed(self, found: Kronecker) -> Kronecker | None:
        """Check a staircase against the eigenvalues of the regular part.

        The determinant of that part is the product of the true eigenvalues' factors and of a minor
        of each minimal basis.
        """
        known = None if self.regular_part is None else self.regular_part.eigenvalues
        if known is None:
            return None
        extra = len(known) - len(found.eigenvalues)
        if not 0 <= extra <= sum(found.right_indices + found.left_indices):
            return None
        sizes = np.where(known == 0, np.exp2(self.model.scaling.step), np.abs(known))
        errors = np.abs(found.eigenvalues[:, None] - known) / sizes
        pairs = scipy.optimize.linear_sum_assignment(errors)
        # Rounding spreads a multiple eigenvalue by about this much.
        if (errors[pairs] > 0.05).any():
            return None
        values = np.where(known[pairs[1]] == 0, 0, found.eigenvalues)
        return found._replace(eigenvalues=np.sort_complex(values))


def chosen_analysis(judgement: Judgement) -> tuple[Analysis, str]:
    """Return that of P without its tiny entries, and what they do. If nothing, return that of P."""
    given = Analysis(judgement.given)
    if judgement.cleaned is None:
        return given, ""
    cleaned = Analysis(judgement.cleaned)
    if judgement.of_rank is judgement.cleaned:
        return cleaned, f"the rank is {given.decision.rank}"
    effect = _excess(given, cleaned) if given.decision.rank == cleaned.decision.rank else ""
    return cleaned if effect else given, effect


def _excess(given: Analysis, cleaned: Analysis) -> str:
    """Say how the counts of the first exceed those of the second.

    Noise in a zero can only raise them. An entry that lowers one is part of an exact cancellation,
    and so is data.
    """
    if given.equivalent is None or cleaned.equivalent is None:
        return ""
    first, second = given.equivalent.counts, cleaned.equivalent.counts
    if second is None:
        return ""
    if first is None:
        return "the number of states is undecided"
    if first.degrees_of_freedom > second.degrees_of_freedom:
        return (
            f"the number of states is {first.degrees_of_freedom}, not {second.degrees_of_freedom}"
        )
    if first.degrees_of_freedom < second.degrees_of_freedom or not given.is_regular:
        return ""
    if first.index > second.index:
        return f"the index is {first.index}, not {second.index}"
    totals = [sum(own.unknown_index + own.equation_index) for own in (first, second)]
    return "some unknowns or equations have a higher index" if totals[0] > totals[1] else ""
