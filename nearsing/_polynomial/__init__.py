"""Dense, sparse and low-rank coefficients behind one interface; points; convolution."""

from ._banded import BandedFactor, binomial_weights
from ._convolution import convolution_matrix, shifted_copies, side_by_side
from ._layouts import DenseLayout, Layout, Positions, SparseLayout, pack, sum_by_power
from ._low_rank import LowRank
from ._points import (
    GOLDEN_ANGLE,
    POINT_SETS,
    SPHERE_OVERSAMPLING,
    evaluate,
    fibonacci_sphere,
    outer_sum,
    sample_points,
    smallest_singular_values,
    unit_monomials,
)
from ._rows import RowGram, RowWeights
from ._validation import as_matrix, check_polynomial

__all__ = [
    "GOLDEN_ANGLE",
    "POINT_SETS",
    "SPHERE_OVERSAMPLING",
    "BandedFactor",
    "DenseLayout",
    "Layout",
    "LowRank",
    "Positions",
    "RowGram",
    "RowWeights",
    "SparseLayout",
    "as_matrix",
    "binomial_weights",
    "check_polynomial",
    "convolution_matrix",
    "evaluate",
    "fibonacci_sphere",
    "outer_sum",
    "pack",
    "sample_points",
    "shifted_copies",
    "side_by_side",
    "smallest_singular_values",
    "sum_by_power",
    "unit_monomials",
]
