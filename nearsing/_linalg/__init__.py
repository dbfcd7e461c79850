"""Arrays, factorisations and the trust-region step; no polynomials."""

from ._accurate import accurate_product, product_with_error
from ._arrays import (
    EPS,
    Array,
    accurate_cholesky,
    as_real,
    cholesky_solve,
    dense,
    from_real,
    gaussian,
    inner,
    norm,
    object_array,
    real_matrix,
    stored_values,
    triangular_factor,
    triangular_inverse,
    upper_triangle,
    with_small_indices,
)
from ._balance import (
    Entries,
    Scaling,
    balance,
    balancing,
    balancing_exponents,
    exponents,
    rescaled,
    shifted_to_one,
)
from ._dependent_sets import DependentSet, dependent_sets, null_vector, sets_by_parts
from ._diagonal import diagonal_rows
from ._factor import EquilibratedFactor, Factor, sparse_solver
from ._floors import definite_floor, dense_floor, graded_floor, rounding
from ._matching import matched_rows, pattern_rank
from ._memory import memory_limit, require_memory
from ._null_space import NullSpaces, smallest_vectors
from ._processes import run_for
from ._random import hashed_generator
from ._sigma_min import SigmaBounds, Solves, bound_sigma_min
from ._singular import smallest_triple
from ._superlu import SparseLU
from ._threads import one_blas_thread
from ._trust_region import Step, TrustRegion

__all__ = [
    "EPS",
    "Array",
    "DependentSet",
    "Entries",
    "EquilibratedFactor",
    "Factor",
    "NullSpaces",
    "Scaling",
    "SigmaBounds",
    "Solves",
    "SparseLU",
    "Step",
    "TrustRegion",
    "accurate_cholesky",
    "accurate_product",
    "as_real",
    "balance",
    "balancing",
    "balancing_exponents",
    "bound_sigma_min",
    "cholesky_solve",
    "definite_floor",
    "dense",
    "dense_floor",
    "dependent_sets",
    "diagonal_rows",
    "exponents",
    "from_real",
    "gaussian",
    "graded_floor",
    "hashed_generator",
    "inner",
    "matched_rows",
    "memory_limit",
    "norm",
    "null_vector",
    "object_array",
    "one_blas_thread",
    "pattern_rank",
    "product_with_error",
    "real_matrix",
    "require_memory",
    "rescaled",
    "rounding",
    "run_for",
    "sets_by_parts",
    "shifted_to_one",
    "smallest_triple",
    "smallest_vectors",
    "sparse_solver",
    "stored_values",
    "triangular_factor",
    "triangular_inverse",
    "upper_triangle",
    "with_small_indices",
]
