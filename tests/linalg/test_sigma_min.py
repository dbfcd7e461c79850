"""The randomised lower bound on a smallest singular value."""

from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse

from nearsing._core import Budget
from nearsing._linalg import (
    Factor,
    bound_sigma_min,
    equilibrated_factor,
    gaussian,
    hashed_generator,
    norm,
)
from nearsing.rank import sigma_bounds


def bound(B, failure=1e-16, error=0.0, solves=None, max_steps=30, probes=8):
    steps = iter(range(1, max_steps))
    arguments = error * abs(B), solves or equilibrated_factor(B), lambda *_: not next(steps, 0)
    return bound_sigma_min(B, failure, *arguments, tolerance=1e-5, probes=probes)


def with_values(values, rows, dtype, seed=0):
    rng = np.random.default_rng(seed)
    U, V = (np.linalg.qr(gaussian(rng, (n, len(values)), dtype))[0] for n in (rows, len(values)))
    return U * values @ V.conj().T


def laplacian(size):
    return scipy.sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(size, size))


@pytest.mark.parametrize("store", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("rows", [60, 90])
@pytest.mark.parametrize(("least", "loss"), [(0.1, 2e-5), (1e-5, 1e-4), (1e-9, 0.1)])
def test_the_bound_is_true_and_sharp(store, dtype, rows, least, loss):
    B = with_values(np.append(least, np.linspace(0.2, 1, 59)), rows, dtype)
    found = bound(store(B))
    assert (1 - loss) * least <= found.lower <= least
    assert found.estimate == pytest.approx(least, rel=1e-5)
    assert norm(B @ found.vector) == pytest.approx(least, rel=1e-4)


def test_a_long_chain_has_its_closed_form():
    exact = 4 * np.sin(np.pi / 2 / 3001) ** 2
    assert (1 - 1e-4) * exact <= bound(laplacian(3000).tocsr()).lower <= exact


@pytest.mark.parametrize("scale", [1e-250, 1.0, 1e250])
def test_the_bound_scales_with_the_matrix(scale):
    lower = bound(scale * np.diag([0.5, *np.ones(40)])).lower
    assert 0.5 * (1 - 1e-5) <= lower / scale <= 0.5


def test_huge_columns_do_not_hide_the_value():
    B = scipy.sparse.diags_array(np.append(0.5, np.logspace(0, 30, 200))).tocsr()
    assert 0.5 * (1 - 1e-5) <= bound(B).lower <= 0.5


@pytest.mark.parametrize("steps", [1, 2, 5, 30])
def test_the_bound_holds_however_early_the_steps_end(steps):
    B = scipy.sparse.diags_array(np.append(0.99, np.linspace(1, 3, 2000))).tocsr()
    assert 0 < bound(B, max_steps=steps).lower <= 0.99


@pytest.mark.parametrize("store", [np.asarray, scipy.sparse.csr_array])
def test_a_singular_matrix_gets_zero(store):
    K = laplacian(50).toarray()
    assert sigma_bounds(store(K[:40]), store(0 * K[:40]), Budget(), 1e-5).lower == 0
    for B in (K - np.diag(K.sum(axis=1)), 0 * K, K * (np.arange(50) > 0)):
        assert bound(store(B)).lower == 0


@pytest.mark.parametrize("wrong", [0.0, 0.49, 0.5001, 0.51, 1.0, 1e9, np.nan])
def test_solves_with_another_matrix_prove_nothing_false(wrong):
    B, inverse = np.diag([0.5, *np.ones(99)]), np.diag([1 / (wrong or np.inf), *np.ones(99)])
    solves = SimpleNamespace(solve=inverse.dot, solve_adjoint=inverse.dot)
    assert 0 <= bound(B, solves=solves).lower <= 0.5


def test_an_error_in_the_entries_is_taken_off():
    B = np.diag([0.5, *np.ones(99)])
    found = bound(B, error=1e-6, solves=Factor(B))
    assert 0.499 <= found.lower <= 0.5 * (1 - 1e-6)


@pytest.mark.parametrize("dtype", [float, complex])
def test_failures_are_as_rare_as_was_asked(dtype):
    """After one step the bound fails about as often as it may, so a wrong quantile would show."""
    values = np.append(0.9, np.ones(399)).astype(dtype)
    matrices = (scipy.sparse.diags_array(values * (1 + k / 1e9)).tocsr() for k in range(300))
    bounds = [bound(B, 0.2, max_steps=1, probes=2).lower for B in matrices]
    assert 0.1 < np.mean(np.array(bounds) > 0.9001) < 0.28


def test_the_generator_repeats_and_depends_on_every_entry():
    A = np.arange(6.0).reshape(2, 3)
    others = [A.reshape(3, 2), A + 1e-300, 1j * A, scipy.sparse.csr_array(A), np.zeros((0, 3))]
    assert len({hashed_generator(X).random() for X in [A, *others]}) == 6
    assert hashed_generator(np.asfortranarray(A)).random() == hashed_generator(A).random()
    by_row, by_column = scipy.sparse.csr_array(A), scipy.sparse.csc_array(A)
    assert hashed_generator(by_row).random() == hashed_generator(by_column).random()
