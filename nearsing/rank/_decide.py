"""Try the proofs in the order of the verdicts, and keep the first that holds."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any, Literal

import numpy as np

from .._core import SIDES, Budget, OutOfTimeError, Side
from .._linalg import balancing
from .._polynomial import is_small, tall, trial_points, uniform_scaling
from ._blocks import block_diagonal_part
from ._rank import Dependence, GenericRank, ScaledPolynomial
from ._regular import is_regular_by_entry, is_regular_in_norm
from ._rounding import Balance, Tolerance, without_tiny_entries
from ._witness import Witness, constant_witness, singular_witness

Verdict = Literal["regular", "badly scaled", "singular", "undecided"]


@dataclass(frozen=True, eq=False)
class Decision:
    """The verdict on a polynomial, the witness if one was sought, and the rank on first use."""

    model: ScaledPolynomial
    verdict: Verdict
    witness: Witness | None = None

    @property
    def is_ill_conditioned(self) -> bool:
        """Whether only the lack of a gap keeps it from being singular."""
        if self.verdict != "undecided" or self.witness is None:
            return False
        return self.witness.judged_error(self.model.balance) <= self.model.tol.value

    @property
    def rank(self) -> int | None:
        """The rank at a generic λ, which the verdict bounds, or None if it is out of reach."""
        is_full = self.verdict == "regular" or self.is_ill_conditioned
        return min(self.model.given[0].shape) if is_full else self._found[0]

    def dependences(self, side: Side) -> list[Dependence] | None:
        """Return None if time runs out, or if their number does not fit the rank."""
        if self.rank == self.model.given[0].shape[side == "right"]:
            return []
        generic = self.model.first_rank if self.verdict == "regular" else self._found[1]
        return (
            None if generic is None or self.rank is None else generic.dependences(side, self.rank)
        )

    @cached_property
    def _found(self) -> tuple[int | None, GenericRank | None]:
        model, is_singular = self.model, self.verdict == "singular"
        ceiling = min(min(model.given[0].shape) - is_singular, model.pattern_rank)
        if (proved := _rank_without_exact_causes(model, model.Q)) is not None:
            return min(proved, ceiling), model.first_rank
        if (generic := model.highest_rank(ceiling)) is None or generic.rank is None:
            return None, None
        needs_gap = model.balance or (is_singular and generic.has_gap)
        rank = min(generic.rank_at_gap if needs_gap else generic.rank, ceiling)
        if rank == ceiling or not model.balance or generic.is_explained:
            return rank, generic
        Q = tall(model.Q)
        if (blocks := block_diagonal_part(Q)[0]) is not Q and blocks[0].shape[1]:
            of_blocks = replace(model, given=blocks).highest_rank(ceiling)
            rank = max(rank, min((of_blocks and of_blocks.rank) or 0, ceiling))
        return rank, generic


class Judgement:
    """The decisions on Q as given and, if `balance` is "auto", on Q without its tiny entries."""

    def __init__(self, Q: list[Any], tol: Tolerance, balance: Balance, budget: Budget) -> None:
        model = ScaledPolynomial(Q, tol, bool(balance), budget)
        self.given, self.cleaned, self.tiny = decide(model), None, np.zeros((0, 3), int)
        if balance == "auto":
            cleaned, self.tiny = without_tiny_entries(Q, tol)
        if len(self.tiny):
            model, is_singular = replace(model, given=cleaned), self.given.verdict == "singular"
            # The witness of a singular Q serves without them too.
            self.cleaned = Decision(model, "singular") if is_singular else decide(model)
            # And the other way round, unless they hide a loss of rank.
            is_open = (self.given.verdict, self.cleaned.verdict) == ("undecided", "singular")
            if is_open and self.given.rank == self.cleaned.rank:
                self.given = replace(self.cleaned, model=self.given.model)

    @cached_property
    def of_rank(self) -> Decision:
        """The one with the lower rank."""
        if self.cleaned is None or self.cleaned.verdict == "regular":
            return self.given
        if self.given.verdict == "regular" and self.cleaned.verdict == "singular":
            return self.cleaned
        # A rank that is proved without them too outweighs a count of small singular values.
        if _rank_without_exact_causes(self.given.model, self.cleaned.model.Q) is not None:
            return self.given
        ranks = self.cleaned.rank, self.given.rank
        return self.cleaned if ranks[0] is not None and ranks[0] < (ranks[1] or 0) else self.given

    @property
    def verdict(self) -> Verdict:
        if self.given.verdict == "singular" or self.of_rank is self.given:
            return self.given.verdict
        return "badly scaled" if self.given.verdict == "regular" else self.of_rank.verdict


def decide(model: ScaledPolynomial) -> Decision:
    Q, tol, balance, budget = model.Q, model.tol.value, model.balance, model.budget
    balanced = model if balance else replace(model, balance=True)
    # A change of each entry by the fraction tol has the norm tol·‖Q‖ at most, so the proof in norm
    # serves with `balance` too.
    in_norm = _at_each_point(is_regular_in_norm, uniform_scaling(Q).apply(Q), tol, budget)
    by_entry = _by_entry(balanced)
    first, second = (by_entry, in_norm) if balance else (in_norm, by_entry)
    if next(first, False):
        return Decision(model, "regular")
    # A witness that meets each equation rules out both proofs, at any point.
    if not (witness := constant_witness(balanced, balance)):
        if any(first):
            return Decision(model, "regular")
        if any(second):
            return Decision(model, "regular" if balance else "badly scaled")
        if budget.is_late:
            return Decision(model, "undecided")
        witness = singular_witness(balanced, balance)
    is_singular = witness.judged_error(balance) <= tol and (_has_gap(balanced) or _has_gap(model))
    return Decision(model, "singular" if is_singular else "undecided", witness)


def is_regular_by_entries(model: ScaledPolynomial) -> bool:
    """Whether it is proved that no change of each entry by the fraction tol makes it singular."""
    return any(_by_entry(model))


def _has_gap(model: ScaledPolynomial) -> bool:
    """Whether some singular values lie far enough below the others to count as zero."""
    full = min(model.Q[0].shape)
    if not model.tol.is_default or model.pattern_rank < full or model.first_rank.rank_at_gap < full:
        return True
    generic = model.highest_rank(full - 1)
    return generic is not None and generic.rank_at_gap < full


def _rank_without_exact_causes(model: ScaledPolynomial, Q: list[Any]) -> int | None:
    """Return the size of what a large model's exact causes leave of Q, if that is proved regular.

    The proof chooses its own scales, and so sees that a small singular value is no loss of rank.
    """
    if not model.balance or is_small(Q[0]) or model.budget.is_late:
        return None
    generic, kept = model.first_rank, []
    if (rank := generic.rank) is None or generic.is_explained:
        return None
    for side, size in zip(reversed(SIDES), Q[0].shape, strict=True):
        pivots = [own.pivot for own in generic.dependences(side, rank) or () if own.is_exact]
        kept.append(np.setdiff1d(np.arange(size), pivots))
    rows, columns = kept
    if not rank < len(rows) == len(columns) < min(Q[0].shape):
        return None
    rest = replace(model, given=[A[rows][:, columns] for A in Q])
    return len(rows) if is_regular_by_entries(rest) else None


def _by_entry(balanced: ScaledPolynomial) -> Iterator[bool]:
    if balanced.budget.is_late:
        return
    Q, tol = tall(balanced.Q), balanced.tol.value
    # Balancing costs more than the proof, which mostly holds in the given units too.
    if sum(A.size for A in Q) > 10**6:
        given = uniform_scaling(Q).apply(Q)
        proofs = _at_each_point(is_regular_by_entry, given, tol, balanced.budget)
        yield from filter(None, islice(proofs, 1))
    part, blocks = block_diagonal_part(Q)
    if (blocks >= 0).all():
        scaled = balanced.scaled if part is Q else balancing(part, balanced.tol.tiny).apply(part)
        yield from _at_each_point(is_regular_by_entry, scaled, tol, balanced.budget)


def _at_each_point(
    proof: Callable[..., bool], Q: list[Any], tol: float, budget: Budget
) -> Iterator[bool]:
    with suppress(OutOfTimeError):
        for point in trial_points(Q := tall(Q)):
            budget.check()
            yield proof(Q, point, tol, budget)
