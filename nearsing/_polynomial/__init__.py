"""Dense, sparse and low-rank coefficients behind one interface; points; convolution."""

from ._banded import BandedFactor, binomial_weights
from ._convolution import (
    companion_pencil,
    convolution_matrix,
    scalar_convolution,
    shifted_copies,
    side_by_side,
)
from ._generic_points import generic_points, trial_points
from ._layouts import DenseLayout, Layout, Positions, SparseLayout, pack, sum_by_power, windows
from ._low_rank import LowRank
from ._matrices import (
    combination,
    frobenius,
    in_fastest_form,
    is_small,
    transposed,
    uniform_scaling,
)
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
    "combination",
    "companion_pencil",
    "convolution_matrix",
    "evaluate",
    "fibonacci_sphere",
    "frobenius",
    "generic_points",
    "in_fastest_form",
    "is_small",
    "outer_sum",
    "pack",
    "sample_points",
    "scalar_convolution",
    "shifted_copies",
    "side_by_side",
    "smallest_singular_values",
    "sum_by_power",
    "transposed",
    "trial_points",
    "uniform_scaling",
    "unit_monomials",
    "windows",
]
