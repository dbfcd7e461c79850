"""Fits in which whole coefficients move, against closed forms and the dense search."""

import pickle

import numpy as np
import pytest
import scipy.sparse
from helpers import assert_certified, make_problem

from nearsing import NearestCommonKernel, NearestSingularPolynomial
from nearsing._core import Budget
from nearsing._linalg import gaussian, norm
from nearsing.solvers import SOLVERS, Settings, Start, Stop, run_start
from nearsing.solvers.newton.reduce import _basis

LARGE = 300


def solve(problem, settings=None, start=None):
    return run_start(SOLVERS["newton"].solve, problem, settings or Settings(), start or Start())[1]


@pytest.fixture
def as_if_large(monkeypatch):
    """Small problems then take the path of large ones, bases included."""
    monkeypatch.setattr(_basis, "BASIS_SIZE", 2)


def laplacian(size):
    return scipy.sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(size, size)).tocsr()


def embedded(block, seed=0):
    """Return the block beside a large part that is far from singular, with shuffled lines."""
    rng, rest = np.random.default_rng(seed), LARGE - block.shape[1]
    far = [
        50 * (laplacian(rest) + (k + 1) * scipy.sparse.identity(rest)) for k in range(len(block))
    ]
    P = [scipy.sparse.block_diag([A, B], format="csr") for A, B in zip(block, far, strict=True)]
    rows, columns = rng.permutation(LARGE), rng.permutation(P[0].shape[1])
    return [scipy.sparse.csr_array(A[rows][:, columns]) for A in P]


def singular_pencil(degree, dtype):
    """Return a mixed pencil with a right kernel of this degree, and a left one just above it."""
    size, rng = 2 * degree + 2, np.random.default_rng(0)
    P = np.zeros((2, size, size))
    for k in range(2):
        P[k, :degree, : degree + 1] = np.eye(degree, degree + 1, k)
        P[k, degree:, degree + 1 :] = np.eye(degree + 2, degree + 1, -k)
    U, V = (np.linalg.qr(gaussian(rng, (size, size), dtype))[0] for _ in range(2))
    return U @ P @ V


@pytest.mark.parametrize(
    ("structure", "dtype"),
    [
        (None, complex),
        ("real", complex),
        ("hermitian", complex),
        ("gyroscopic", float),
        ({2: "fixed"}, float),
        (["symmetric", {2: "fixed"}], float),
    ],
)
@pytest.mark.parametrize("common_kernel", [False, True])
def test_the_dense_methods_agree(structure, dtype, common_kernel, request):
    # A real Δ must meet twice the equations, and a row of three entries cannot do that for every v.
    shape = (2, 6, 6) if structure == "real" else (3, 3, 3)
    P = gaussian(np.random.default_rng(1), shape, dtype)
    if structure in ("hermitian", "gyroscopic") or isinstance(structure, list):
        P = make_problem(P, structure[0] if isinstance(structure, list) else structure).space.clean(
            P
        )
    if "fixed" in str(structure):
        P[2, 1:] = P[2, :, 1:] = 0
    whole, opened = (
        make_problem(P, structure, sparse=sparse, common_kernel=common_kernel)
        for sparse in (False, True)
    )
    expected = solve(whole, Settings(), Start()).distance * whole.scale
    request.getfixturevalue("as_if_large")
    assert solve(opened).distance * opened.scale == pytest.approx(expected, rel=1e-5)


def test_a_small_block_decides_a_large_distance():
    block = np.random.default_rng(0).standard_normal((3, 3, 3))
    small = make_problem(block)
    expected = solve(small, Settings(), Start()).distance * small.scale
    problems = [make_problem(embedded(block, seed), sparse=True) for seed in range(2)]
    first, second = (solve(large).distance * large.scale for large in problems)
    assert expected * 0.99 <= first <= expected * (1 + 1e-6)
    assert second == pytest.approx(first, rel=1e-5)


@pytest.mark.parametrize(("degree", "dtype"), [(0, float), (3, complex), (14, float)])
def test_a_large_singular_polynomial_is_at_distance_zero(degree, dtype):
    P = embedded(singular_pencil(degree, dtype))
    fit = NearestSingularPolynomial(n_init=1).fit(P)
    assert fit.epsilon_ <= 1e-13 * norm(P[0].data)
    assert len(fit.kernel_) - 1 == degree


def test_a_large_symmetric_common_kernel_has_its_closed_form():
    """The eigenvector of the least eigenvalue costs no more than it does without the symmetry."""
    K, identity = laplacian(LARGE), scipy.sparse.identity(LARGE, format="csr")
    fit = NearestCommonKernel("symmetric", n_init=1).fit([1e4 * K, 0.5 * identity])
    least = 4e4 * np.sin(np.pi / (2 * LARGE + 2)) ** 2
    assert fit.epsilon_ == pytest.approx(np.hypot(least, 0.5), rel=1e-4)


def test_a_fixed_singular_mass_is_met_exactly():
    K, masses = laplacian(LARGE), np.arange(LARGE) % 3 > 0
    M = scipy.sparse.diags_array(masses.astype(float)).tocsr()
    fit = NearestCommonKernel({1: "fixed"}, n_init=1).fit([K, M])
    expected = np.linalg.svd(K.toarray()[:, ~masses], compute_uv=False)[-1]
    assert fit.epsilon_ == pytest.approx(expected, rel=1e-4)
    assert np.abs(fit.kernel_[0, masses]).max() <= 1e-15


def test_constraints_that_leave_no_kernel_give_no_answer(as_if_large):
    P = gaussian(np.random.default_rng(0), (3, 5, 5), complex)
    P[2, :3] = P[2, :, :3] = 0
    problem = make_problem(P, {1: "fixed", 2: "fixed"}, sparse=True)
    assert solve(problem).answer is None


def test_a_tall_polynomial_and_its_transpose_are_certified():
    P = list(np.random.default_rng(0).standard_normal((2, 4, 3)))
    tall, wide = (NearestSingularPolynomial(n_init=1).fit(Q) for Q in (P, [A.T for A in P]))
    assert_certified(tall, P)
    assert wide.epsilon_ == pytest.approx(tall.epsilon_, rel=1e-8)


def test_uncertainties_by_entry_match_the_dense_methods():
    rng = np.random.default_rng(0)
    P, U = rng.standard_normal((3, 6, 6)), rng.uniform(1, 2, (6, 6))
    whole, mixed = (
        make_problem(P, uncertainty={0: U}, sparse=sparse, common_kernel=True, sides=["right"])
        for sparse in (False, True)
    )
    expected = solve(whole, Settings(), Start()).distance * whole.scale
    assert solve(mixed).distance * mixed.scale == pytest.approx(expected, rel=1e-5)


def test_limits_end_a_start_with_a_certified_answer():
    problem = make_problem(
        embedded(np.random.default_rng(0).standard_normal((3, 3, 3))), sparse=True
    )
    for settings, stop in [
        (Settings(max_iter=1), Stop.MAX_ITER),
        (Settings(budget=Budget(deadline=0)), Stop.MAX_TIME),
    ]:
        result = solve(problem, settings)
        assert (result.stop, result.n_iter) == (stop, 1)
        assert result.answer.meets(problem)


def test_random_starts_need_only_what_pickles():
    problem = make_problem(
        embedded(np.random.default_rng(0).standard_normal((3, 3, 3))), sparse=True
    )
    first = solve(problem)
    problem, best = pickle.loads(pickle.dumps((problem, first.answer)))
    for seed in range(3):
        result = solve(problem, Settings(), Start(1, seed, first.distance, best))
        assert first.distance * (1 - 1e-3) <= result.distance < np.inf
