"""Rounding errors in a user's numbers must not decide the answer."""

import json

import numpy as np
import pytest
import scipy.io
import scipy.linalg
import scipy.signal
import scipy.sparse as sp
from exact import answer, circuit, mismatch, regular_model
from numpy.testing import assert_allclose

from nearsing import certify, diagnose
from nearsing.__main__ import main


def bars(*angles):
    """Return the stiffness of a node that these bars hold."""
    directions = np.array([np.cos(angles), np.sin(angles)])
    return directions @ directions.T


def beam(elements):
    element = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
    arms = np.array([1, 1 / elements] * 2)
    places = 2 * np.arange(elements)[:, None] + np.arange(4)
    rows, columns = np.repeat(places, 4, axis=1).ravel(), np.tile(places, 4).ravel()
    entries = np.tile((elements**3 * np.outer(arms, arms) * element).ravel(), elements)
    return sp.csr_array((entries, (rows, columns)))


@pytest.mark.parametrize("form", [np.asarray, np.float32, sp.csr_array])
def test_collinear_bars_are_a_mechanism(form):
    K = form(bars(0, np.pi))
    with pytest.warns(UserWarning, match=r"A0\[0, 1\].*rank is 2; balance=True keeps"):
        assert (report := diagnose(K)).verdict == "badly scaled"
    assert (report.normal_rank, report.columns_to_drop) == (1, [1])
    assert report.dropped_entries == [(0, 0, 1), (0, 1, 0), (0, 1, 1)]
    assert "rounded zeros" in str(report)
    assert "Margin" not in str(report)
    certificate = certify(K, balance="auto")
    assert (certificate.verdict, certificate.normal_rank) == ("badly scaled", 1)
    kept = diagnose(K, balance=True)
    assert (kept.verdict, kept.dropped_entries, kept.margin) == ("regular", [], report.margin)


def test_opposite_rods_are_dependent():
    angles = np.radians([90, 270])
    B = np.column_stack([np.cos(angles), np.sin(angles), 0.3 * np.cos(angles)])
    K = np.block([[np.diag([4e6, 4e6, 9e5]), B.T], [B, np.zeros((2, 2))]])
    with pytest.warns(UserWarning, match="rounded zeros"):
        causes = diagnose([K, 0 * K, np.diag([12, 12, 0.5, 0, 0])]).dependent_equations
    assert [cause.indices for cause in causes] == [[3, 4]]


@pytest.mark.filterwarnings("ignore:Tiny entries")
@pytest.mark.parametrize("seed", [seed for seed in range(24) if seed % 3 != 1])
def test_noise_in_a_few_zeros_changes_no_count(seed):
    (P, known), rng = regular_model(seed), np.random.default_rng(seed)
    noise = np.abs(P).max(axis=2, keepdims=True) * rng.choice([1e-16, -1e-17, 1e-33], P.shape)
    report = diagnose(np.where((P == 0) & (rng.random(P.shape) < 6 / P.size), noise, P))
    assert (report.verdict, report.index) == ("regular", max(known.unknown_index))
    assert report.degrees_of_freedom == known.degrees_of_freedom
    assert mismatch(P, report.eigenvalues) < 1e-3


def test_a_tiny_mass_that_adds_a_state_is_named():
    P = [np.eye(2), np.array([[1, 1e-17], [1e-17, 1e-33]])]
    with pytest.warns(UserWarning, match="number of states is 2, not 1"):
        assert_allclose(diagnose(P).eigenvalues, [-1])
    assert diagnose(P, balance=True).degrees_of_freedom == 2


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("tol", [None, 1e-6])
@pytest.mark.parametrize("balance", ["auto", True])
def test_one_entry_of_1e_40_makes_no_instability(tol, balance):
    """Two loop equations tie two angles to the crank, which swings undamped."""
    A = np.array([[0, 0, 0, -1], [-0.03, -16, 5, 0], [1e-40, 0.125, 0.75, 0], [2, 1.25, -0.5, 0]])
    E = np.zeros((4, 4))
    E[0, 0], E[1, 3] = 1, 0.7
    stiffness = A[1, 0] - A[1, 1:3] @ np.linalg.solve(A[2:, 1:3], A[2:, 0])
    report = diagnose([A, E], tol=tol, balance=balance)
    values = report.eigenvalues[np.argsort(report.eigenvalues.imag)]
    assert_allclose(values, np.sqrt(stiffness / 0.7) * np.array([-1j, 1j]), rtol=1e-11)
    assert report.dropped_entries == []


def test_a_differenced_pendulum_keeps_its_eigenvalues():
    def forces(x, y, u, v, tension):
        return np.array([u, v, -tension * x, -tension * y - 9.81, x**2 + y**2 - 1])

    rest = np.array([np.sin(np.pi), -1, 0, 0, 9.81])
    A = np.transpose([forces(*rest + h) - forces(*rest) for h in 1e-8 * np.eye(5)]) / 1e-8
    report = diagnose([-A, np.diag([1, 1, 1, 1, 0])], tol=1e-6)
    with pytest.warns(UserWarning, match="rounded zeros"):
        assert report.index == 3
    assert_allclose(report.eigenvalues**2, [-9.81, -9.81], rtol=1e-5)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("order", [4, 8])
def test_the_ones_in_a_filters_companion_matrix_are_data(order):
    _, poles, _ = scipy.signal.butter(order, 2e5 * np.pi, analog=True, output="zpk")
    report = diagnose([-scipy.linalg.companion(np.poly(poles).real), np.eye(order)])
    assert (report.verdict, report.index, report.dropped_entries) == ("regular", 0, [])
    found = report.eigenvalues
    assert_allclose(found[np.argsort(found.imag)], poles[np.argsort(poles.imag)], rtol=1e-9)


@pytest.mark.filterwarnings("error")
def test_a_tiny_entry_that_takes_part_in_a_cancellation_is_data():
    units = np.array([[1], [1], [1e-13]])
    E = units * [[1, 2, 1], [3, 1, -0.999], [4, 3, 0.001]]
    assert diagnose([units * np.eye(3), E]).degrees_of_freedom == 2
    assert (diagnose(E).normal_rank, diagnose(E).dropped_entries) == (2, [])


@pytest.mark.filterwarnings("ignore:.*is undecided")
def test_a_fine_cantilever_is_only_ill_conditioned():
    K = beam(1500)[2:, 2:]
    report = diagnose(K, balance=True)
    assert (report.verdict, report.undetermined_unknowns) == ("undecided", [])
    assert str(report).startswith("The model is ill conditioned")
    assert str(certify(K)).startswith("Q is undecided: it is ill conditioned")
    assert certify(K, tol=1e-13).verdict == "singular"


def test_a_fine_free_beam_has_two_rigid_motions():
    report = diagnose(beam(1500))
    assert (report.verdict, report.normal_rank) == ("singular", 3000)
    assert len(report.undetermined_unknowns) == 2


@pytest.mark.filterwarnings("ignore:.*is undecided")
@pytest.mark.parametrize("digits", [5, 6, 10])
@pytest.mark.parametrize("seed", range(3))
def test_a_floating_circuit_that_was_saved_with_few_digits_is_suspected(seed, digits):
    rng, ring = np.random.default_rng(seed), np.eye(7) - np.roll(np.eye(7), 1, 0)
    P = [ring * unit * 10 ** rng.uniform(0, 2, 7) @ ring.T for unit in (1e-4, 1e-12)]
    save = np.vectorize(lambda x: float(f"{x:.{digits}g}"))
    assert f"rounded on export: its entries have {digits} digits" in str(diagnose(save(P)))
    assert diagnose(save(P), tol=10.0 ** (1 - digits)).verdict == "singular"
    grounded = save([A + np.diag(np.diag(A)) / 100 for A in P])
    assert "export" not in str(diagnose(grounded))


@pytest.mark.parametrize("leak", [1e-6, 1e-6 / 3])
def test_a_healthy_stiff_circuit_is_not_suspected(leak):
    report = diagnose([[1000, -1000], [-1000, 1000 + leak]])
    assert report.margin < 1e-9
    assert "export" not in str(report)


def test_the_command_drops_tiny_entries_unless_told_to_balance(tmp_path, capsys):
    np.save(tmp_path / "K.npy", bars(0, np.pi))
    command = [str(tmp_path / "K.npy"), "--diagnose"]
    assert main([*command, "--json", "--out", str(tmp_path / "result.mat")]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["dropped_entries"] == [[0, 0, 1], [0, 1, 0], [0, 1, 1]]
    assert "--balance keeps them" in result["warnings"][0]
    saved = scipy.io.loadmat(tmp_path / "result.mat")
    assert saved["dropped_entries"].tolist() == result["dropped_entries"]
    assert main([*command, "--balance"]) == 0
    assert "is regular" in capsys.readouterr().out


@pytest.mark.filterwarnings("ignore:Tiny entries")
@pytest.mark.parametrize("seed", range(8))
def test_noise_in_a_few_zeros_leaves_no_singular_circuit_undecided(seed):
    rng = np.random.default_rng(seed)
    while answer(P := circuit(rng, controlled=2)) is not None:
        pass
    noise = 1e-33 * rng.standard_normal(P.shape) * np.abs(P).max(axis=2, keepdims=True)
    noisy = np.where((P == 0) & (rng.random(P.shape) < 0.05), noise, P)
    assert diagnose(noisy).verdict in ("singular", "badly scaled")


def test_a_tiny_term_of_a_sum_of_equations_is_kept_beside_a_small_singular_value():
    """The cascade is regular, though nearly singular in norm. The last row sums two others."""
    cascade = sp.diags_array([0.1, 1, -3, 0.5], offsets=[-1, 0, 1, 2], shape=(300, 300))
    rows = np.array([[1, 1, 0, 1], [0, 1, 1e-8, 0], [0, 0, 0, 0]])
    A0 = np.vstack([rows, rows[0] + 1e-8 * rows[1]])
    parts = (cascade, A0), (0 * cascade, np.diag([0, 0, 1.0, 0]))
    report = diagnose([sp.block_diag([large, sp.csr_array(small)]) for large, small in parts])
    assert (report.normal_rank, report.dropped_entries) == (303, [])
    assert [cause.indices for cause in report.dependent_equations] == [[300, 301, 303]]
