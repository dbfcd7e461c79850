"""What `meets` accepts, against costs computed from an explicit basis of the space."""

import numpy as np
import pytest
import scipy.sparse
from helpers import both_fields, exact_backward_error, make_problem

from nearsing._core import Budget, is_resolved, measure, resolution
from nearsing._core._equations import is_removable
from nearsing._linalg import EPS, as_real, balancing, gaussian, norm
from nearsing._polynomial import LowRank, shifted_copies
from nearsing.rank import own_witnesses

SHAPE = (2, 4, 4)
SPACES = {
    "none": {},
    "pattern": {"structure": "sparsity"},
    "relative": {"uncertainty": "relative"},
    "normwise": {"uncertainty": [1.0, 0.25]},
    "fixed": {"structure": {1: "fixed"}},
    "symmetric": {"structure": "symmetric"},
    "skew": {"structure": "skew-symmetric"},
    "hermitian": {"structure": "hermitian"},
    "palindromic": {"structure": "palindromic"},
    "mixed": {"uncertainty": {0: "relative"}},
}


def explicit_cost(problem, kernel, leftover, damping):
    frame = problem.space.frame
    frame = frame.toarray() if scipy.sparse.issparse(frame) else frame
    members = [np.ascontiguousarray(x).view(problem.A.dtype).reshape(SHAPE) for x in frame.T]
    images = np.transpose([as_real(problem.layout.multiply(E, kernel)) for E in members])
    gram = images @ images.T + np.diag(np.repeat(damping.ravel(), problem.space.parts) ** 2)
    return (as_real(leftover) @ np.linalg.solve(gram, as_real(leftover))) ** 0.5


@both_fields
@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("degree", [0, 2])
@pytest.mark.parametrize("name", SPACES)
def test_a_residual_is_removable_exactly_up_to_its_cost(name, degree, sparse, dtype):
    rng = np.random.default_rng(0)
    P = gaussian(rng, SHAPE, dtype) * (rng.random(SHAPE) < 0.8)
    whole = make_problem(P, **SPACES[name])
    problem = make_problem(list(map(scipy.sparse.csr_array, P)), sparse=sparse, **SPACES[name])
    kernel = gaussian(rng, (degree + 1, 4), whole.A.dtype)
    leftover = gaussian(rng, (degree + 2, 4), whole.A.dtype)
    damping = 0.05 * rng.uniform(1, 2, leftover.shape)
    cost = explicit_cost(whole, kernel, leftover, damping)
    assert is_removable(problem.space, kernel, leftover / (1.01 * cost), damping)
    assert not is_removable(problem.space, kernel, leftover / (0.9 * cost), damping)


def test_an_iteration_that_ends_undecided_proves_no_residual_removable(monkeypatch):
    rng = np.random.default_rng(0)
    problem = make_problem(rng.standard_normal(SHAPE), "toeplitz")
    kernel, leftover = rng.standard_normal((3, 4)), rng.standard_normal((4, 4))
    damping = np.full(leftover.shape, 0.05)
    leftover /= 1.01 * explicit_cost(problem, kernel, leftover, damping)
    assert is_removable(problem.space, kernel, leftover, damping)
    monkeypatch.setattr("nearsing._core._equations.CG_STEPS", 1)
    assert not is_removable(problem.space, kernel, leftover, damping)


def claim(problem, kernel, delta=None, low_rank=None):
    delta = np.zeros_like(problem.A) if delta is None else delta / problem.scale
    return measure(problem, delta, np.array(kernel) / norm(np.array(kernel)), "right", low_rank)


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("structure", [None, "sparsity", "symmetric"])
def test_an_unrelated_large_entry_excuses_nothing(structure, sparse):
    problem = make_problem(scipy.sparse.diags_array([1e20, 1.0]), structure, sparse=sparse)
    assert not claim(problem, [[0.0, 1.0]]).meets(problem)


@pytest.mark.parametrize(("removed", "meets"), [(1.0, True), (0.999, False)])
def test_an_open_coefficient_must_remove_the_whole_residual(removed, meets):
    problem = make_problem(scipy.sparse.diags_array([1e20, 1.0]), sparse=True)
    unit = np.array([[[0.0, 1.0]]])
    low_rank = LowRank(-removed / problem.scale * unit.swapaxes(1, 2), unit)
    assert claim(problem, unit[0], low_rank=low_rank).meets(problem) == meets


@pytest.mark.parametrize(("ulps", "meets"), [(4, True), (400, False)])
def test_a_heavy_row_keeps_its_rounding_and_no_more(ulps, meets):
    problem = make_problem([[1e20, -1e20 * (1 + ulps * EPS)], [1.0, -1.0]], "sparsity")
    assert claim(problem, [[1.0, 1.0]]).meets(problem) == meets


@pytest.mark.parametrize(("unmet", "meets"), [(1e-11, True), (1e-7, False)])
def test_a_light_row_must_hold_in_its_own_terms_however_cheap_that_is(unmet, meets):
    A = np.array([[2.0, 1.0, 0], [1e-12, -1e-12 * (1 + unmet), 0], [0, 0, 1.0]])
    problem, delta = make_problem(A, "sparsity"), np.zeros((1, 3, 3))
    delta[0, 0, :2] = -1.5
    assert claim(problem, [[1.0, 1.0, 0]], delta).meets(problem) == meets


@pytest.mark.parametrize(("structure", "meets"), [(None, True), ("skew-symmetric", False)])
def test_what_the_ties_cannot_remove_is_refused(structure, meets):
    """No skew change reaches the diagonal entry, however small it is."""
    turn = np.array([[0, 1.0, 0], [-1, 0, 0], [0, 0, 0]])
    problem = make_problem(turn + np.diag([1e-11, 0, 1e9]), structure)
    assert claim(problem, [[1.0, 0, 0]], -turn[None]).meets(problem) == meets


@both_fields
@pytest.mark.parametrize("seed", range(5))
def test_the_witness_of_a_singular_product_meets_every_equation_in_any_units(seed, dtype):
    rng = np.random.default_rng(seed)
    tall, wide = gaussian(rng, (2, 4, 3), dtype), gaussian(rng, (2, 3, 4), dtype)
    Q = np.array([tall[0] @ wide[0], tall[0] @ wide[1] + tall[1] @ wide[0], tall[1] @ wide[1]])
    rows, columns = 10 ** rng.uniform(-20, 20, (2, 4))
    problem = make_problem(
        Q * rows[:, None] * columns * 10 ** (rng.uniform(-5, 5) * np.arange(3))[:, None, None]
    )
    (witness,) = own_witnesses(problem, balancing(problem.coefficients), 1e-13, Budget())
    assert len(witness.kernel) == 4
    assert witness.meets(problem)
    assert exact_backward_error(problem.A, witness.kernel, witness.side) <= 16 * EPS * problem.norm


@both_fields
def test_the_error_of_a_graded_kernel_is_bounded_though_w_is_ill_conditioned(dtype):
    rng, units = np.random.default_rng(0), np.array([1.0, 1e-18, 1e-18, 1e-18])
    kernel, Q = gaussian(rng, (3, 4), dtype), gaussian(rng, SHAPE, dtype)
    W, row = shifted_copies(kernel, 2), np.hstack(list(Q))
    row -= (1 - 1e-6) * row @ W @ np.linalg.pinv(W)
    problem = make_problem(np.array(np.hsplit(row, 2)) / units)
    answer = claim(problem, kernel * units)
    exact = exact_backward_error(problem.A, answer.kernel, "right")
    assert exact * (1 - 1e-9) <= answer.error <= 10 * exact


def test_a_distance_below_the_norms_rounding_needs_a_lower_bound():
    problem = make_problem(np.diag([1e20, 1.0]))
    answer = claim(problem, [[0.0, 1.0]], -np.diag([0, 1.0])[None])
    assert resolution(problem, answer) == pytest.approx(2 * EPS * answer.distance, abs=0)
    assert is_resolved(problem, answer, lambda: answer.distance)
    assert not is_resolved(problem, answer, lambda: 0.9 * answer.distance)


@pytest.mark.parametrize(("link", "resolved"), [(1.0, True), (1e20, False)])
def test_zero_is_resolved_unless_its_rounding_rivals_a_line_of_the_model(link, resolved):
    problem = make_problem([[link, -link, 0], [-link, link, 0], [0, 0, 1]])
    answer = claim(problem, [[1.0, 1.0, 0.0]])
    assert answer.meets(problem)
    assert is_resolved(problem, answer, lambda: 0.0) == resolved


@pytest.mark.parametrize(("tilt", "resolved"), [(0.0, True), (0.2, False)])
def test_beside_an_outlier_a_local_optimum_needs_only_a_near_bound(tilt, resolved):
    A, v = np.diag([1e20, 1.0, 2.0, 3.0]), np.array([0, 1, tilt, 0]) / np.hypot(1, tilt)
    problem = make_problem(A)
    answer = claim(problem, [v], -np.outer(A @ v, v)[None])
    assert is_resolved(problem, answer, lambda: 0.7 * answer.distance) == resolved
    assert not is_resolved(problem, answer, lambda: 0.3 * answer.distance)


def test_a_kernel_that_underflows_proves_nothing():
    size = 1100
    A = scipy.sparse.eye_array(size) - 2 * scipy.sparse.eye_array(size, k=1)
    problem = make_problem(A, "sparsity", sparse=True)
    answer = measure(problem, 0 * problem.A, 0.5 ** np.arange(size)[None], "right")
    assert not (answer.meets(problem) and is_resolved(problem, answer, lambda: 0.0))
