"""`Factor` against NumPy's pseudoinverse and SVD."""

import weakref

import numpy as np
import pytest
import scipy.sparse

from nearsing._linalg import Factor, gaussian, norm, sparse_lu

both_storages = pytest.mark.parametrize("store", [np.array, scipy.sparse.csr_array])


@both_storages
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("rows", [8, 13])
@pytest.mark.parametrize("columns", [(), (3,)])
def test_solves_match_the_pseudoinverse(store, dtype, rows, columns):
    rng = np.random.default_rng(0)
    S = 1e-30 * gaussian(rng, (rows, 8), dtype)
    factor, inverse = Factor(store(S)), np.linalg.pinv(S)
    B, C = gaussian(rng, (rows, *columns), complex), gaussian(rng, (8, *columns), complex)
    assert (factor.damping == 0) == (rows == 8 or scipy.sparse.issparse(store(S)))
    assert np.allclose(factor.solve(B), inverse @ B, rtol=1e-9)
    assert np.allclose(factor.solve_adjoint(C), inverse.conj().T @ C, rtol=1e-9)
    assert np.allclose(factor.solve_normal(C), inverse @ inverse.conj().T @ C, rtol=1e-9)


@both_storages
@pytest.mark.parametrize("shape", [(5, 9), (9, 9), (12, 9)])
def test_a_singular_matrix_is_damped_and_shows_its_null_space(store, shape, capfd):
    S = np.random.default_rng(0).standard_normal(shape)
    S[:, 2] = 0
    before, factor = S.copy(), Factor(store(S))
    x = factor.solve_normal(np.ones(9))
    assert 0 < factor.damping < 1e-14
    assert norm(S @ x) <= 1e-14 * norm(x)
    assert np.array_equal(S, before)
    assert capfd.readouterr() == ("", "")


@both_storages
def test_a_given_damping_is_used(store):
    S = np.random.default_rng(0).standard_normal((4, 6))
    expected = np.linalg.inv(S.T @ S + 0.09 * np.eye(6))
    assert np.allclose(Factor(store(S), 0.3).solve_normal(np.eye(6)), expected)


@both_storages
def test_an_inverse_that_would_overflow_is_damped(store):
    S = 1e-20 * np.eye(30) + np.eye(30, k=1)
    x = Factor(store(S)).solve_normal(np.ones(30))
    assert norm(S @ x) <= 1e-15 * norm(x) < np.inf


def test_the_plain_solver_refuses_a_singular_matrix():
    with pytest.raises(np.linalg.LinAlgError):
        sparse_lu(scipy.sparse.csr_array(np.diag([1.0, 0.0, 2.0])))


def test_a_heavy_row_does_not_drown_the_others():
    S = np.vstack([np.diag([1e20, 3.0, 1.0, 2.0]), np.zeros(4)])
    x = Factor(scipy.sparse.csr_array(S)).solve_normal(np.ones(4))
    assert np.allclose(x, [0, 1 / 9, 1, 1 / 4])


def test_a_tall_matrix_keeps_a_singular_value_that_its_normal_equations_would_lose():
    S = scipy.sparse.csr_array([[1.0, 1.0], [1e-10, 0.0], [0.0, 1e-10]])
    x = np.array([1.0, -1.0])
    assert np.allclose(Factor(S).solve_normal(x), 1e20 * x, rtol=1e-4)


@pytest.mark.parametrize("shape", [(4, 4), (6, 4), (4, 6)])
def test_the_factors_are_freed_with_their_last_reference(shape):
    factor = Factor(scipy.sparse.csr_array(np.eye(*shape)))
    reference = weakref.ref(factor)
    del factor
    assert reference() is None
