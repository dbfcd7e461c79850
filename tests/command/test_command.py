import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import nearsing
from nearsing import NearestCommonKernel, NearestSingularPolynomial
from nearsing.__main__ import main
from nearsing.datasets import load_paper_example, make_mass_spring_chain
from nearsing.io import load_polynomial

P = load_paper_example("leading")
# Users' scripts read these names, so none may ever go.
SUMMARY = {"format_version", "problem", "structure", "solver", "degree", "size", "epsilon"}
SUMMARY |= {"converged", "side", "bounds"}
ADDED = {"rows", "columns", "uncertainty", "units_note"}
BOUNDS = {"lower", "upper", "gap", "backward_error", "convolution", "common_kernel", "companion"}


@pytest.fixture(autouse=True)
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scipy.io.savemat("model.mat", {f"A{k}": A for k, A in enumerate(P)})


@pytest.fixture
def report(capsys):
    def run(arguments):
        assert main([*arguments.split(), "--json"]) == 0
        return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)

    return run


def test_text_shows_distance_and_bounds(capsys):
    assert main(["model.mat", "--n-init", "2"]) == 0
    estimator = NearestSingularPolynomial(n_init=2, random_state=0).fit(P)
    out, err = capsys.readouterr()
    assert "degree 2, size 3" in out
    assert f"{estimator.epsilon_:.10g}" in out
    assert str(estimator.bounds_) in out
    assert not err


def test_json_is_reproducible_and_equals_the_library(report):
    arguments = "model.mat --structure fixed:-1 --structure complex --n-init 2"
    result = report(arguments)
    estimator = NearestSingularPolynomial([{2: "fixed"}, "complex"], n_init=2, random_state=0).fit(
        P
    )
    assert result == report(arguments)
    assert set(result) == SUMMARY | ADDED | {"warnings"}
    assert (result["epsilon"], result["converged"]) == (estimator.epsilon_, True)
    assert result["bounds"] == {name: getattr(estimator.bounds_, name) for name in BOUNDS}


def test_solver_options_reach_the_estimator(report):
    result = report("model.mat --solver flow --tol 1e-3 --n-init 1 --random-state 3 --max-time 600")
    estimator = NearestSingularPolynomial(solver="flow", tol=1e-3, n_init=1, random_state=3).fit(P)
    assert result["epsilon"] == estimator.epsilon_


@pytest.mark.parametrize("source", ["cube.mat --axis -1", "model.mat --variables A0,A1,A2"])
def test_input_options_and_side(report, source):
    scipy.io.savemat("cube.mat", {"A": np.moveaxis(P, 0, -1)})
    result = report(f"{source} --common-kernel --side left --n-init 1")
    assert (result["problem"], result["side"]) == ("common-kernel", "left")
    assert_allclose(result["epsilon"], np.linalg.norm(np.hstack(P), -2))


def test_infinite_distance_is_null_with_a_warning(capsys):
    assert main(["model.mat", "--structure", "fixed:0", "--json", "--out", "result.mat"]) == 0
    out, err = capsys.readouterr()
    result = json.loads(out, parse_constant=pytest.fail)
    assert (result["epsilon"], result["bounds"]["lower"], result["converged"]) == (
        None,
        None,
        False,
    )
    assert err == f"nearsing: warning: {result['warnings'][0]}\n"
    assert scipy.io.loadmat("result.mat")["epsilon"] == np.inf


def test_saved_result(report):
    result = report("model.mat --structure fixed:2 --n-init 2 --out result.mat")
    saved = scipy.io.loadmat("result.mat")
    arrays = {"perturbed", "delta", "kernel"}
    assert {name for name in saved if name[0] != "_"} == SUMMARY | ADDED | arrays
    assert set(saved["bounds"].dtype.names) == BOUNDS
    assert (saved["format_version"], saved["epsilon"]) == (1, result["epsilon"])
    perturbed = load_polynomial("result.mat", variables="perturbed")
    assert_array_equal(perturbed, P + load_polynomial("result.mat", variables="delta"))
    value = np.polynomial.polynomial.polyval(0.3, perturbed)
    witness = np.polynomial.polynomial.polyval(0.3, saved["kernel"].T)
    assert_allclose(value @ witness if saved["side"] == "right" else witness @ value, 0, atol=1e-9)
    assert sorted(os.listdir()) == ["model.mat", "result.mat"]


def test_sparse_files_give_a_sparse_result(report):
    chain = make_mass_spring_chain(5, sparse=True)
    for name, A in zip("KCM", chain, strict=True):
        scipy.io.mmwrite(f"{name}.mtx", A)
    report("K.mtx C.mtx --common-kernel M.mtx --structure sparsity --n-init 1 --out r.mat")
    expected = NearestCommonKernel("sparsity", n_init=1, random_state=0).fit_transform(chain)
    perturbed = load_polynomial("r.mat", variables="perturbed")
    assert all(map(scipy.sparse.issparse, perturbed))
    assert_allclose([A.toarray() for A in perturbed], [A.toarray() for A in expected], atol=1e-12)


@pytest.mark.parametrize(
    ("failure", "status"), [(OSError("No space left"), 2), (KeyboardInterrupt(), 130)]
)
def test_failed_write_keeps_the_earlier_result(monkeypatch, capsys, failure, status):
    def write_half(stream, *_, **__):
        stream.write(b"half")
        raise failure

    Path("result.mat").write_text("earlier")
    monkeypatch.setattr(scipy.io, "savemat", write_half)
    assert main(["model.mat", "--common-kernel", "--out", "result.mat"]) == status
    assert Path("result.mat").read_text() == "earlier"
    assert sorted(os.listdir()) == ["model.mat", "result.mat"]
    assert not capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "FILE"),
        ("missing.mat", "missing.mat: No such file"),
        ("model.mat --variables K", "no variable 'K'"),
        ("model.mat --structure symetric", "symmetric"),
        ("model.mat --structure fixed:last", "NAME:POWER"),
        ("model.mat --structure fixed:7", "degree 2"),
        ("model.mat --tol -1", "tol"),
        ("model.mat --tol tight", "--tol"),
        ("model.mat --solver fast", "newton"),
        ("model.mat --side left", "--common-kernel"),
        ("model.mat --out model.mat", "overwrite the input"),
        ("model.mat --out result.json", "ending in .mat"),
        ("model.mat --out nowhere/result.mat", "writable folder"),
    ],
)
def test_bad_input_gets_one_line(capsys, arguments, message):
    assert main(arguments.split()) == 2
    out, err = capsys.readouterr()
    assert message in err
    assert (out, err.count("\n")) == ("", 1)
    assert os.listdir() == ["model.mat"]


@pytest.mark.parametrize(("file", "status"), [("model.mat", 0), ("missing.mat", 2)])
def test_as_a_program_on_an_ascii_console(file, status):
    root = str(Path(nearsing.__file__).parents[1])
    done = subprocess.run(
        [sys.executable, "-m", "nearsing", file, "--common-kernel"],
        env={**os.environ, "PYTHONIOENCODING": "ascii", "PYTHONPATH": root},
        capture_output=True,
        text=True,
    )
    assert done.returncode == status
    assert ("distance to a common right kernel" in done.stdout) == (status == 0)
