"""Does P lose rank, and with which vector? Solvers, certificates and diagnoses all ask here."""

from ._blocks import block_diagonal_part, diagonal_blocks
from ._choice import Witness
from ._decide import Decision, Judgement, Verdict, decide, find_witness, is_regular_by_entries
from ._likely_kernels import is_quick, likely_kernels
from ._margin import find_margin
from ._polish import denoised, polished
from ._rank import Dependence, ScaledPolynomial
from ._rounding import Balance, Tolerance
from ._sigma import (
    TOLERANCE,
    UNDERFLOW,
    scaled_sigma_min,
    sharpened,
    sigma_bounds,
    sinkhorn_scales,
    svd_work,
)
from ._witness import best_witness, likely_witness, raised_witness, smallest_kernel

__all__ = [
    "TOLERANCE",
    "UNDERFLOW",
    "Balance",
    "Decision",
    "Dependence",
    "Judgement",
    "ScaledPolynomial",
    "Tolerance",
    "Verdict",
    "Witness",
    "best_witness",
    "block_diagonal_part",
    "decide",
    "denoised",
    "diagonal_blocks",
    "find_margin",
    "find_witness",
    "is_quick",
    "is_regular_by_entries",
    "likely_kernels",
    "likely_witness",
    "polished",
    "raised_witness",
    "scaled_sigma_min",
    "sharpened",
    "sigma_bounds",
    "sinkhorn_scales",
    "smallest_kernel",
    "svd_work",
]
