"""A failed allocation in SuperLU is never taken for a property of the matrix."""

from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse
import scipy.sparse.linalg

from nearsing import NearestSingularPolynomial, certify, diagnose
from nearsing._linalg import (
    Factor,
    SparseLU,
    definite_lower_bound,
    sparse_lu,
)

K = scipy.sparse.diags_array([-1.0, 3.0, -1.0], offsets=[-1, 0, 1], shape=(600, 600)).tocsr()
FAILURES = [
    RuntimeError("SUPERLU_MALLOC fails for buf in intCalloc() at line 173 in file memory.c"),
    RuntimeError("Malloc fails for local work[]. at line 140 in file dgstrs.c"),
    SystemError("gstrf was called with invalid arguments"),
    MemoryError(),
]
USES = {
    "factor": lambda: Factor(K),
    "tall factor": lambda: Factor(K[:, :500]),
    "solver": lambda: sparse_lu(K),
    "inertia": lambda: definite_lower_bound(K, 0.5),
    "verdict": lambda: certify([K, K]),
    "definite": lambda: NearestSingularPolynomial("dissipative-hamiltonian").fit([K, K, K]),
    "relative": lambda: NearestSingularPolynomial(uncertainty="relative").fit([K, K]),
}


def raising(error):
    def fail(*arguments, **options):
        raise error

    return fail


@pytest.mark.parametrize("error", FAILURES, ids=repr)
@pytest.mark.parametrize("use", USES)
def test_a_failed_allocation_is_a_memory_error(monkeypatch, use, error):
    monkeypatch.setattr(scipy.sparse.linalg, "splu", raising(error))
    with pytest.raises(MemoryError):
        USES[use]()


def test_so_is_one_in_a_solve(monkeypatch):
    factors = SimpleNamespace(nnz=0, solve=raising(FAILURES[1]))
    monkeypatch.setattr(scipy.sparse.linalg, "splu", lambda *arguments, **options: factors)
    with pytest.raises(MemoryError):
        Factor(K)


def test_an_unknown_failure_is_passed_on(monkeypatch):
    monkeypatch.setattr(scipy.sparse.linalg, "splu", raising(RuntimeError("COLAMD failed")))
    with pytest.raises(RuntimeError, match="COLAMD"):
        Factor(K)


def test_a_singular_matrix_is_a_linear_algebra_error():
    with pytest.raises(np.linalg.LinAlgError):
        SparseLU(scipy.sparse.csr_array(np.ones((2, 2))))


def test_the_pivots_tell_definite_from_indefinite():
    assert SparseLU(K, diagonal_pivot=0).has_positive_pivots()
    shifted = K - 1.5 * scipy.sparse.eye_array(600)
    assert not SparseLU(shifted, diagonal_pivot=0).has_positive_pivots()


@pytest.mark.parametrize("analyse", [diagnose, certify, NearestSingularPolynomial().fit])
def test_a_solid_whose_factors_would_not_fit_is_refused_before_any_work(analyse, monkeypatch):
    line = scipy.sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(40, 40))
    monkeypatch.setenv("NEARSING_MEMORY_LIMIT_GB", "0.3")
    with pytest.raises(ValueError, match=r"with its factors, needs .* limit of 0\.3 GB"):
        analyse(scipy.sparse.kronsum(scipy.sparse.kronsum(line, line), line))
