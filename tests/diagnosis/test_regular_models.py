"""What a diagnosis says of a regular model: its constraints, initial values and steady state."""

import json
import pickle

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from exact import in_odd_units, may_be_chosen, rank_at_zero, regular_model

from nearsing import Model, diagnose
from nearsing.__main__ import main
from nearsing.datasets import make_mass_spring_chain


def pendulum(degrees):
    x, y = np.sin(np.radians(degrees)), -np.cos(np.radians(degrees))
    A = [[0, 0, -1, 0, 0], [0, 0, 0, -1, 0], [8, 0, 0, 0, x], [0, 8, 0, 0, y], [x, y, 0, 0, 0]]
    return Model(
        [A, np.diag([1, 1, 1, 1, 0])],
        equations=["kin_x", "kin_y", "force_x", "force_y", "rod"],
        unknowns=["x", "y", "u", "v", "tension"],
    )


def words(report):
    return " ".join(str(report).split())


@pytest.mark.parametrize("seed", range(100, 130))
def test_the_fields_agree_with_exact_arithmetic(seed):
    P, known = regular_model(seed)
    rounded = [A * (1j if seed % 2 else 1) for A in in_odd_units(P, seed)[0]]
    report = diagnose([sp.csr_array(A) for A in rounded] if seed % 4 < 2 else rounded)
    assert report.unknown_index == known.unknown_index
    assert report.equation_index == known.equation_index
    assert may_be_chosen(P, report.free_initial_values)
    assert report.at_zero.normal_rank == rank_at_zero(P)


def test_the_exact_referee_refuses_values_that_a_constraint_ties():
    P = [[[0, 0, 1], [0, 1, 2], [1, 2, 0]], np.zeros((3, 3)), np.diag([1, 1, 0])]
    assert may_be_chosen(P, [(0, 0), (1, 1)])
    assert not may_be_chosen(P, [(0, 0), (1, 0)])


@pytest.mark.parametrize(("degrees", "free"), [(10, [0, 2]), (30, [0, 2]), (80, [1, 3])])
def test_a_pendulum_starts_from_the_coordinate_that_moves_most(degrees, free):
    report = diagnose(pendulum(degrees))
    assert report.free_initial_values == [(j, 0) for j in free]
    assert (report.unknown_index, report.equation_index) == ([1, 1, 2, 2, 3], [2, 2, 1, 1, 3])
    assert "differentiated 3 times: rod; 2 times: kin_x, kin_y." in words(report)
    assert "Unknowns of index 3: tension; of index 2: u, v." in words(report)


def test_the_free_velocities_of_a_flow_leave_a_spanning_tree_of_its_cells():
    D = sp.eye_array(30) - sp.eye_array(30, k=1)
    B = sp.hstack([sp.kron(D, sp.eye_array(30)), sp.kron(sp.eye_array(30), D)], "csc")
    A = sp.block_array([[sp.eye_array(1800), B.T], [B, None]])
    report = diagnose([A, sp.diags_array(1.0 * (np.arange(2700) < 1800))])
    free = [j for j, _ in report.free_initial_values]
    assert len(free) == 900
    assert abs(np.linalg.det(B[:, np.delete(np.arange(1800), free)].toarray())) == pytest.approx(1)


def test_a_missing_support_is_named_in_a_large_model():
    D = sp.eye_array(4999, 5000) - sp.eye_array(4999, 5000, k=1)
    report = diagnose([D.T @ D, 0 * D.T @ D, sp.eye_array(5000)])
    assert (report.index, report.at_zero.normal_rank) == (0, 4999)
    assert "no unique steady state" in words(report)
    assert "steady state" not in words(diagnose(make_mass_spring_chain(5000, sparse=True)))


def test_a_node_behind_a_capacitor_is_named():
    report = diagnose([np.diag([0, 1e-3]), [[1e-6, -1e-6], [-1e-6, 1e-6]]], unknowns=["in", "out"])
    assert report.at_zero.undetermined_unknowns[0].names == ["in"]
    assert "at λ = 0, in is undetermined" in words(report)


def test_the_small_entries_of_a_filter_are_data_at_zero_too():
    poles = 2e5 * np.pi * np.exp(1j * np.pi * (np.arange(4) + 2.5) / 4)
    A = np.vstack([np.eye(3, 4, 1), -np.poly(poles).real[:0:-1]])
    report = diagnose([-A, np.eye(4)])
    assert report.at_zero.verdict == "regular"
    assert "all stable: -580491±240447j, -240447±580491j" in words(report)


def test_a_rounded_zero_does_not_hide_a_missing_support():
    bars = np.array([[np.cos(angle), np.sin(angle)] for angle in (0, np.pi)])
    with pytest.warns(UserWarning, match="rounded zeros"):
        assert diagnose([bars.T @ bars, np.zeros((2, 2)), np.eye(2)]).at_zero.normal_rank == 1


def test_the_places_of_many_constraints_are_told_apart():
    loop = [[[0, 1], [1, 0]], np.diag([1, 0])]
    twice = [sp.block_diag([np.kron(A, [[2, 1], [1, 1]])] * 5) for A in loop]
    assert "equations (2, 3), (6, 7), (10, 11) and 2 more places" in words(diagnose(twice))


@pytest.mark.parametrize(
    ("roots", "text"),
    [
        ([-2, -2, -2, 1j, -1j], "none unstable: ±1j, -2 (3 times)"),
        ([-1, -1.0001, 3], "1 unstable: 3, -1, -1.0001"),
        ([-1 + 1j, -1 - 1j] * 2, "all stable: -1±1j (2 times)"),
        ([-1 + 2j, -1 - 1j], "all stable: -1-1j, -1+2j"),
    ],
)
def test_each_eigenvalue_is_printed_once(roots, text):
    assert f"Finite eigenvalues, {text}\n" in str(diagnose(np.poly(roots)[::-1, None, None]))


@pytest.mark.parametrize("P", [np.ones((2, 2, 2)), np.eye(2, 3)])
def test_the_fields_are_none_unless_the_model_is_square_and_regular(P):
    report = diagnose(P)
    fields = report.unknown_index, report.equation_index, report.free_initial_values
    assert (*fields, report.at_zero) == (None,) * 4


def test_missing_forces_come_before_spare_equations():
    """A pendulum whose two multipliers were left out of the equations of motion."""
    A = np.zeros((6, 6))
    A[0, 2], A[1, 3], A[4, 2:4], A[5, :2] = -1, -1, [0.6, -0.8], [1.2, -1.6]
    names = ["x", "y", "u", "v", "la", "mu"]
    lines = str(diagnose([A, np.diag([1, 1, 1, 1, 0, 0])], unknowns=names)).splitlines()
    assert "no equation contains la, mu" in lines[1]
    assert "or a term is missing" in " ".join(" ".join(lines).split())


@pytest.mark.parametrize("rate", [1e-3, 1, 1e3])
@pytest.mark.parametrize("turned", [False, True])
def test_the_unknown_to_fix_leaves_the_lowest_index(rate, turned):
    """A tank: h′ = rate·(inflow − outflow), outflow = h. Fixing h or the outflow gives index 2."""
    P = np.array([[[0, -rate, rate], [1, 0, -1]], [[1, 0, 0], [0, 0, 0]]])
    report = diagnose(list(P.swapaxes(1, 2) if turned else P))
    assert (report.rows_to_drop if turned else report.columns_to_drop) == [1]
    assert str(report).startswith(f"1 equation is {'spare' if turned else 'missing'}")


def test_the_fields_are_stored():
    report = diagnose(pendulum(30))
    text = str(report)
    again = pickle.loads(pickle.dumps(report))
    assert (str(again), again.at_zero.normal_rank) == (text, 5)


def test_the_command_saves_the_fields(tmp_path, capsys):
    np.save(tmp_path / "P.npy", [np.diag([0, 1]), [[1, -1], [-1, 1]]])
    out = str(tmp_path / "result.mat")
    assert main([str(tmp_path / "P.npy"), "--axis", "0", "--diagnose", "--json", "--out", out]) == 0
    result, saved = json.loads(capsys.readouterr().out), scipy.io.loadmat(out, simplify_cells=True)
    assert result["unknown_index"] == saved["unknown_index"].tolist() == [1, 1]
    assert result["free_initial_values"] == [saved["free_initial_values"].tolist()]
    assert result["at_zero"]["columns_to_drop"] == [saved["at_zero"]["columns_to_drop"]] == [0]
