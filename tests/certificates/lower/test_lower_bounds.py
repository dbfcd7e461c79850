"""Lower bounds and obstacles: sharp on closed forms, and never above a planted solution."""

import itertools

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from helpers import make_problem

from nearsing._core import SIDES
from nearsing._linalg import as_real, definite_floor, from_real, gaussian, norm, sparse_floor
from nearsing.certificates import lower_bound, obstacle
from nearsing.certificates.lower import _branch
from nearsing.datasets import load_paper_example, make_mass_spring_chain
from nearsing.structures import Pattern

RIGHT, LEFT = ("right",), ("left",)
STRUCTURES = [
    None,
    "real",
    "symmetric",
    "skew-symmetric",
    "hermitian",
    "skew-hermitian",
    "gyroscopic",
    "even",
    "T-odd",
    "palindromic",
    "T-palindromic",
    "toeplitz",
    "diagonal",
    {-1: "fixed"},
    {1: "fixed", 0: "hermitian"},
    ["symmetric", {0: "fixed"}],
    ["hermitian", "toeplitz"],
]


def lower(P, structure=None, *, kernel=None, sparse=False):
    """`kernel` holds the sides of a common kernel, or is None for singularity."""
    problem = make_problem(P, structure, sparse=sparse)
    return lower_bound(problem, kernel is not None, kernel or SIDES) * problem.scale


def least_change(problem, kernel):
    """The least Δ in the structure with (A+Δ)(λ)v(λ) ≡ 0, by explicit least squares."""
    frame, layout = problem.space.frame, problem.layout
    columns = [as_real(layout.multiply(from_real(f, problem.A), kernel)) for f in frame.T]
    matrix, target = np.transpose(columns), -as_real(layout.multiply(problem.A, kernel))
    coordinates = np.linalg.lstsq(matrix, target, rcond=1e-10)[0]
    assert norm(matrix @ coordinates - target) < 1e-12
    return norm(coordinates) * problem.scale


def annihilating(rng, kernel, blocks, frame=None):
    """A random polynomial, in the span of `frame`, that has this right kernel."""
    like = np.zeros((blocks, kernel.shape[1], kernel.shape[1]), kernel.dtype)
    frame = np.eye(as_real(like).size) if frame is None else frame
    layout = make_problem(like).layout
    matrix = np.transpose([as_real(layout.multiply(from_real(f, like), kernel)) for f in frame.T])
    null = scipy.linalg.null_space(matrix)
    return from_real(frame @ null @ rng.standard_normal(null.shape[1]), like)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("structure", STRUCTURES, ids=str)
def test_never_above_a_planted_solution(structure, dtype):
    rng = np.random.default_rng(0)
    for blocks, kernel_degree, in_structure in [(2, 0, True), (3, 0, False), (3, 1, False)]:
        space = make_problem(gaussian(rng, (blocks, 4, 4), dtype), structure).space
        kernel = gaussian(rng, (kernel_degree + 1, 4), dtype)
        Q = annihilating(rng, kernel, blocks, space.frame if in_structure else None)
        # Close to Q, the least change for its kernel is nearly the true distance.
        P = Q + 1e-3 * space.draw(rng)
        distance = least_change(make_problem(P, structure), kernel)
        assert lower(P, structure) <= distance * (1 + 1e-9)
        if kernel_degree == 0:
            assert lower(P, structure, kernel=RIGHT) <= distance * (1 + 1e-9)
            assert lower(P.swapaxes(1, 2), structure, kernel=LEFT) <= distance * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(20))
def test_never_above_a_solution_planted_in_a_pattern(seed):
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
        assert lower(P, structure, kernel=kernel) <= norm(delta)
    assert lower(P, "sparsity", kernel=RIGHT, sparse=True) <= norm(delta)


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
    for found, exact in [
        (lower(P[0]), scipy.linalg.svdvals(P[0])[-1]),
        (lower(P[:, :1, :1]), norm(P[:, 0, 0])),
        (lower(P, kernel=RIGHT), right),
        (lower(P, kernel=LEFT), left),
        (lower(P, kernel=SIDES), min(left, right)),
    ]:
        assert exact * (1 - 1e-12) <= found <= exact


def test_points_prove_the_distance_of_a_unimodular_pencil():
    assert 1 - 1e-6 <= lower([np.eye(12), -3 * np.eye(12, k=1)]) <= 1


def test_points_use_the_powers_in_which_each_entry_moves():
    P = load_paper_example("sparse_delta", delta=0.5)
    exact = (np.sqrt(17) - 3) / 4
    assert exact * (1 - 1e-6) <= lower(P, "sparsity") <= exact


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
    assert exact * (1 - 1e-6) <= found <= exact


@pytest.mark.parametrize("budget", [8, 30, 2000])
@pytest.mark.parametrize("factor", [1, 1j])
def test_branch_and_bound_holds_whenever_it_stops(monkeypatch, budget, factor):
    monkeypatch.setattr(_branch, "MOST_VALUES", budget)
    P = np.random.default_rng(3).standard_normal((2, 2, 2))
    P += P.swapaxes(1, 2)
    angles = np.linspace(0, np.pi, 20001)
    v = np.array([np.cos(angles), np.sin(angles)])
    costs = 2 * ((P @ v) ** 2).sum(axis=(0, 1)) - (((P @ v) * v).sum(axis=1) ** 2).sum(axis=0)
    found = lower(factor * P, "symmetric" if factor == 1 else "skew-hermitian", kernel=RIGHT)
    assert found <= np.sqrt(costs.min())
    if budget == 2000 and factor == 1:
        assert found == pytest.approx(np.sqrt(costs.min()), rel=1e-6)


def test_complex_symmetric_is_not_taken_for_hermitian():
    # Zeroing the first diagonal entries is symmetric, and costs less than any Hermitian change.
    P = np.array([np.diag([1j, 9]), np.diag([2j, 9])])
    assert lower(P, "symmetric", kernel=RIGHT) <= np.sqrt(5)


@pytest.mark.parametrize("dtype", [float, complex])
def test_inertia_proves_only_what_is_true(dtype):
    rng = np.random.default_rng(4)
    B = gaussian(rng, (90, 60), dtype) * (rng.random((90, 60)) < 0.1) + np.eye(90, 60)
    sigma, H = scipy.linalg.svdvals(B)[-1], scipy.sparse.csr_array(B.conj().T @ B)
    B, H = scipy.sparse.csr_array(B), (H + H.conj().T) / 2
    assert 0.998 * sigma < sparse_floor(B, 0.999 * sigma) < 0.999 * sigma
    assert 0.998 * sigma**2 < definite_floor(H, 0.999 * sigma**2) < 0.999 * sigma**2
    for excess in (1 + 1e-13, 1.001, 3):
        assert sparse_floor(B, excess * sigma) <= sigma
        assert definite_floor(H, excess * sigma**2) <= sigma**2


def test_sparse_bound_is_the_dense_one_without_going_dense(monkeypatch):
    P = make_mass_spring_chain(80, sparse=True)
    exact = scipy.linalg.svdvals(np.vstack([A.toarray() for A in P]))[-1]
    for kind in ("csr_array", "csc_array", "coo_array", "csr_matrix", "csc_matrix", "coo_matrix"):
        monkeypatch.setattr(getattr(scipy.sparse, kind), "toarray", None)
    assert 0.99 * exact <= lower(P, "sparsity", kernel=RIGHT, sparse=True) <= exact
    assert lower(P, ["sparsity", {0: "fixed"}], kernel=RIGHT, sparse=True) == np.inf


def test_sparse_bound_gives_up_past_the_memory_limit(monkeypatch):
    problem = make_problem(make_mass_spring_chain(80, sparse=True), "sparsity", sparse=True)
    monkeypatch.setenv("NEARSING_MEMORY_LIMIT_GB", "1e-6")
    assert lower_bound(problem, True, RIGHT) == 0


@pytest.mark.parametrize("power", [0, 2])
def test_a_fixed_invertible_end_is_an_obstacle_however_it_is_scaled(power):
    P = np.random.default_rng(5).standard_normal((3, 4, 4))
    P[power] *= np.outer(np.logspace(-20, 10, 4), np.logspace(15, -15, 4))
    assert f"coefficient {power} " in obstacle(make_problem(P, {power: "fixed"}), False, SIDES)
    assert lower(P, {power: "fixed"}) == np.inf


def test_a_fixed_middle_coefficient_stops_only_a_common_kernel():
    problem = make_problem(np.random.default_rng(6).standard_normal((3, 4, 4)), {1: "fixed"})
    assert obstacle(problem, False, SIDES) is None
    assert "coefficient 1 " in obstacle(problem, True, RIGHT)


@pytest.mark.parametrize("sparse", [False, True])
def test_a_coefficient_that_is_singular_to_rounding_is_no_obstacle(sparse):
    rng = np.random.default_rng(7)
    for _ in range(10):
        factor = rng.standard_normal((6, 5)) * 10.0 ** rng.integers(-6, 7, (6, 1))
        P = [rng.standard_normal((6, 6)), factor @ factor.T]
        problem = make_problem(P, ["sparsity", {1: "fixed"}], sparse=sparse)
        assert obstacle(problem, sparse, SIDES) is None


@pytest.mark.parametrize("sparse", [False, True])
def test_fixed_rows_are_an_obstacle_on_their_own_side(sparse):
    P = np.random.default_rng(8).standard_normal((3, 4, 4))
    mask = np.ones(P.shape, bool)
    mask[:, :2] = False
    problem = make_problem(P, Pattern(mask), sparse=sparse)
    assert "rows" in obstacle(problem, True, RIGHT)
    assert obstacle(problem, True, LEFT) is None
    assert obstacle(problem, True, SIDES) is None


def test_a_long_fixed_stiffness_matrix_is_proved_invertible():
    P = make_mass_spring_chain(5000, sparse=True)
    problem = make_problem(P, ["sparsity", {0: "fixed"}], sparse=True)
    assert "coefficient 0 " in obstacle(problem, True, RIGHT)


def test_a_structure_of_zero_is_an_obstacle_only_for_a_regular_polynomial():
    regular = np.array([np.diag([1.0, 0, 1]), np.diag([0, 1.0, 1])])
    singular = np.array([[[0, 1, 0], [0, 0, 0], [0, 0, 1]], [[1, 0, 0], [0, 0, 1], [0, 0, 0]]])
    assert "only zero" in obstacle(make_problem(regular, "fixed"), False, SIDES)
    assert obstacle(make_problem(singular, "fixed"), False, SIDES) is None
    assert lower(singular, "fixed") == 0
