"""The structure "dissipative-hamiltonian": the nearest model that could still be built."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from helpers import both_estimators, dense

from nearsing import NearestSingularPolynomial
from nearsing._linalg import norm
from nearsing.datasets import load_paper_example, make_mass_spring_chain

NAME = "dissipative-hamiltonian"


def model(size=3, rank=3):
    K, C, M, G = np.random.default_rng(0).standard_normal((4, size, size))
    return np.array([K @ K.T, C @ C.T + G - G.T, M[:, :rank] @ M[:, :rank].T])


def cost(P, x, weights=(1, 1, 1)):
    deflated = np.eye(len(x)) - np.outer(x, x) / (x @ x)
    return norm((deflated @ P @ deflated - P) / np.reshape(weights, (-1, 1, 1)))


def assert_physical(est, P):
    Q = dense(P) + dense(est.delta_)
    for A, before in zip(Q, dense(P), strict=True):
        assert np.linalg.eigvalsh(A + A.T)[0] >= -1e-14 * norm(before)
        assert norm(A @ est.kernel_[0]) <= 1e-13 * norm(before)
    assert norm(Q[::2] - Q[::2].swapaxes(1, 2)) <= 1e-14 * norm(Q[::2])


@both_estimators
@pytest.mark.parametrize("solver", ["newton", "flow"])
def test_the_papers_gyroscopic_system(estimator, solver):
    P = load_paper_example("gyroscopic")
    est = estimator(NAME, solver=solver, random_state=0).fit(P)
    assert est.epsilon_ == pytest.approx(7.615773, abs=1e-6)
    assert norm(est.delta_) == pytest.approx(est.epsilon_, rel=1e-10)
    assert est.bounds_.gap < 1e-5
    assert_physical(est, P)


@pytest.mark.parametrize("weights", [(1, 1, 1), (0.1, 3, 1)])
def test_it_is_the_least_deflation(weights):
    P, starts = model(), np.random.default_rng(0).standard_normal((6, 3))
    least = min(scipy.optimize.minimize(lambda x: cost(P, x, weights), x).fun for x in starts)
    est = NearestSingularPolynomial(NAME, uncertainty=weights, random_state=0).fit(P)
    assert est.epsilon_ == pytest.approx(least, rel=1e-7)
    assert est.bounds_.gap < 1e-5
    assert_physical(est, P)
    assert NearestSingularPolynomial(NAME).fit(P + est.delta_).epsilon_ < 1e-13 * norm(P)


def test_a_fixed_mass_keeps_its_null_vector():
    P = model(rank=2)
    est = NearestSingularPolynomial([NAME, {2: "fixed"}], random_state=0).fit(P)
    assert not est.delta_[2].any()
    assert est.epsilon_ == pytest.approx(cost(P, np.linalg.eigh(P[2])[1][:, 0]), rel=1e-9)
    assert_physical(est, P)


def test_a_large_sparse_model():
    """Its coefficients commute, so the best x is the lowest mode, and costs its eigenvalues."""
    K = make_mass_spring_chain(400, sparse=True)[0]
    P, lowest = [1e4 * K, 0.1 * K, sp.eye_array(400)], np.linalg.eigvalsh(K.toarray())[0]
    est = NearestSingularPolynomial(NAME, n_init=1).fit(P)
    assert est.epsilon_ == pytest.approx(norm(np.array([1e4 * lowest, 0.1 * lowest, 1])), rel=1e-4)
    assert est.bounds_.gap < 1e-2
    assert_physical(est, P)


def hidden_by_a_support(form):
    return [form(np.diag([1e20, 1, -1e-3])), form(np.eye(3))]


@pytest.mark.parametrize(
    ("P", "structure", "uncertainty", "message"),
    [
        ([np.eye(2), np.eye(2), np.diag([1, -0.5])], NAME, None, "coefficient 2 .*eigenvalue -0.5"),
        (hidden_by_a_support(np.array), NAME, None, "coefficient 0 is indefinite"),
        (hidden_by_a_support(sp.csr_array), NAME, None, "coefficient 0 is indefinite"),
        ([sp.csr_array([[0.0, 1], [1, 0]])], NAME, None, "eigenvalue -1"),
        (model()[[1, 0, 1]], NAME, None, "coefficients 0 and 2 are not symmetric"),
        (1j * model(), NAME, None, "real P"),
        (list(model()[:, :2]), NAME, None, "must be square"),
        (model(), [NAME, "sparsity"], None, "not with 'sparsity'"),
        (model(), [NAME, "complex"], None, "not with 'complex'"),
        (model(), {0: NAME}, None, "whole polynomial"),
        (model(), NAME, "relative", "one uncertainty for each coefficient"),
    ],
)
def test_refusals(P, structure, uncertainty, message):
    with pytest.raises(ValueError, match=message):
        NearestSingularPolynomial(structure, uncertainty=uncertainty).fit(P)
