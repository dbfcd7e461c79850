"""Dependent equations and undetermined unknowns, and the report that names them."""

import json
import pickle
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from numpy.testing import assert_allclose

from nearsing import Cause, Diagnosis, certify, diagnose, plotting
from nearsing.__main__ import main
from nearsing.datasets import make_mass_spring_chain

plt.switch_backend("agg")
STORED = Path(__file__).parents[1] / "stored"
# Two nodes that float together, and an oscillator with the eigenvalues ±2i.
FLOATING = np.array([[[1, -1, 0], [-1, 1, 0], [0, 0, 4]], np.zeros((3, 3)), np.diag([0, 0, 1.0])])
NAMES = ["a", "b", "c"]


def indices(causes):
    return [cause.indices for cause in causes]


@pytest.mark.parametrize("seed", range(8))
def test_the_line_that_sums_others_is_the_one_to_drop(seed):
    """In place of one of its terms it would keep their small entries only to rounding."""
    rng, weights = np.random.default_rng(seed), np.zeros(12)
    P = [np.diag(rng.uniform(1, 2, 12)) + np.diag(rng.uniform(0.1, 0.5, 11), 1), np.eye(12)]
    weights[[1, 5, 9]] = rng.uniform(1, 2, 3)
    wide = [np.c_[A, A @ weights] for A in P]
    assert diagnose(wide).columns_to_drop == [12]
    assert diagnose([A.T for A in wide]).rows_to_drop == [12]


@pytest.mark.parametrize("n", [8, 1500])
def test_each_extra_equation_is_traced_to_its_sources(n):
    extra = sp.lil_array((3, n))
    extra[1, 2], extra[2, [0, 4, 7]] = 1e6, [1, -2, 1e-3]
    P = [sp.vstack([A, extra @ A]) for A in make_mass_spring_chain(n, sparse=True)]
    for report, causes, drops in (
        (diagnose(P), "dependent_equations", "rows_to_drop"),
        (diagnose([A.T for A in P]), "undetermined_unknowns", "columns_to_drop"),
    ):
        found = getattr(report, causes)
        assert indices(found) == [[n], [2, n + 1], [0, 4, 7, n + 2]]
        assert_allclose(found[1].weights, [1, -1e-6])
        assert_allclose(found[2].weights, [-0.5, 1, -5e-4, 0.5], rtol=1e-6)
        assert all(
            i in cause.indices for i, cause in zip(getattr(report, drops), found, strict=True)
        )
    assert diagnose(P).undetermined_unknowns == []


@pytest.mark.parametrize("seed", range(8))
def test_overlapping_causes_are_minimal_and_their_drops_leave_a_regular_model(seed):
    rng = np.random.default_rng(seed)
    mixing = np.vstack([np.eye(6), rng.integers(1, 4, (4, 6)) * (rng.random((4, 6)) < 0.4)])
    P = mixing @ rng.standard_normal((2, 6, 6)) @ mixing.T
    report, rows = diagnose(P), np.hstack(list(P))
    assert len(report.dependent_equations) == len(report.undetermined_unknowns) == 4
    for cause, drop in zip(report.dependent_equations, report.rows_to_drop, strict=True):
        assert np.linalg.matrix_rank(rows[cause.indices], 1e-9) == len(cause.indices) - 1
        assert_allclose(cause.weights @ rows[cause.indices], 0, atol=1e-9)
        assert np.abs(cause.weights).min() > 1e-6
        assert drop in cause.indices
    rest = np.delete(np.delete(P, report.rows_to_drop, 1), report.columns_to_drop, 2)
    assert rest.shape == (2, 6, 6)
    assert certify(rest).verdict == "regular"


def test_a_small_singular_value_beside_a_true_cause_is_no_cause():
    """A cascade has a tiny singular value at every point in these units, yet determinant 1."""
    cascade = sp.eye_array(300) - 3 * sp.eye_array(300, k=1) + 0.5 * sp.eye_array(300, k=2)
    report = diagnose(sp.block_diag([cascade, np.ones((2, 2))]))
    assert report.normal_rank == 301
    assert indices(report.undetermined_unknowns) == [[300, 301]]


def test_a_combination_that_depends_on_lambda_has_no_weights():
    (cause,) = diagnose([[[1, 0, 0], [0, 0, 1]], [[0, 1, 0], [0, 0, 0]]]).undetermined_unknowns
    assert (cause.indices, cause.weights, cause.names) == ([0, 1], None, None)


def test_complex_weights_combine_rows_without_a_conjugate():
    (cause,) = diagnose([[1, 2j], [2j, -4]]).dependent_equations
    assert_allclose(cause.weights, [-2j, 1] / np.array(-2j))


@pytest.mark.parametrize("balance", [False, True])
@pytest.mark.parametrize("P", [FLOATING, np.diag([1, 1e-20]), np.zeros((2, 4, 3))])
def test_the_verdict_and_the_rank_are_those_of_certify(P, balance):
    report, certificate = diagnose(P, balance=balance), certify(P, balance=balance)
    assert (report.verdict, report.normal_rank) == (certificate.verdict, certificate.normal_rank)
    assert len(report.columns_to_drop) == P.shape[-1] - report.normal_rank
    assert f"The model is {report.verdict}" in str(report)


def test_hundreds_of_repeated_equations_in_one_connected_model():
    K = make_mass_spring_chain(1200, sparse=True)[0]
    report = diagnose(sp.vstack([K, 3 * sp.csr_array(K)[::4]]))
    found = [cause.indices for cause in report.dependent_equations]
    assert found == [[4 * i, 1200 + i] for i in range(300)]
    assert str(report).startswith("300 equations are spare")


def test_hundreds_of_floating_parts():
    rng = np.random.default_rng(0)
    ring, order = np.eye(5) - np.roll(np.eye(5), 1, 0), rng.permutation(1250)
    G = sp.csr_array(sp.block_diag([ring * rng.uniform(1, 9, 5) @ ring.T for _ in range(250)]))
    report = diagnose(G[order][:, order])
    assert (report.verdict, report.normal_rank) == ("singular", 1000)
    parts = sorted(sorted(order[cause.indices]) for cause in report.undetermined_unknowns)
    assert parts == np.arange(1250).reshape(250, 5).tolist()


@pytest.mark.parametrize("turned", [False, True])
def test_two_long_rows_are_reported_without_their_causes(turned):
    A = sp.csr_array(np.random.default_rng(0).standard_normal((2, 100_000)))
    text = str(diagnose(A.T if turned else A))
    assert text.startswith("99998 equations are")
    assert "take longer to find" in text


def test_a_large_matrix_with_one_entry():
    report = diagnose(sp.csr_array(([2.0], ([3], [4])), shape=(10_000, 10_000)))
    assert (report.normal_rank, len(report.rows_to_drop)) == (1, 9999)
    assert "and 9993 more" in str(report)


@pytest.mark.parametrize(
    ("given", "error"),
    [
        ({"equations": ["a"]}, ValueError),
        ({"unknowns": "abc"}, TypeError),
        ({"tol": 2}, ValueError),
    ],
)
def test_bad_arguments_are_named(given, error):
    with pytest.raises(error, match=next(iter(given))):
        diagnose(FLOATING, **given)


def test_names_stay_text():
    report = diagnose(FLOATING, unknowns=["<b>$x^{$", "\x1b[2J", "z"])
    assert report.undetermined_unknowns[0].names == ["<b>$x^{$", "\x1b[2J"]
    assert "<b>$x^{$, \\x1b[2J can move together" in str(report)
    assert "<b>" not in report._repr_html_()
    plotting.plot_causes(report).figure.canvas.draw()
    plt.close("all")


def test_the_plots_show_the_causes_and_the_eigenvalues():
    report = diagnose(FLOATING)
    rows, columns = plotting.plot_causes(report).collections
    assert [line[0, 1] for line in rows.get_segments()] == [0, 1]
    assert [line[0, 0] for line in columns.get_segments()] == [0, 1]
    assert_allclose(sorted(plotting.plot_eigenvalues(report).lines[0].get_ydata()), [-2, 2])
    plt.close("all")
    with pytest.raises(TypeError, match="diagnose"):
        plotting.plot_causes(certify(FLOATING))


def test_the_plot_of_a_regular_model_shows_its_constraints():
    """A source across a capacitor, and beside it a capacitor without a path for direct current."""
    ax = plotting.plot_causes(diagnose([[[0, 1, 0], [1, 0, 0], [0, 0, 0]], np.diag([1, 0, 1])]))
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels[:3] == [
        "undetermined at λ = 0: 1",
        "equations of index 2: 1",
        "unknowns of index 2: 1",
    ]
    assert list(ax.lines[-1].get_xdata()) == [2]
    plt.close("all")


def assert_is_floating(report):
    assert isinstance(report, Diagnosis)
    assert isinstance(report.dependent_equations[0], Cause)
    assert (report.verdict, report.normal_rank, report.rows_to_drop) == ("singular", 2, [1])
    assert report.undetermined_unknowns[0].names == ["a", "b"]
    assert_allclose(report.undetermined_unknowns[0].weights, [1, 1])
    assert_allclose(sorted(report.eigenvalues.imag), [-2, 2])
    assert (report.infinite_blocks, report.index, report.margin) == ([2], None, 0)


def test_pickles_open_before_and_after_the_fields_are_read():
    report = diagnose(FLOATING, unknowns=NAMES)
    for _ in range(2):
        stored = pickle.dumps(report)
        assert b"nearsing." not in stored
        assert_is_floating(pickle.loads(stored))
        report.rows_to_drop.clear()
        assert_is_floating(report)
    assert_is_floating(pickle.loads((STORED / "diagnosis-1.pickle").read_bytes()))


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("model.npy", FLOATING)
    Path("names.txt").write_text("a\r\nb\r\nc\r\n\r\n", "utf-8-sig")
    return ["model.npy", "--axis", "0", "--diagnose", "--unknowns", "names.txt"]


def test_the_command_prints_and_saves_the_fields(command, capsys):
    assert main(command) == 0
    assert "a, b can move together" in capsys.readouterr().out
    assert main([*command, "--json", "--out", "result.mat"]) == 0
    result = json.loads(capsys.readouterr().out)
    stored = json.loads((STORED / "diagnosis-1.json").read_text())
    assert stored.keys() <= result.keys()
    assert (result["problem"], result["index"], result["columns_to_drop"]) == (
        "diagnose",
        None,
        [1],
    )
    assert result["undetermined_unknowns"][0]["names"] == ["a", "b"]
    assert_allclose(np.abs(result["eigenvalues"]), [[0, 2], [0, 2]], atol=1e-12)
    saved = scipy.io.loadmat("result.mat", simplify_cells=True)
    assert saved["undetermined_unknowns"]["names"].tolist() == ["a", "b"]
    assert_allclose(np.abs(saved["eigenvalues"].imag), 2)


def test_the_command_leaves_out_what_time_does_not_allow(command, capsys):
    assert main([*command, "--json", "--max-time", "1e-9"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["verdict"], result["eigenvalues"]) == ("undecided", None)


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (["--certify"], "--certify"),
        (["--structure", "symmetric"], "--structure belongs to a fit"),
        (["--equations", "short.txt"], "which is 3, but short.txt has 1"),
        (["--equations", "missing.txt"], "missing.txt"),
    ],
)
def test_the_command_refuses_what_does_not_fit(command, capsys, extra, message):
    Path("short.txt").write_text("a\n")
    assert main([*command, *extra]) == 2
    assert message in capsys.readouterr().err
