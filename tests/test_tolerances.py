"""`check_tolerances`, against closed forms and against every corner of the box."""

import itertools
import json
import math
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
import sympy

from nearsing import Model, check_tolerances, plotting
from nearsing.__main__ import main
from nearsing.datasets import make_mass_spring_chain
from nearsing.structures import Parameters

BRANCH = np.array([[1, -1], [-1, 1]])


def checked(build, values, tolerances, **options):
    parameters = Parameters.from_function(build, values, tolerances)
    return check_tolerances(build(**values), parameters, **options)


def assert_ends(failure, multiple, gap=3e-3):
    assert failure.upper == pytest.approx(multiple, rel=gap / 3 if gap > 3e-3 else 1e-6)
    assert multiple * (1 - gap) <= failure.lower <= multiple
    assert max(map(abs, failure.corner.values())) == failure.upper


def converter(Rs, R1, R2, R3, C=1e-6):
    """A negative impedance converter behind a source: it fails where Rs·R3 = R1·R2."""
    G = [[1 / Rs + 1 / R1, -1 / R1], [1 / R2 + 1 / R3, -1 / R3]]
    return [np.array(G), np.diag([C, 0])]


CONVERTER = {"Rs": 850, "R1": 1000, "R2": 2000, "R3": 2000}


def test_a_converter_fails_at_the_physical_multiple():
    """The determinant at 0 is 1/(R1·R2) − 1/(Rs·R3)."""
    report = checked(converter, CONVERTER, dict.fromkeys(CONVERTER, 0.05))
    ratio = math.sqrt(1000 / 850)
    fraction = (ratio - 1) / (ratio + 1)
    assert_ends(report.zero, fraction / 0.05)
    assert report.zero.values["Rs"] == pytest.approx(850 * (1 + fraction), rel=1e-6)
    assert np.linalg.cond(converter(**report.zero.values)[0]) > 1e12
    assert report.is_safe is False
    assert str(report).startswith("The model can fail")
    assert checked(converter, CONVERTER, dict.fromkeys(CONVERTER, 0.04)).is_safe is True


@pytest.mark.parametrize("seed", range(12))
def test_parameters_of_rank_one_against_every_corner(seed):
    rng = np.random.default_rng(seed)
    P, (U, V) = rng.standard_normal((2, 4, 4)), 0.3 * rng.standard_normal((2, 7, 4))
    P[1] = np.diag([1, 1, 0, 0])
    moves = {k: [np.outer(U[k], V[k]), np.zeros((4, 4))] for k in range(7)}
    report = check_tolerances([sp.csr_array(A) for A in P] if seed % 2 else P, Parameters(moves))
    signs = np.array(list(itertools.product([-1, 1], repeat=7)))
    for failure, own in (report.zero, slice(4)), (report.infinity, slice(2, 4)):
        changes = np.einsum("sk,ki,kj->sij", signs, U[:, own], V[:, own])
        values = np.linalg.eigvals(np.linalg.solve(P[0, own, own], changes))
        assert_ends(failure, 1 / np.abs(values[values.imag == 0]).max())


@pytest.mark.parametrize("unit", [1, 1e9])
def test_a_mechanism_of_index_three(unit):
    """The constraint 2x = y leaves the stiffness k − 4·load and the mass m + 4·M."""

    def build(k, load, m, M):
        K = np.array([[k, 0, 2], [0, -load, -1], [2, -1, 0]])
        return [K * [1, unit, 1], np.zeros((3, 3)), np.diag([m, M * unit, 0]) / unit]

    values = {"k": 100, "load": 20, "m": 1, "M": 2}
    report = checked(build, values, {"k": 0.1, "load": 0.05, "m": 0.5, "M": 0.25})
    assert_ends(report.zero, (100 - 80) / (10 + 4))
    assert_ends(report.infinity, (1 + 8) / (0.5 + 2))
    assert report.zero.effects == pytest.approx({"k": 10 / 14, "load": 4 / 14, "m": 0, "M": 0})
    assert report.is_safe is True


def test_a_lever_that_moves_a_constraint():
    """The constraint a·x = y leaves the stiffness 4 − a² and the mass 1 + a²."""

    def build(a):
        return [[[4, 0, a], [0, -1, -1], [a, -1, 0]], np.zeros((3, 3)), np.diag([1, 1, 0])]

    report = checked(build, {"a": 1.6}, {"a": 0.125})
    assert_ends(report.zero, 2)
    assert report.infinity.upper == math.inf
    assert report.infinity.lower > 10


@pytest.mark.parametrize("n", [5, 150])
def test_a_modulus_that_moves_a_whole_stiffness_matrix(n):
    """It buckles where the modulus times the least eigenvalue of K equals the load."""
    K = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n))
    least, unit = 2 - 2 * math.cos(math.pi / (n + 1)), sp.eye_array(n)
    parameters = Parameters({"E": [0.1 * K, 0 * K, 0 * K]})
    report = check_tolerances([K - 0.85 * least * unit, 0 * K, unit], parameters)
    assert_ends(report.zero, 1.5)
    assert (report.infinity.lower, report.infinity.corner) == (math.inf, None)


@pytest.mark.parametrize("as_complex", [False, True])
def test_a_failure_inside_the_box(as_complex):
    """The determinant a² + b² vanishes at a = b = 0 alone, and at no corner."""
    one, turn = ([[1]], [[1j]]) if as_complex else (np.eye(2), [[0, 1], [-1, 0]])
    P = 0.6 * np.array(one) + 0.25 * np.array(turn)
    failure = check_tolerances(P, Parameters({"a": one, "b": turn})).zero
    assert_ends(failure, 0.6, gap=0.01)
    assert failure.corner == pytest.approx({"a": -0.6, "b": -0.25})


def test_a_failure_on_a_face_of_the_box():
    """The determinant is 1 − a + (b − 0.2)² − 0.3, which is least at b = 0.2."""
    P = [[0.7, 0.2], [-0.2, 1]]
    moves = {"a": [[-1, 0], [0, 0]], "b": [[0, -1], [1, 0]]}
    assert_ends(check_tolerances(P, Parameters(moves)).zero, 0.7, gap=0.01)


def test_a_failure_that_only_the_limit_at_infinity_shows():
    def build(a):
        return [[[1, 2], [3, 4.02]], [[1, 1], [a, a]]]

    assert_ends(checked(build, {"a": 1}, {"a": 0.05}).infinity, 0.02 / 0.05)


def test_one_more_eigenvalue_reaches_zero_in_a_free_model():
    def build(k, load):
        return [(k - load) * BRANCH, 0 * BRANCH, np.diag([1, 3])]

    assert_ends(checked(build, {"k": 10, "load": 8}, {"k": 0.1, "load": 0.1}).zero, 2 / 1.8)


def test_a_parasitic_capacitor_adds_a_state():
    values = {"R": 1e3, "stray": 0}

    def build(R, stray):
        return [BRANCH / R + np.eye(2), np.diag([1e-6, stray])]

    report = checked(build, values, {"R": 0.05, "stray": (0, 1e-12)})
    assert (report.infinity.lower, report.infinity.upper, report.is_safe) == (0, 0, False)
    assert "Any change of stray adds a state" in str(report)


def test_a_small_floating_capacitor_beside_a_large_one_adds_no_state():
    """Its direction is a difference of two models, and so is of rank one only to rounding."""
    incidence = np.array([[1, -1, 0], [0, 1, -1]])

    def build(small, large):
        return [np.eye(3), incidence.T * [small, large] @ incidence]

    report = checked(build, {"small": 1.1e-12, "large": 4.7e-6}, {"small": 0.1, "large": 0.05})
    assert_ends(report.infinity, 10)


def test_a_range_that_is_lopsided():
    report = checked(lambda k: [[[k - 7]], [[1]]], {"k": 10}, {"k": (8, 30)})
    assert_ends(report.zero, 1.5)
    assert report.zero.values == pytest.approx({"k": 7})


def test_a_product_is_refined_on_the_true_model_and_is_never_called_safe():
    report = checked(lambda a, b: [[[a * b - 0.64]], [[1]]], {"a": 1, "b": 1}, {"a": 0.1, "b": 0.1})
    assert report.zero.values == pytest.approx({"a": 0.8, "b": 0.8})
    assert (report.zero.upper, report.is_safe) == (pytest.approx(2), None)
    assert "to first order" in str(report)


def test_a_model_brings_its_own_tolerances():
    t, k, load = sympy.symbols("t k load")
    x = sympy.Function("x")(t)
    at, tolerances = {x: 0, k: 10, load: 9}, {k: 0.2}
    model = Model.from_sympy([x.diff(t, 2) + (k - load) * x], [x], at=at, tolerances=tolerances)
    assert_ends(check_tolerances(model).zero, 0.5)


def test_a_large_sparse_model():
    """A spring to the ground at the first mass may be as negative as −1/K⁻¹[0, 0]."""
    P = make_mass_spring_chain(3000, sparse=True)
    spring = sp.csr_array(([1.0], ([0], [0])), P[0].shape)
    flexibility = sp.linalg.spsolve(sp.csc_array(P[0]), np.eye(1, 3000)[0])[0]
    report = check_tolerances(P, Parameters({"k": [spring, 0 * spring, 0 * spring]}))
    assert_ends(report.zero, 1 / flexibility)


def test_a_model_that_rounding_drowns_is_not_called_safe():
    """A clamped beam of 4,000 differences. A load that exceeds its stiffness lies in the box."""
    n = 4000
    D = sp.diags_array([1.0, -2, 1], offsets=[0, -1, -2], shape=(n, n))
    tip = sp.csr_array(([6 / n**3], ([n - 1], [n - 1])))
    assert check_tolerances(D.T @ D, Parameters({"load": tip})).zero.lower <= 0.5


def test_out_of_time_nothing_is_decided():
    report = checked(converter, CONVERTER, {"Rs": 0.5}, max_time=1e-9)
    assert (report.zero.lower, report.zero.upper, report.is_safe) == (0, math.inf, None)


@pytest.mark.parametrize(
    ("P", "parameters", "error", "message"),
    [
        (np.ones((2, 2)), Parameters({"a": np.eye(2)}), ValueError, "diagnose"),
        (np.eye(2, 3), Parameters({"a": np.eye(2, 3)}), ValueError, "diagnose"),
        (np.eye(2), None, TypeError, "Parameters"),
        (np.eye(2), Parameters({"a": np.eye(3)}), ValueError, "'a' has shape"),
        (np.eye(1), Parameters(dict.fromkeys(range(2001), np.eye(1))), ValueError, "2000"),
        (sp.eye_array(9000), Parameters({"E": sp.eye_array(9000)}), ValueError, "2000"),
    ],
)
def test_bad_input(P, parameters, error, message):
    with pytest.raises(error, match=message):
        check_tolerances(P, parameters)


def test_the_report_is_stored_and_drawn_with_names_as_text():
    report = check_tolerances(
        [[[3]], [[1]]], Parameters({"<b>$": [[[1]], [[0]]], "\x1b": [[[-3]], [[0]]]})
    )
    assert pickle.loads(pickle.dumps(report)) == report
    assert "<b>" not in report._repr_html_()
    assert "\x1b" not in str(report)
    ax = plotting.plot_tolerances(report)
    ax.figure.canvas.draw()
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([0.75, -0.25])
    plt.close("all")


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("P.npy", [np.diag([3.0, 1]), np.eye(2)])
    return ["P.npy", "--axis", "0", "--tolerances", "parts.json"]


def test_the_command(command, tmp_path, capsys):
    text = '{"R 1": [[0, 0, 0, 2]], "µ": [[1, 1, 1, 0.25], [0, 0, 0, 0]]}'
    (tmp_path / "parts.json").write_text(text, "utf-16")
    assert main([*command, "--json", "--out", "result.mat"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["is_safe"], result["infinity"]["upper"]) == (True, pytest.approx(4))
    assert result["zero"]["corner"] == pytest.approx({"R 1": -1.5, "µ": 0})
    saved = scipy.io.loadmat("result.mat", simplify_cells=True)
    assert saved["parameters"].tolist() == ["R 1", "µ"]
    assert saved["zero"]["corner"] == pytest.approx([-1.5, 0])


@pytest.mark.parametrize(
    "text",
    [
        *("R, 0, 0, 0, 1", "{}", "[]", '{"R": [[0, 0, 0, 1]], "R": [[0, 0, 0, 1]]}', '{"R": 0.05}'),
        *(
            '{"R": [[0, 2, 2, 1]]}',
            '{"R": [[0, 0.5, 0, 1]]}',
            '{"R": [[0, 0, 1]]}',
            '{"R": {"a": 1}}',
        ),
    ],
)
def test_the_command_says_how_to_write_its_file(command, tmp_path, capsys, text):
    (tmp_path / "parts.json").write_text(text)
    assert main(command) == 2
    assert "[power, row, column, change]" in capsys.readouterr().err
