"""Bounds and verdicts that trust no solver. Internal."""

from ._paper import common_kernel_bound, companion_bound, convolution_bound
from .lower import (
    LowerBound,
    diagonal_blocks,
    lower_bound,
    obstacle,
    scaled_sigma_min,
    sinkhorn_scales,
)
from .verdict import (
    Balance,
    Decision,
    Judgement,
    ScaledPolynomial,
    Tolerance,
    Verdict,
    Witness,
    block_diagonal_part,
    decide,
    find_witness,
    is_regular_by_entries,
)

__all__ = [
    "Balance",
    "Decision",
    "Judgement",
    "LowerBound",
    "ScaledPolynomial",
    "Tolerance",
    "Verdict",
    "Witness",
    "block_diagonal_part",
    "common_kernel_bound",
    "companion_bound",
    "convolution_bound",
    "decide",
    "diagonal_blocks",
    "find_witness",
    "is_regular_by_entries",
    "lower_bound",
    "obstacle",
    "scaled_sigma_min",
    "sinkhorn_scales",
]
