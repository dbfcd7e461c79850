"""Is Q singular? Each verdict is proved, by a few factorisations at any size and shape."""

from ._blocks import block_diagonal_part
from ._decide import Decision, Judgement, Verdict, decide, find_witness, is_regular_by_entries
from ._rank import ScaledPolynomial
from ._rounding import Balance, Tolerance
from ._witness import Witness

__all__ = [
    "Balance",
    "Decision",
    "Judgement",
    "ScaledPolynomial",
    "Tolerance",
    "Verdict",
    "Witness",
    "block_diagonal_part",
    "decide",
    "find_witness",
    "is_regular_by_entries",
]
