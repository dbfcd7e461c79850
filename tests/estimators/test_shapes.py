"""Rectangular and large polynomials, and the forms that their answers take."""

import pickle
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import assert_certified, both_estimators, both_fields, random_polynomial
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator

from nearsing import NearestCommonKernel, NearestSingularPolynomial
from nearsing._linalg import gaussian, norm
from nearsing.datasets import make_mass_spring_chain
from nearsing.preprocessing import PolynomialScaler


def tall(dtype=float, rows=5, columns=3):
    return gaussian(np.random.default_rng(0), (2, rows, columns), dtype)


def lattice(size):
    """K is diagonal in a permuted basis, so the distance is that of its lightest column."""
    order = np.random.default_rng(0).permutation(size)
    return [sp.diags_array(3.0 + order).tocsr(), sp.csr_array((size, size)), 4 * sp.eye_array(size)]


@both_fields
@pytest.mark.parametrize("structure", [None, "toeplitz", "sparsity"])
def test_a_tall_polynomial_has_a_right_witness_and_a_wide_one_a_left(structure, dtype):
    P = tall(dtype)
    P = P if structure != "toeplitz" else P[:, :, 0][:, np.subtract.outer(range(5), range(3))]
    fits = [
        NearestSingularPolynomial(structure, n_init=4, random_state=0).fit(Q)
        for Q in (P, P.swapaxes(1, 2))
    ]
    assert [est.side_ for est in fits] == ["right", "left"]
    assert fits[0].epsilon_ == pytest.approx(fits[1].epsilon_, rel=1e-8)
    for est, Q in zip(fits, (P, P.swapaxes(1, 2)), strict=True):
        assert_certified(est, Q)
        assert 0 < est.bounds_.lower <= est.epsilon_ == -est.score(Q)
        assert est.bounds_.companion is None
        assert est.bounds_.convolution < 1e-6 * est.epsilon_ < est.bounds_.common_kernel + 1e-5


def test_a_planted_rectangular_solution_is_no_nearer():
    left, right = np.random.default_rng(0).standard_normal((2, 5, 2)), tall(rows=2)
    Q = np.array([left[0] @ right[0], left[0] @ right[1] + left[1] @ right[0], left[1] @ right[1]])
    noise = 1e-3 * np.random.default_rng(1).standard_normal(Q.shape)
    assert NearestSingularPolynomial(n_init=2, random_state=0).fit(Q + noise).epsilon_ <= norm(
        noise
    )
    assert NearestSingularPolynomial(n_init=1).fit(Q).epsilon_ <= 1e-14 * norm(Q)


@pytest.mark.parametrize("solver", ["newton", "flow"])
@pytest.mark.parametrize("rows", [5, 7])
def test_a_common_kernel_on_either_side(solver, rows):
    P = tall(rows=rows)
    exact = {
        "right": np.linalg.norm(np.vstack(P), -2),
        "left": np.linalg.norm(np.hstack(P), -2) * (rows <= 6),
    }
    for side, length in (("right", 3), ("left", rows)):
        est = NearestCommonKernel(side=side, solver=solver, n_init=1).fit(P)
        assert est.kernel_.shape == (1, length)
        assert est.bounds_.upper == pytest.approx(exact[side], abs=1e-12)
        assert est.bounds_.lower == pytest.approx(exact[side], abs=1e-9)


@pytest.mark.filterwarnings("ignore:The flow met its tolerance")
def test_the_flow_takes_a_rectangular_polynomial():
    flow, newton = (
        NearestSingularPolynomial(solver=x, n_init=2, random_state=0).fit(tall())
        for x in ("flow", "newton")
    )
    assert flow.epsilon_ < flow.bounds_.upper == pytest.approx(newton.epsilon_, rel=1e-6)


@pytest.mark.parametrize("name", ["symmetric", "gyroscopic", "palindromic"])
def test_a_transpose_refuses_a_rectangular_polynomial_by_name(name):
    with pytest.raises(ValueError, match=f"'{name}' needs a transpose"):
        NearestSingularPolynomial(name).fit(tall())


def test_the_scaler_takes_any_shape():
    scaler = PolynomialScaler(balance=True)
    assert_allclose(scaler.inverse_transform(scaler.fit_transform(tall())), tall())


@both_estimators
@both_fields
@pytest.mark.parametrize("uncertainty", [None, "normwise", np.outer(range(1, 7), range(2, 8))])
def test_the_factors_are_thin_and_give_delta(estimator, dtype, uncertainty):
    P = random_polynomial(1, 6, dtype)
    est = estimator(uncertainty=uncertainty, n_init=1).fit(P)
    assert_certified(est, P)
    for D, (left, right) in zip(est.delta_, est.delta_factors_, strict=True):
        assert left.shape[1] <= len(est.kernel_)
        assert_allclose(left @ right, D, atol=1e-14)


def test_no_factors_under_a_pattern():
    P = random_polynomial(1, 3) * np.tri(3)
    assert NearestSingularPolynomial("sparsity", n_init=1).fit(P).delta_factors_ is None


@both_estimators
def test_a_large_delta_is_built_on_first_use(estimator):
    est = estimator(n_init=1).fit(lattice(400))
    assert "delta_" not in vars(est)
    assert est.delta_.shape == (3, 400, 400)
    assert norm(est.delta_) == pytest.approx(est.epsilon_) == pytest.approx(5, rel=1e-4)
    assert len(pickle.dumps(est)) < est.delta_.nbytes / 10


@pytest.mark.parametrize("structure", [None, "symmetric"])
def test_beyond_the_memory_limit_nothing_is_dense(structure):
    size = 14_000
    P = lattice(size)
    tracemalloc.start()
    try:
        est = NearestSingularPolynomial(structure, n_init=1)
        Q = est.fit_transform(P)
        copy = pickle.loads(pickle.dumps(est))
        assert -copy.score(P) == est.epsilon_ == pytest.approx(5, rel=1e-4)
        assert "None" in str(copy.bounds_)
        assert all(isinstance(D, LinearOperator) for D in (*Q, *copy.delta_))
        assert tracemalloc.get_traced_memory()[1] < 2 * size**2
    finally:
        tracemalloc.stop()
    v = est.kernel_
    Q = [A if est.side_ == "right" else A.T for A in Q]
    for t in range(len(v) + 2):
        assert norm(sum(Q[k] @ v[t - k] for k in range(3) if 0 <= t - k < len(v))) < 1e-10


def test_dense_input_keeps_a_dense_answer_under_a_pattern():
    P = make_mass_spring_chain(300)
    est = NearestCommonKernel("sparsity", n_init=1).fit(P)
    assert est.delta_.shape == P.shape
    assert not est.delta_[P == 0].any()
    assert norm((P + est.delta_) @ est.kernel_[0]) < 1e-13
