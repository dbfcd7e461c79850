"""The factorisations behind a basis, against dense linear algebra."""

import numpy as np
import pytest
import scipy.sparse
from helpers import assert_close, both_fields, make_problem

from nearsing._core import Budget
from nearsing._linalg import dense, gaussian, norm
from nearsing._polynomial import convolution_matrix
from nearsing.solvers.newton.kernel import Mixing, UniformSolver
from nearsing.solvers.newton.reduce import _factors

SIZE = 110


def tridiagonal(rng, dtype):
    return np.triu(np.tril(gaussian(rng, (3, SIZE, SIZE), dtype), 1), -1)


def factors_of(P):
    """Return them, with the normalised coefficients that they belong to."""
    problem = make_problem([scipy.sparse.csr_array(A) for A in P], sparse=True)
    solver = UniformSolver(problem, Mixing.of(problem.space.mixing, problem.space.parts))
    return _factors.Factors(solver), np.array([dense(A) for A in problem.coefficients])


@both_fields
@pytest.mark.parametrize("degree", [1, 3])
def test_a_correction_solves_the_normal_equations_of_the_convolution(degree, dtype):
    rng = np.random.default_rng(0)
    (factors, A), step = (
        factors_of(tridiagonal(rng, dtype)),
        gaussian(rng, (degree + 1, SIZE), dtype),
    )
    C = convolution_matrix(A, degree)
    factors.singular_vectors(degree, Budget())
    gradient = (C.conj().T @ C @ step.ravel()).reshape(step.shape)
    assert_close(factors.corrections(gradient, Budget())[1], step)


def test_the_vectors_hold_a_kernel_that_is_spread_over_all_columns():
    """The first three columns have the kernel (1, λ, λ²), which a change of unknowns spreads."""
    rng = np.random.default_rng(0)
    P, kernel = tridiagonal(rng, float), np.zeros((3, SIZE))
    P[:, :, :3] = 0
    P[1, [0, 1], [0, 1]], P[0, [0, 1], [1, 2]] = 1, -1
    kernel[:, :3] = np.eye(3)
    mixing = np.eye(SIZE) + 0.5 * np.eye(SIZE, k=-1)
    kernel = np.linalg.solve(mixing, kernel.T).T
    found = factors_of(P @ mixing)[0].singular_vectors(2, Budget())[1][:3]
    assert abs(np.vdot(found, kernel)) == pytest.approx(norm(kernel))


def test_a_degree_too_large_to_factor_borrows_a_lower_one(monkeypatch):
    rng = np.random.default_rng(0)
    factors, A = factors_of(tridiagonal(rng, float))
    monkeypatch.setattr(_factors.Factors, "_affordable", lambda self, degree: min(degree, 1))
    factors.singular_vectors(2, Budget())
    C, gradient = convolution_matrix(A, 1), rng.standard_normal((3, SIZE))
    expected = [np.linalg.solve(C.T @ C, gradient[s : s + 2].ravel()) for s in range(2)]
    assert_close(factors.corrections(gradient, Budget())[1], np.reshape(expected, (4, SIZE)))
