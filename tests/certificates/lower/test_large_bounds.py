"""The bounds for large models, against the dense ones and against closed forms."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from lower_helpers import RIGHT, chain, lower, membrane, problem_of

from nearsing._core import Budget
from nearsing._linalg import SigmaBounds, gaussian, norm
from nearsing.certificates import lower_bound
from nearsing.certificates.lower._fronts import make_plan
from nearsing.certificates.lower._inverse import factor, inverse_blocks
from nearsing.certificates.lower._read import read_polynomial
from nearsing.certificates.lower._search import first_points
from nearsing.rank import _sigma

ONE = np.ones(1)


def sparse_model(B):
    return read_polynomial(problem_of([scipy.sparse.csr_array(B)], "sparsity", sparse=True))


def shuffled(P):
    rng = np.random.default_rng(0)
    rows, columns = (rng.permutation(size) for size in P[0].shape)
    return [A[rows][:, columns] for A in P]


def copies(P):
    return [scipy.sparse.block_diag([A] * 18, format="csr") for A in P]


@pytest.fixture
def never_dense(monkeypatch):
    for kind in ("csr_array", "csc_array", "coo_array", "csr_matrix", "csc_matrix", "coo_matrix"):
        monkeypatch.setattr(getattr(scipy.sparse, kind), "toarray", None)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("rows", [230, 300])
@pytest.mark.parametrize("is_sparse", [False, True])
def test_lanczos_gives_a_true_and_sharp_bound(dtype, rows, is_sparse):
    rng = np.random.default_rng(rows)
    B = gaussian(rng, (rows, 230), dtype) * (rng.random((rows, 230)) < (0.02 if is_sparse else 1))
    model = sparse_model(B + np.eye(rows, 230))
    entries = model.values[0]
    exact = scipy.linalg.svdvals(model.arrays(entries[None])[0])[-1]
    found = _sigma.sigma_bounds(*model.matrix_at(ONE), Budget(), 1e-5)
    assert exact * (1 - 1e-4) <= found.lower <= exact <= found.estimate * (1 + 1e-9)


@pytest.mark.parametrize("offset", [1.0, -0.9, -5.0], ids=["definite", "indefinite", "negative"])
def test_inertia_sharpens_a_bound_of_any_symmetric_matrix(offset):
    B = scipy.sparse.diags_array([-1.0, 2 + offset, -1.0], offsets=[-1, 0, 1], shape=(9, 9)).tocsr()
    exact = np.abs(2 + offset - 2 * np.cos(np.arange(1, 10) * np.pi / 10)).min()
    for estimate in (exact, 1.001 * exact):
        found = _sigma.sharpened(B, 0 * B, SigmaBounds(0.99 * exact, estimate), Budget())
        assert 0.9999 * exact < found.lower < exact


def test_lanczos_finds_a_value_hidden_just_below_a_cluster():
    values = np.append(1 - 1e-4, np.linspace(1, 3, 999))
    model = sparse_model(scipy.sparse.diags_array(values))
    entries = model.values[0]
    found = _sigma.sigma_bounds(*model.matrix_at(ONE), Budget(), 1e-5)
    sharp = _sigma.sharpened(*model.matrix_at(ONE), found, Budget())
    assert 0.98 * entries.min() <= found.lower < sharp.lower <= entries.min()


@pytest.mark.parametrize("is_exact", [False, True])
def test_a_singular_matrix_has_no_bound(is_exact):
    K = chain(300)[0] if not is_exact else membrane(15)[0]
    model = sparse_model(K - scipy.sparse.diags_array(K.sum(axis=1)))
    assert _sigma.sigma_bounds(*model.matrix_at(ONE), Budget(), 1e-5).lower == 0


@pytest.mark.parametrize("dtype", [float, complex])
def test_the_selected_inverse_is_the_dense_one(dtype):
    rng = np.random.default_rng(1)
    pattern = scipy.sparse.block_diag([membrane(17)[0], chain(90)[0], np.eye(70)], format="csr")
    model = sparse_model(shuffled([scipy.sparse.vstack([pattern, pattern[::3]], format="csr")])[0])
    plan, entries = (
        make_plan(model, Budget()),
        0.05 * (2 + gaussian(rng, (2, len(model.row)), dtype) / 4),
    )
    B = model.arrays(entries)
    H, tops = np.linalg.inv(B.conj().swapaxes(1, 2) @ B), factor(plan, entries, Budget())
    rows = []
    for front, block in inverse_blocks(plan, tops):
        assert norm(block - H[:, front.columns[:, None], front.columns]) <= 1e-7 * norm(H)
        rows += list(front.rows)
    assert len(plan.fronts) > 8
    assert sorted(rows) == list(range(model.shape[0]))


@pytest.mark.usefixtures("never_dense")
@pytest.mark.parametrize("order", [list, shuffled])
def test_few_factorisations_prove_a_membrane(monkeypatch, order):
    calls, original = [], _sigma.bound_sigma_min
    monkeypatch.setattr(
        _sigma, "bound_sigma_min", lambda *a, **k: calls.append(a) or original(*a, **k)
    )
    lowest = 8 * np.sin(np.pi / 2 / 41) ** 2
    exact = norm(np.array([lowest, 0.1, 1]))
    assert exact * (1 - 1e-4) <= lower(order(membrane(40)), sparse=True) <= exact
    assert len(calls) <= 10


@pytest.mark.parametrize(
    ("rows", "columns", "uncertainty"), [(16, 16, "normwise"), (16, 13, None), (13, 16, "normwise")]
)
def test_the_large_point_bound_is_near_the_dense_one(rows, columns, uncertainty):
    """Many copies of P along the diagonal have its singular values at every point."""
    P = [A[:rows, :columns] for A in chain(16)]
    if uncertainty:
        uncertainty = [norm(A.data) for A in P]
    found = lower(copies(P), uncertainty=uncertainty, sparse=True)
    assert found == pytest.approx(lower(P, uncertainty=uncertainty), rel=0.02)


@pytest.mark.usefixtures("never_dense")
def test_the_peak_row_bound_survives_a_stiff_support():
    K, C, M = chain(300)
    column = np.sqrt(sum(A.power(2) for A in (K, C, M)).sum(axis=0))[1:-1].min()
    plain = lower([K, C, M], "sparsity", kernel=RIGHT, sparse=True)
    for where in ([299], [100, 101]):  # to the ground, and between two masses
        link = scipy.sparse.csr_array(([1.0, -1.0][: len(where)], where, [0, len(where)]), (1, 300))
        P = [K + 1e20 * (link.T @ link), C, M]
        assert 0.9 * plain <= lower(P, "sparsity", kernel=RIGHT, sparse=True) <= column
    assert plain > 0.6 * column


def test_the_guesses_point_at_the_light_mass():
    K, C, M = chain(300)
    scale = scipy.sparse.diags_array(np.where(np.arange(300) == 123, 1e-3, 1))
    P = [scipy.sparse.csr_array(A @ scale) for A in (K, C, M)]
    problem = problem_of(P, "sparsity", kernel=RIGHT, sparse=True)
    side, guess = lower_bound(problem, quick=True).guesses[0]
    assert (side, guess.shape, abs(guess).argmax()) == ("right", (1, 300), 123)


@pytest.mark.parametrize("kernel", [None, RIGHT])
def test_open_and_stored_coefficients_together(kernel):
    P, options = chain(12), {"kernel": kernel, "uncertainty": {0: "relative"}}
    dense = lower(P, **options)
    # One unknown's column may always be cleared.
    columns = (P[0] != 0).sum(axis=0) + P[1].power(2).sum(axis=0) + P[2].power(2).sum(axis=0)
    assert 0.8 * dense <= lower(copies(P), sparse=True, **options) <= np.sqrt(columns.min())


def test_branch_and_bound_proves_the_distance_of_a_sparse_chain():
    P, options = chain(50), {"kernel": RIGHT, "uncertainty": [2.0, 0.5, 1.0]}
    A = np.array([X.toarray() / u for X, u in zip(P, options["uncertainty"], strict=True)])
    squares, costs = 2 * (A @ A).sum(axis=0), []
    for v in np.linalg.eigh(squares)[1].T[:12]:
        for _ in range(12):
            v = np.linalg.eigh(squares - 2 * np.tensordot(A @ v @ v, A, 1))[1][:, 0]
        costs.append(np.sqrt(v @ squares @ v - norm(A @ v @ v) ** 2))
    assert (1 - 2e-4) * min(costs) <= lower(P, "symmetric", sparse=True, **options) <= min(costs)


def test_the_memory_limit_leaves_a_true_bound(monkeypatch):
    P = chain(200)
    problem = problem_of(P, "sparsity", kernel=RIGHT, sparse=True)
    stack = scipy.linalg.svdvals(scipy.sparse.vstack(P).toarray())[-1]
    monkeypatch.setenv("NEARSING_MEMORY_LIMIT_GB", "1e-6")
    assert 0.9 * stack <= lower_bound(problem).value * problem.scale <= stack


@pytest.mark.parametrize("size", [300, 3000])
def test_the_scaled_bound_does_not_fall_with_the_size(size):
    """The mass must lose a diagonal entry, at the relative cost 1; clearing a column costs √7."""
    assert 0.97 <= lower(chain(size), uncertainty="relative", sparse=True) <= np.sqrt(7)


def test_both_halves_of_the_real_axis_are_tried_before_any_complex_point():
    P = read_polynomial(problem_of(chain(6), "sparsity", sparse=True))
    points = first_points(P, 24)
    first, later = np.split(points, [np.flatnonzero(points.imag)[0]])
    assert np.count_nonzero(first.real < 0) > 1
    assert (abs(later.imag) > 1e-8 * abs(later)).all()
