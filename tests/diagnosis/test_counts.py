"""The index, the number of states and the eigenvalues of regular models."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from exact import answer, circuit, in_odd_units, mismatch, regular_model
from numpy.testing import assert_allclose

from nearsing import diagnose


@pytest.mark.parametrize("seed", range(36))
def test_counts_and_eigenvalues_agree_with_exact_arithmetic(seed):
    P, known = regular_model(seed)
    rounded, unit = in_odd_units(P, seed)
    report = diagnose(rounded)
    assert report.index == max(known.unknown_index)
    assert report.degrees_of_freedom == known.degrees_of_freedom == len(report.eigenvalues)
    assert np.count_nonzero(report.eigenvalues == 0) == known.zeros
    assert mismatch(P, unit * report.eigenvalues) < 1e-4


def test_a_loop_of_capacitors_and_a_source_has_index_two():
    """A source holds node 0. Capacitors join the nodes 0, 1, 2 and the ground in a chain."""
    branches = np.array([[1, -1, 0, 0], [0, 1, -1, 0], [0, 0, 1, 0]])
    C = branches.T * [4.7e-6, 2.2e-12, 1e-9] @ branches
    G = np.zeros((4, 4))
    G[0, 3], G[3, 0], G[1, 1] = 1, -1, 1 / 3.3e5
    report = diagnose([G, C])
    assert (report.index, report.degrees_of_freedom, report.infinite_blocks) == (2, 2, [2])
    capacitance = 4.7e-6 + 1 / (1 / 2.2e-12 + 1 / 1e-9)
    assert report.eigenvalues[0] == pytest.approx(-1 / (3.3e5 * capacitance), rel=1e-9)
    assert report.eigenvalues[1] == 0


def test_an_eigenvalue_behind_three_gains_is_kept():
    """The gains multiply a capacitor's effect by 3·10⁷, as in Miller's theorem."""
    G = np.array([[1e-3, 0, 0, 0], [1e3, 1, 0, 0], [0, -10, 11, 0], [0, 0, -3.3e4, 1]])
    C = np.zeros((4, 4))
    C[0, [0, 3]] = 1.5e-8, -1.5e-8
    assert_allclose(diagnose([G, C]).eigenvalues, [-1e-3 / 1.5e-8 / (1 + 3e7)])


@pytest.mark.parametrize("dtype", [float, complex])
def test_a_multiple_zero_is_exact(dtype):
    rng = np.random.default_rng(0)
    A = scipy.linalg.block_diag(np.eye(5, k=1), 2, 1, 1)
    E = scipy.linalg.block_diag(np.eye(6), np.eye(2, k=1))
    U, V = rng.standard_normal((2, 8, 8)) + (dtype is complex) * 1j * np.eye(8)
    P = np.real_if_close([U @ A @ V, U @ E @ V])
    assert_allclose(diagnose(P).eigenvalues, [-2, 0, 0, 0, 0, 0], rtol=1e-9)


def test_eigenvalues_keep_their_accuracy_over_twenty_decades():
    rates = np.logspace(-10, 10, 9)
    A = np.diag(rates) + np.diag(rates[1:], -1)
    assert_allclose(diagnose([A, np.eye(9)]).eigenvalues, -rates[::-1], rtol=1e-10)


@pytest.mark.parametrize("n", [40, 3000])
def test_a_floating_ring_of_equal_capacitors_costs_one_state(n):
    """Each diagonal entry is rounded alike, so the errors add up."""
    ring = sp.eye_array(n) - sp.eye_array(n, k=1) - sp.eye_array(n, k=1 - n)
    C = ring.T @ sp.diags_array(np.resize([0.1, 0.7], n)) @ ring
    report = diagnose([sp.eye_array(n), C])
    assert (report.index, report.degrees_of_freedom) == (1, n - 1)


def test_a_large_model_whose_pattern_hides_the_index():
    report = diagnose([sp.eye_array(4200), sp.block_diag([[[1, -1], [1, -1]], [[1]]] * 1400)])
    assert (report.index, report.degrees_of_freedom) == (2, 1400)
    with pytest.raises(ValueError, match=r"2000.*4200.*eigs"):
        _ = report.eigenvalues


def test_algebraic_unknowns_do_not_count_towards_the_limit_of_the_eigenvalues():
    """Capacitors at three nodes of a chain of unit resistors, 700 apart."""
    G = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(2799, 2799))
    C = sp.diags_array(1.0 * (np.arange(1, 2800) % 700 == 0))
    assert_allclose(diagnose([G, C]).eigenvalues, (np.sqrt(2) * np.r_[-1:2] - 2) / 700)


def test_a_dense_leading_coefficient_of_half_rank():
    """Each of 14,400 entries must be seen to cancel."""
    A, B, C = np.random.default_rng(0).standard_normal((3, 240, 240))
    report = diagnose([A, B[:, :120] @ C[:120]])
    assert (report.index, report.degrees_of_freedom) == (1, 120)


def test_an_index_beyond_a_hundred():
    report = diagnose([np.eye(120), np.eye(120, k=1)])
    assert (report.index, report.degrees_of_freedom, report.infinite_blocks) == (120, 0, [120])


def test_a_count_that_rests_on_a_close_call_is_not_guessed():
    """Whether the second coefficient is singular lies just beyond tol."""
    P = [np.eye(3), [[1, 1, 0], [1, 1 + 1.5e-5, 0], [0, 0, 0]]]
    with pytest.warns(UserWarning, match="degrees_of_freedom is undecided") as caught:
        assert diagnose(P, tol=1e-6).degrees_of_freedom is None
    assert caught[0].filename == __file__
    assert [diagnose(P, tol=tol).degrees_of_freedom for tol in (1e-8, 1e-4)] == [2, 1]


@pytest.mark.parametrize("seed", range(12))
def test_a_circuit_without_a_ground_has_the_eigenvalues_of_the_grounded_one(seed):
    rng = np.random.default_rng(seed)
    while answer((P := circuit(rng, grounded=False))[:, 1:, 1:]) is None:
        pass
    rounded, unit = in_odd_units(P, seed)
    report, grounded = diagnose(rounded), P[:, 1:, 1:]
    assert (report.verdict, report.right_indices, report.left_indices) == ("singular", [0], [0])
    assert len(report.eigenvalues) == answer(grounded).degrees_of_freedom
    assert mismatch(grounded, unit * report.eigenvalues) < 1e-4
