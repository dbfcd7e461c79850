"""Sparse coefficients under a structure that keeps their pattern."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import assert_certified, dense
from numpy.testing import assert_array_equal

from nearsing import NearestCommonKernel, NearestSingularPolynomial
from nearsing._linalg import norm
from nearsing.datasets import make_mass_spring_chain
from nearsing.structures import Pattern

STRUCTURES = ["sparsity", ["symmetric", "sparsity"], ["sparsity", {1: "fixed"}]]


def chain(n):
    """The dampers leave the first three masses out, so a kernel exists with C fixed too."""
    rng = np.random.default_rng(0)
    mass, stiffness, damping = 1 + rng.random(n), 1 + rng.random(n + 1), np.arange(n + 1) > 3
    return make_mass_spring_chain(
        n, mass=mass, stiffness=stiffness, damping=0.1 * damping, sparse=True
    )


def assert_common_kernel(est, P):
    perturbed = [A + change for A, change in zip(P, est.delta_, strict=True)]
    images = [(A if est.side_ == "right" else A.T) @ est.kernel_[0] for A in perturbed]
    assert norm(np.array(images)) <= max(1e-10 * est.epsilon_, 1e-13)


@pytest.mark.parametrize("side", ["right", "left"])
@pytest.mark.parametrize("structure", STRUCTURES, ids=str)
def test_sparse_storage_finds_the_dense_answer(structure, side):
    P = chain(90)
    est, plain = (NearestCommonKernel(structure, side=side, n_init=1).fit(Q) for Q in (P, dense(P)))
    assert est.epsilon_ == pytest.approx(plain.epsilon_, rel=1e-8)
    assert (est.delta_.shape, est.delta_.dtype) == ((3,), object)
    assert_certified(est, P)
    perturbed = est.fit_transform(P)
    assert all(sp.issparse(A) for A in perturbed)
    assert_array_equal(dense(perturbed), dense(P) + dense(est.delta_))


@pytest.mark.filterwarnings("ignore:max_iter was reached")
@pytest.mark.parametrize(
    ("structure", "solver", "max_iter"),
    [*((structure, "newton", None) for structure in STRUCTURES), ("sparsity", "flow", 1)],
    ids=str,
)
def test_nothing_is_made_dense(structure, solver, max_iter):
    P, n = chain(2000), 2000
    tracemalloc.start()
    try:
        est = NearestCommonKernel(structure, solver=solver, max_iter=max_iter, n_init=1).fit(P)
        bounds = est.bounds_
        assert 0 < bounds.lower <= bounds.upper < 4
        assert bounds.common_kernel <= bounds.backward_error + 1e-12
        assert bounds.convolution is bounds.companion is None
        assert tracemalloc.get_traced_memory()[1] < 8 * n**2
    finally:
        tracemalloc.stop()
    if solver == "newton":
        assert_common_kernel(est, P)


@pytest.mark.parametrize("solver", ["newton", "flow"])
def test_one_sparse_matrix_stays_sparse(monkeypatch, solver):
    monkeypatch.setenv("NEARSING_MEMORY_LIMIT_GB", "0.05")
    A = sp.diags_array([np.arange(2.0, 3002), np.ones(2999)], offsets=[0, 1])
    est = NearestSingularPolynomial("sparsity", solver=solver, n_init=1).fit(A)
    assert est.bounds_.upper == pytest.approx(2)  # a triangular matrix must lose a diagonal entry
    assert sp.issparse(est.delta_[0])


@pytest.mark.parametrize("solver", ["newton", "flow"])
def test_an_exactly_singular_matrix(solver):
    free_ends = np.r_[0, np.ones(99), 0]
    K = make_mass_spring_chain(100, stiffness=free_ends, sparse=True)[0]
    for A in (K, sp.diags_array(np.arange(100.0)), 0 * K):
        assert NearestCommonKernel("sparsity", solver=solver, n_init=2).fit(A).epsilon_ <= 1e-13


def test_complex_coefficients_and_random_starts():
    P = [A * phase for A, phase in zip(chain(60), (1 + 1j, 1j, 1), strict=True)]
    assert_certified(
        NearestCommonKernel("sparsity", side="both", n_init=4, random_state=0).fit(P), P
    )


def test_delta_is_sparse_only_where_the_pattern_is_kept():
    P = chain(5)
    inside, outside = Pattern([A != 0 for A in P]), Pattern(np.ones((5, 5)))
    for estimator in (NearestCommonKernel, NearestSingularPolynomial):
        assert estimator(inside, n_init=1).fit(P).delta_.dtype == object
        assert estimator(outside, n_init=1).fit(P).delta_.shape == (3, 5, 5)
        assert estimator("sparsity", n_init=1).fit([*P[:2], P[2].toarray()]).delta_.ndim == 3
