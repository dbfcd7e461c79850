"""The smallest singular triple, against dense SVDs."""

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as spla

from nearsing._linalg import gaussian, smallest_triple

N = 210


def laplacian(n, *, free_ends=False):
    diagonal = np.full(n, 2.0)
    diagonal[[0, -1]] -= free_ends
    return sp.diags_array([-np.ones(n - 1), diagonal, -np.ones(n - 1)], offsets=[-1, 0, 1])


def random_sparse(rows, columns, dtype):
    rng = np.random.default_rng(0)
    kept = rng.random((rows, columns)) < 0.15
    return sp.csr_array(gaussian(rng, (rows, columns), dtype) * kept)


def with_dense_row(n, *, tall):
    row = sp.csr_array(5 * np.random.default_rng(0).random((1, n)))
    return sp.vstack([row, laplacian(n).tocsr()[0 if tall else 1 :]])


def check(S, guess=None, rtol=1e-9):
    sigma, u, v = smallest_triple(S, guess)
    values = np.linalg.svd(S.toarray() if sp.issparse(S) else S, compute_uv=False)
    assert sigma == pytest.approx(values[-1], rel=rtol, abs=1e-14 * values[0])
    assert [np.linalg.norm(u), np.linalg.norm(v)] == pytest.approx([1, 1])
    assert np.abs(S @ v - sigma * u).max() <= 1e-12 * values[0]
    assert np.iscomplexobj(v) == np.iscomplexobj(S)
    return sigma, u, v


@pytest.fixture
def factorisations(monkeypatch):
    """The factors that splu makes, each counting its solves."""
    made, splu = [], spla.splu

    class Counted:
        def __init__(self, matrix, **options):
            self.factors, self.shape, self.solves = splu(matrix, **options), matrix.shape, 0
            self.nnz = self.factors.nnz
            made.append(self)

        def solve(self, *arguments):
            self.solves += 1
            return self.factors.solve(*arguments)

    monkeypatch.setattr(spla, "splu", Counted)
    return made


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("shape", [(1, 1), (12, 4), (N, N), (3 * N, N)])
def test_dense_and_sparse(shape, dtype):
    S = random_sparse(*shape, dtype)
    check(S.toarray())
    sigma, u, v = check(S)
    assert S.conj().T @ u == pytest.approx(sigma * v, abs=1e-8)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_extreme_scales(scale):
    check(random_sparse(2 * N, N, complex) * scale)


HARD = {
    "zero": sp.csr_array((2 * N, N)),
    "identity": sp.eye_array(N),
    "repeated": sp.diags_array(np.repeat([1.0, 1.1], N // 2)),
    "empty column": sp.diags_array(np.arange(N, dtype=float)),
    "singular factor": laplacian(N, free_ends=True),
    "tall singular": sp.vstack([laplacian(N, free_ends=True), 2j * laplacian(N, free_ends=True)]),
    "rank one": sp.csr_array(np.ones((N, N))),
    "inverse overflows": sp.eye_array(N) - 1e6 * sp.diags_array(np.ones(N - 1), offsets=1),
    "square lost in rounding": sp.vstack([laplacian(N, free_ends=True), 1e-10 * sp.eye_array(N)]),
    "dense row": with_dense_row(300, tall=False),
    "tall dense row": with_dense_row(300, tall=True),
}


@pytest.mark.parametrize("name", HARD)
def test_hard_matrices_repeatably(name):
    before = HARD[name].copy()
    assert np.array_equal(check(HARD[name])[2], smallest_triple(HARD[name])[2])
    assert (HARD[name] != before).nnz == 0


def test_a_guess_of_another_singular_vector_is_left():
    check(sp.diags_array(np.arange(1.0, N + 1)), guess=np.eye(N)[1])


def test_a_cluster_costs_one_factorisation_and_few_solves(factorisations):
    n = 3000
    S = sp.vstack([laplacian(n), 0.1 * laplacian(n), sp.eye_array(n)])
    sigma, _, v = smallest_triple(S)
    assert sigma == pytest.approx(np.linalg.norm(S @ v))
    assert 1 <= sigma < 1.01
    assert len(factorisations) == 1
    assert factorisations[0].solves < 150


@pytest.mark.parametrize("tall", [False, True])
def test_a_dense_row_does_not_fill_the_factors(factorisations, tall):
    n = 3000
    smallest_triple(with_dense_row(n, tall=tall))
    assert factorisations[0].factors.nnz < 150 * n


def test_a_graded_matrix_keeps_its_small_entries():
    Q = np.linalg.qr(np.random.default_rng(0).standard_normal((6, 6)))[0]
    sizes = np.array([3.0, 1e18, 1.0, 1e24, 2.0, 1e12])
    sigma, _, v = smallest_triple(sizes[:, None] * Q)
    assert sigma == pytest.approx(1)
    assert abs(Q[2] @ v) == pytest.approx(1)
