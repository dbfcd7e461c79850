import pickle

import numpy as np
import pytest
import scipy.sparse
from numpy.polynomial.polynomial import polyval
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline

from nearsing import NearestCommonKernel, NearestSingularPolynomial
from nearsing.datasets import load_paper_example, make_mass_spring_chain
from nearsing.preprocessing import PolynomialScaler


@pytest.fixture
def P():
    real, imaginary = np.random.default_rng(0).standard_normal((2, 4, 3, 3))
    return (real + 1j * imaginary) * np.array([1e6, 1e3, 1, 1e-2])[:, None, None]


def test_default_only_divides_by_the_norm(P):
    scaler = PolynomialScaler().fit(P)
    assert scaler.lambda_scale_ == 1
    assert_allclose(scaler.transform(P), P / np.linalg.norm(P), rtol=1e-14)


def test_balancing_substitutes_the_variable(P):
    scaler = PolynomialScaler(balance=True)
    Q = scaler.fit_transform(P)
    assert_allclose(np.linalg.norm(Q[0]), np.linalg.norm(Q[-1]))
    assert_allclose(polyval(0.7j, Q) * scaler.scale_, polyval(0.7j * scaler.lambda_scale_, P))


@pytest.mark.parametrize("balance", [False, True])
@pytest.mark.parametrize("factor", [1e-200, 1, 1e200])
def test_unit_norm_and_round_trip_leave_the_input_alone(P, balance, factor):
    given = P * factor
    scaler = PolynomialScaler(balance=balance)
    Q = scaler.fit_transform(given)
    assert_allclose(scaler.inverse_transform(Q), given, rtol=1e-14)
    assert_allclose(np.linalg.norm(Q), 1)
    assert_array_equal(given, P * factor)


def test_balancing_skips_zero_coefficients():
    scaler = PolynomialScaler(balance=True).fit(np.reshape([0, 9, 5, 1, 0], (5, 1, 1)))
    assert_allclose(scaler.lambda_scale_, 3)


@pytest.mark.parametrize(("given", "scale"), [(np.zeros((3, 2, 2)), 1), (np.eye(4), 2)])
def test_nothing_to_balance(given, scale):
    scaler = PolynomialScaler(balance=True).fit(given)
    assert (scaler.scale_, scaler.lambda_scale_) == (scale, 1)


def test_sparse_stays_sparse():
    chain = make_mass_spring_chain(4, stiffness=100, sparse=True)
    expected = PolynomialScaler(balance=True).fit_transform([A.toarray() for A in chain])
    Q = PolynomialScaler(balance=True).fit_transform(chain)
    assert all(map(scipy.sparse.issparse, Q))
    assert_allclose([A.toarray() for A in Q], expected)
    assert_allclose([A.toarray() for A in (chain + Q) - Q], [A.toarray() for A in chain])


def test_clone_and_pickle(P):
    scaler = PolynomialScaler(balance=True).fit(P)
    assert_array_equal(pickle.loads(pickle.dumps(scaler)).transform(P), scaler.transform(P))
    assert vars(clone(scaler)) == {"balance": True}


def test_bad_use(P):
    with pytest.raises(NotFittedError):
        PolynomialScaler().transform(P)
    with pytest.raises(TypeError, match="True or False"):
        PolynomialScaler(balance="no").fit(P)
    with pytest.raises(ValueError, match="degree 1"):
        PolynomialScaler().fit(P).transform(P[:2])
    scaler = PolynomialScaler(balance=True)
    with pytest.raises(ValueError, match="too far apart"):
        scaler.fit([[[1e200]], [[1e-200]]])
    assert vars(scaler) == {"balance": True}


def test_pipeline_measures_the_relative_distance():
    P = 50 * load_paper_example("leading")
    estimator = NearestSingularPolynomial(n_init=2, random_state=0)
    relative = make_pipeline(PolynomialScaler(), clone(estimator)).fit(P)[-1].epsilon_
    assert_allclose(relative * np.linalg.norm(P), estimator.fit(P).epsilon_, rtol=1e-8)


def test_balanced_answer_maps_back_to_a_farther_singular_polynomial():
    P = load_paper_example("gyroscopic")
    scaler, estimator = make_pipeline(PolynomialScaler(balance=True), NearestCommonKernel()).fit(P)
    delta = scaler.inverse_transform(estimator.delta_)
    assert_allclose((P + delta) @ estimator.kernel_[0], 0, atol=1e-13)
    assert np.linalg.norm(delta) > 1.001 * NearestCommonKernel().fit(P).epsilon_
