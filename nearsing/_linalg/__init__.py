"""Arrays, factorisations and the trust-region step; no polynomials."""

# ruff: noqa: F401

from ._accurate import accurate_product, product_with_error
from ._arrays import (
    EPS,
    SVD_COLUMNS,
    Array,
    accurate_cholesky,
    adjoint,
    as_real,
    canonical_copy,
    cholesky_solve,
    dense,
    from_real,
    gaussian,
    inner,
    norm,
    object_array,
    real_matrix,
    scaled,
    stored_values,
    suits_svd,
    triangular_factor,
)
from ._balance import (
    Entries,
    Scaling,
    balancing,
    balancing_exponents,
    exponents,
    rescaled,
    shifted_to_one,
)
from ._dependent_sets import DependentSet, dependent_sets, null_vector, sets_by_parts
from ._factor import Factor, ScaledFactor, Solves, equilibrated_factor
from ._fill import require_room_for_factors
from ._lower_bounds import definite_lower_bound, graded_lower_bound, rounding
from ._lu import sparse_lu
from ._matching import matched_rows, pattern_rank
from ._memory import OutOfReachError, memory_limit, require_memory
from ._null_space import NullSpaces, smallest_vectors
from ._processes import run_for
from ._random import hashed_generator
from ._sigma_min import SigmaBounds, bound_sigma_min
from ._singular import inverse_iteration, smallest_triple
from ._superlu import SparseLU
from ._threads import one_blas_thread
from ._trust_region import Step, TrustRegion
