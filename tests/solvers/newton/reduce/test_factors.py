"""The factorisations behind a basis, against dense linear algebra."""

import numpy as np
import pytest
import scipy.sparse
from helpers import assert_close, both_fields, make_problem

from nearsing._core import Budget
from nearsing._linalg import dense, gaussian, norm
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
def test_a_correction_solves_the_normal_equations_of_the_stack(dtype):
    rng = np.random.default_rng(0)
    factors, A = factors_of(tridiagonal(rng, dtype))
    step, stack = gaussian(rng, (2, SIZE), dtype), np.vstack(A)
    factors.singular_vectors(1, Budget())
    assert_close(factors.corrections(step @ stack.T @ stack.conj(), Budget())[0], step)


def test_the_vectors_span_a_kernel_that_is_spread_over_all_columns():
    """The first three columns have the kernel (1, λ, λ²), which a change of unknowns spreads."""
    P = tridiagonal(np.random.default_rng(0), float)
    P[:, :, :3] = 0
    P[1, [0, 1], [0, 1]], P[0, [0, 1], [1, 2]] = 1, -1
    mixing = np.eye(SIZE) + 0.5 * np.eye(SIZE, k=-1)
    kernel = np.linalg.solve(mixing, np.eye(SIZE, 3))
    span = np.linalg.qr(np.vstack(factors_of(P @ mixing)[0].singular_vectors(2, Budget())).T)[0]
    assert norm(span.conj().T @ kernel) == pytest.approx(norm(kernel))
