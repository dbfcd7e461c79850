"""Lower bounds of small problems: sharp on closed forms, and never above a planted solution."""

import itertools
import time

import numpy as np
import pytest
import scipy.linalg
from lower_helpers import (
    LEFT,
    RIGHT,
    annihilating,
    brief,
    cost_of_kernel,
    lower,
    problem_of,
    stage_bounds,
)

from nearsing import NearestCommonKernel, NearestSingularPolynomial
from nearsing._core import SECOND, SIDES, Budget, _budget
from nearsing._linalg import gaussian, norm
from nearsing.certificates import lower_bound
from nearsing.datasets import load_paper_example
from nearsing.structures import Pattern

STRUCTURES = [
    None,
    "real",
    "symmetric",
    "skew-symmetric",
    "hermitian",
    "skew-hermitian",
    "gyroscopic",
    "even",
    "T-palindromic",
    "toeplitz",
    "diagonal",
    {1: "fixed", 0: "hermitian"},
    ["symmetric", {0: "fixed"}],
    ["hermitian", "toeplitz"],
]


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("structure", STRUCTURES, ids=str)
def test_never_above_a_planted_solution(structure, dtype):
    rng = np.random.default_rng(0)
    for blocks, kernel_degree, in_structure in [(2, 0, True), (3, 1, False)]:
        space = problem_of(gaussian(rng, (blocks, 3, 3), dtype), structure).space
        kernel = gaussian(rng, (kernel_degree + 1, 3), dtype)
        Q = annihilating(rng, kernel, (blocks, 3, 3), space.frame if in_structure else None)
        # Close to Q, the least change for its kernel is nearly the true distance.
        P = Q + 1e-3 * space.draw(rng)
        distance = cost_of_kernel(problem_of(P, structure), kernel) * (1 + 1e-9)
        assert brief(P, structure) <= distance
        if kernel_degree == 0:
            assert brief(P, structure, kernel=RIGHT) <= distance


@pytest.mark.parametrize("seed", range(18))
def test_never_above_a_solution_planted_under_weights(seed):
    """Any shape and degree, with entries and uncertainties of many sizes, some of them 0."""
    rng = np.random.default_rng(seed)
    blocks, dtype, rows = 1 + seed % 3, [float, complex][seed % 2], 4 + seed // 9
    kernel = gaussian(rng, (1 + (seed % 4 == 1 and blocks > 1), 4), dtype)
    Q = annihilating(rng, kernel, (blocks, rows, 4)) * 10.0 ** rng.integers(-6, 7, (rows, 1))
    U = np.abs(Q) * rng.lognormal(size=Q.shape) * (rng.random(Q.shape) < 0.6)
    x = 1e-3 * gaussian(rng, Q.shape, dtype) * (U > 0)
    P, options = Q + U * x, {"uncertainty": list(U)}
    # The least change for this kernel, row by row.
    W = np.vstack([np.pad(kernel.T, ((0, 0), (k, blocks - 1 - k))) for k in range(blocks)])
    spans = [scipy.linalg.orth((U[:, i].reshape(-1, 1) * W).conj()) for i in range(rows)]
    distance = norm(np.concatenate([x[:, i].ravel() @ S.conj() for i, S in enumerate(spans)]))
    assert brief(P, **options) <= distance * (1 + 1e-9)
    if len(kernel) == 1:
        assert 0 < brief(P, kernel=RIGHT, **options) <= distance * (1 + 1e-9)
        turned = {"uncertainty": list(U.swapaxes(1, 2))}
        assert brief(list(P.swapaxes(1, 2)), kernel=LEFT, **turned) <= distance * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(9))
def test_never_above_a_solution_planted_in_a_triangular_pattern(seed):
    rng = np.random.default_rng(seed)
    shape, dtype = (1 + seed % 3, 5, 5), [float, complex][seed % 2]
    Q = np.triu(gaussian(rng, shape, dtype), -(seed % 4 == 0)) * (rng.random(shape) < 0.7)
    Q[0] += np.eye(5)
    Q *= 10.0 ** rng.integers(-3, 4, shape)
    delta = np.zeros_like(Q)
    delta[:, :, 0] = -Q[:, :, 0]
    rows, columns = rng.permutation(5), rng.permutation(5)
    P, delta = Q[:, rows][:, :, columns], delta[:, rows][:, :, columns]
    mask = Pattern((delta != 0) | (rng.random(shape) < 0.2))
    for structure, kernel in itertools.product(["sparsity", mask], [None, RIGHT]):
        assert brief(P, structure, kernel=kernel) <= norm(delta)
    assert brief(P, "sparsity", kernel=RIGHT, sparse=True) <= norm(delta)


@pytest.mark.parametrize("blocks", [1, 3])
@pytest.mark.parametrize("seed", range(3))
def test_a_kernel_under_weights_against_brute_force(seed, blocks):
    rng = np.random.default_rng(seed)
    P, U = rng.standard_normal((blocks, 2, 2)), rng.lognormal(size=(blocks, 2, 2))
    angles = np.linspace(0, np.pi, 20001)
    v = np.array([np.cos(angles), np.sin(angles)])
    exact = np.sqrt(((P @ v) ** 2 / (U**2 @ v**2)).sum(axis=(0, 1)).min())
    assert 0.7 * exact <= lower(P, kernel=RIGHT, uncertainty=list(U)) <= exact


def test_a_matrix_has_one_point_only():
    found = lower(np.eye(2), "toeplitz", uncertainty=[np.array([[1.0, 2.0], [2.0, 1.0]])])
    assert 0.49 <= found <= np.sqrt(0.4)


@pytest.mark.parametrize("structure", [None, "sparsity", {0: "fixed"}, {2: "fixed"}], ids=str)
def test_exactly_singular_polynomials_get_zero(structure):
    rng = np.random.default_rng(1)
    left, right = rng.integers(-9, 10, (2, 4, 3)), rng.integers(-9, 10, (2, 3, 4))
    P = np.array([left[0] @ right[0], left[0] @ right[1] + left[1] @ right[0], left[1] @ right[1]])
    assert lower(P * np.array([2.0**30, 1, 2.0**-30])[:, None, None], structure) == 0
    assert lower(0 * P, structure) == 0


def test_closed_forms():
    P = gaussian(np.random.default_rng(2), (3, 5, 5), complex)
    right, left = scipy.linalg.svdvals(np.vstack(P))[-1], scipy.linalg.svdvals(np.hstack(P))[-1]
    weighted = scipy.linalg.svdvals(np.vstack([P[0] / 3, P[1] / 1e-3, P[2] / 7]))[-1]
    for found, exact in [
        (lower(P[0]), scipy.linalg.svdvals(P[0])[-1]),
        (lower(P[0, :3]), scipy.linalg.svdvals(P[0, :3])[-1]),
        (lower(P[:, :1, :1]), norm(P[:, 0, 0])),
        (lower(list(P[:, :, :1])), norm(P[:, :, 0])),
        (lower(P, kernel=RIGHT), right),
        (lower(P, kernel=LEFT), left),
        (lower(P, kernel=SIDES), min(left, right)),
        (lower(P, kernel=RIGHT, uncertainty=[3, 1e-3, 7]), weighted),
    ]:
        assert exact * (1 - 1e-10) <= found <= exact


@pytest.mark.parametrize("shape", [(4, 4), (6, 4), (4, 6)])
def test_the_ends_prove_a_distance_in_any_norm_and_shape(shape):
    A = np.random.default_rng(3).standard_normal(shape)
    exact = scipy.linalg.svdvals(A)[-1] * np.hypot(1 / 0.3, 5 / 40)
    problem = problem_of([A, 0 * A, 5 * A], uncertainty=[0.3, 1, 40])
    assert exact * (1 - 1e-9) <= lower_bound(problem, quick=True).value * problem.scale <= exact


def test_points_prove_the_distance_of_a_unimodular_pencil():
    assert 1 - 1e-6 <= lower([np.eye(12), -3 * np.eye(12, k=1)]) <= 1


def test_points_use_the_powers_in_which_each_entry_moves():
    P = load_paper_example("sparse_delta", delta=0.5)
    exact = (np.sqrt(17) - 3) / 4
    assert exact * (1 - 1e-6) <= lower(P, "sparsity") <= exact


def test_points_survive_a_huge_entry():
    A = np.diag([1e20, 3.0, 4.0]) + np.array([[0, 1, 1], [1, 0, 0], [1, 0, 0]])
    assert 5 * (1 - 1e-6) <= lower([A, 0 * A, np.diag([9.0, 4.0, 9.0])]) <= 5


@pytest.mark.parametrize("seed", range(3))
def test_a_harder_problem_never_has_a_lower_bound(seed):
    rng = np.random.default_rng(seed)
    P = rng.standard_normal((3, 4, 4)) * (rng.random((3, 4, 4)) < 0.8)
    assert lower(P) <= lower(P, "sparsity") <= lower(P, "sparsity", kernel=RIGHT)


def test_joined_points_beat_any_single_one(caplog):
    P = [c * (3 * np.eye(5) - np.eye(5, k=1) - np.eye(5, k=-1)) for c in (5, 10)] + [np.eye(5)]
    found, column = stage_bounds(caplog, P, "sparsity"), norm(np.array(P)[:, :, 0])
    assert 1.1 * found["point_peaks"] < found["joined_points"] <= column


def test_the_log_names_the_bound_that_wins(caplog):
    with caplog.at_level("INFO", "nearsing"):
        found = NearestCommonKernel().fit(np.diag([300.0, 700.0])).bounds_.lower
    assert found == pytest.approx(300)
    assert "Lower bound 300 (right), by stack_bound" in caplog.messages


def test_joined_points_use_the_side_whose_best_point_is_worse():
    """The side is chosen by the joined bound, and not by that of one point."""
    rng = np.random.default_rng(20)
    P = rng.standard_normal((2, 6, 6)) * (rng.random((2, 6, 6)) < 0.6)
    P *= 10 ** rng.uniform(-1, 1, (6, 1))
    distance = NearestSingularPolynomial("sparsity", random_state=0).fit(P).epsilon_
    assert 0.91 * distance < lower(P, "sparsity") <= distance


@pytest.mark.parametrize("sparse", [False, True])
def test_a_triangular_pattern_must_lose_a_diagonal_entry(sparse):
    B = np.eye(60) + 4 * np.eye(60, k=1)
    assert 1 - 1e-6 <= lower(B[::-1], "sparsity", sparse=sparse) <= 1


def test_fixed_rows_confine_the_kernel():
    P = np.array([np.diag([3.0, 0.1, 0.2]), np.diag([0, 0.1, 0.1])])
    assert 3 * (1 - 1e-6) <= lower(P, {1: "fixed"}, kernel=RIGHT) <= 3


@pytest.mark.parametrize(
    ("name", "exact"), [("hamiltonian", 0.354692643), ("gyroscopic", 7.615773106)]
)
def test_branch_and_bound_proves_the_papers_kernels(name, exact):
    found = lower(load_paper_example(name), "gyroscopic", kernel=RIGHT)
    assert exact * (1 - 1e-7) <= found <= exact


@pytest.mark.parametrize("seconds", [0.001, 0.004, 1])
@pytest.mark.parametrize("factor", [1, 1j])
def test_branch_and_bound_holds_whenever_it_stops(seconds, factor):
    P, u = np.random.default_rng(3).standard_normal((2, 2, 2)), np.array([0.7, 3.0])
    P += P.swapaxes(1, 2)
    angles = np.linspace(0, np.pi, 20001)
    v = np.array([np.cos(angles), np.sin(angles)])
    images = P @ v / u[:, None, None]
    costs = 2 * (images**2).sum(axis=(0, 1)) - ((images * v).sum(axis=1) ** 2).sum(axis=0)
    structure = "symmetric" if factor == 1 else "skew-hermitian"
    problem = problem_of(factor * P, structure, kernel=RIGHT, uncertainty=list(u))
    found = lower_bound(problem, Budget(seconds * SECOND)).value * problem.scale
    assert found <= np.sqrt(costs.min())
    if seconds == 1 and factor == 1:
        assert found == pytest.approx(np.sqrt(costs.min()), rel=1e-6)


def test_complex_symmetric_is_not_taken_for_hermitian():
    # Zeroing the first diagonal entries is symmetric, and costs less than any Hermitian change.
    P = np.array([np.diag([1j, 9]), np.diag([2j, 9])])
    assert lower(P, "symmetric", kernel=RIGHT) <= np.sqrt(5)


@pytest.mark.parametrize("kernel", [None, RIGHT])
@pytest.mark.parametrize("structure", [None, "sparsity", "symmetric"])
def test_a_bound_cut_short_at_any_moment_is_true(monkeypatch, structure, kernel):
    P = np.array([[[2.0, 1, 0], [1, 3, 1], [0, 1, 9]], np.diag([1.0, 5, 7]), np.diag([2.0, 4, 6])])
    problem, ticks = problem_of(P, structure, kernel=kernel), itertools.count()
    distance = cost_of_kernel(problem, np.eye(1, 3))
    monkeypatch.setattr(_budget, "time", type("Clock", (), {"time": lambda: next(ticks)}))
    for looks in (0, 1, 2, 3, 5, 9, 17, 40):
        bound = lower_bound(problem, Budget(deadline=next(ticks) + looks))
        assert 0 <= bound.value * problem.scale <= distance
        assert not bound.final or looks > 2


def test_a_passed_deadline_proves_nothing_at_a_high_degree():
    problem = problem_of(np.random.default_rng(4).standard_normal((501, 2, 2)))
    assert lower_bound(problem, Budget(deadline=time.time()))[:3:2] == (0, False)
    assert 0 < lower_bound(problem, quick=True).value <= norm(problem.A[:, :, 0])


def test_the_quick_bound_leaves_the_rest_for_later():
    problem = problem_of(np.random.default_rng(5).standard_normal((3, 3, 3)))
    early = lower_bound(problem, quick=True)
    full = lower_bound(problem, known=early)
    assert (early.final, full.final) == (False, True)
    assert 0 < early.value < full.value <= norm(problem.A[:, :, 0])
    assert lower_bound(problem, known=early).value == full.value
