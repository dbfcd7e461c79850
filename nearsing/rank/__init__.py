"""Does P lose rank, and with which vector? Solvers, certificates and diagnoses all ask here."""

# ruff: noqa: F401

from ._blocks import block_diagonal_part, diagonal_blocks
from ._decide import Decision, Judgement, Verdict, decide, is_regular_by_entries
from ._kernels import best_witness, exact_witness, is_quick, own_witnesses, smallest_value
from ._polish import denoised
from ._rank import Dependence, ScaledPolynomial
from ._regular import find_margin, margin_at
from ._rounding import DEFAULT_TOL, Balance, Tolerance, checked_arguments
from ._sigma import (
    TOLERANCE,
    UNDERFLOW,
    sharpened,
    sigma_bounds,
    sinkhorn_scales,
    svd_work,
)
from ._witness import Witness, nearest_in_norm
