"""Dense, sparse and low-rank coefficients behind one interface; points; convolution."""

# ruff: noqa: F401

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
    log_radius,
    stacked,
    tall,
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
from ._validation import as_matrix, check_polynomial, stated_tol
