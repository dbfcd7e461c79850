import errno
import io
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
import scipy.sparse.linalg
from numpy.testing import assert_allclose, assert_array_equal

import nearsing
from nearsing import NearestCommonKernel, NearestSingularPolynomial
from nearsing.__main__ import main
from nearsing._command import _analysis
from nearsing._core import Perturbation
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
    out, err = capsys.readouterr()
    assert not out
    assert ("Unsaved: distance to a common right kernel" in err) == (status == 2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "FILE"),
        ("missing.mat", "missing.mat: No such file"),
        ("model.mat --variables K", "no variable 'K'"),
        ("model.mat --structure symetric", "symmetric"),
        ("model.mat --structure fixed:last", "NAME:POWER"),
        ("model.mat --structure fixed:7", "degree 2"),
        ("model.mat --structure gyroscopic:1", "Give it without :POWER."),
        ("model.mat --tol -1", "tol"),
        ("model.mat --tol tight", "--tol"),
        ("model.mat --solver fast", "newton"),
        ("model.mat --side left", "--common-kernel"),
        ("model.mat --n-init 0", "--n-init must be an integer of at least 1; got 0"),
        ("model.mat --max-time nan", "--max-time must be"),
        ("model.mat --axis 1", "--axis must be 0"),
        ("model.mat --layout rows", "--layout must be one of"),
        ("model.mat --balance", "--certify"),
        ("model.mat --certify --structure real", "--structure belongs to a fit"),
        ("model.mat --certify --random-state 0", "--random-state belongs to a fit"),
        ("model.mat --uncertainty relatve", "'relative'"),
        ("model.mat --uncertainty -1:0", "negative"),
        ("model.mat --uncertainty 1:3", "degree 2"),
        ("model.mat --uncertainty 1:2 --uncertainty 2:-1", "twice for power 2"),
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


@pytest.fixture
def fits(monkeypatch):
    """The estimators that the command has fitted."""
    fitted, fit = [], NearestCommonKernel.fit
    monkeypatch.setattr(NearestCommonKernel, "fit", lambda e, P: fitted.append(e) or fit(e, P))
    return fitted


@pytest.mark.parametrize(("option", "seed"), [("", 0), ("--random-state 7", 7)])
def test_seed_and_counts_reach_the_estimator(report, fits, option, seed):
    report(f"model.mat --common-kernel --n-init 2 --max-iter 90 --n-jobs 1 {option}")
    expected = NearestCommonKernel(n_init=2, max_iter=90, n_jobs=1, random_state=seed)
    assert fits[0].get_params() == expected.get_params()


def test_time_limit_covers_reading_and_the_bounds(report, fits, monkeypatch):
    def slow_load(*arguments, **options):
        monkeypatch.setattr(time, "time", lambda: 1400.0)
        return load_polynomial(*arguments, **options)

    monkeypatch.setattr(time, "time", lambda: 1000.0)
    monkeypatch.setattr(_analysis, "load_polynomial", slow_load)
    report("model.mat --common-kernel --max-time 600")
    assert (fits[0].max_time, fits[0].bounds_._budget.deadline) == (200, 1600)


def test_warnings_use_the_syntax_of_the_command(report):
    (warning,) = report("model.mat --max-time 1e-9 --n-init 50")["warnings"]
    assert "Raise --max-time" in warning
    assert "_" not in warning


@pytest.mark.parametrize("option", ["--variables=-A,E", "--variables -A,E"])
def test_descriptor_system(report, capsys, option):
    scipy.io.savemat("system.mat", {"A": P[0], "E": P[1]})
    assert main(["system.mat"]) == 2
    assert "--variables=-A,E" in capsys.readouterr().err
    report(f"system.mat {option} --common-kernel --out r.mat")
    perturbed, delta = (load_polynomial("r.mat", variables=x) for x in ("perturbed", "delta"))
    assert_allclose(perturbed - delta, [-P[0], P[1]], atol=1e-15)


def test_text_options(report):
    Path("A.csv").write_text("1;1;1,500\n2;2;3,250\n")
    result = report("A.csv --layout triplets --decimal ,")
    assert_allclose(result["epsilon"], 1.5)


def test_uncertainty_is_used_and_saved(report):
    np.save("scalar.npy", [[[3.0]], [[8.0]], [[5.0]]])
    options = "--uncertainty 2 --uncertainty relative:0 --uncertainty 2.5:-1"
    result = report(f"scalar.npy {options} --out r.mat")
    assert_allclose(result["epsilon"], np.linalg.norm([1, 4, 2]))
    assert (
        result["uncertainty"] == "2,relative:0,2.5:-1" == scipy.io.loadmat("r.mat")["uncertainty"]
    )


def test_report_says_when_the_distance_depends_on_units(report, capsys):
    np.save("scalar.npy", [[[3e9]], [[1.0]]])
    assert main(["scalar.npy"]) == 0
    note = capsys.readouterr().out.splitlines()[-1]
    assert "--uncertainty relative" in note
    assert report("scalar.npy")["units_note"] == note
    assert not report("scalar.npy --uncertainty relative")["units_note"]


def test_rectangular(report):
    tall = np.random.default_rng(0).standard_normal((2, 5, 2))
    np.save("tall.npy", tall)
    result = report("tall.npy --axis 0 --common-kernel --out r.mat")
    assert (result["rows"], result["columns"], result["size"]) == (5, 2, 2)
    assert_allclose(result["epsilon"], np.linalg.norm(np.vstack(tall), -2))
    assert load_polynomial("r.mat", variables="delta").shape == tall.shape


def test_rectangular_shape_that_looks_like_matlabs(report):
    wide = np.random.default_rng(0).standard_normal((2, 2, 5))
    np.savez("wide.npz", *wide)
    result = report("wide.npz --common-kernel --side left")
    assert_allclose(result["epsilon"], np.linalg.norm(np.hstack(wide), -2))


def test_large_answer_is_saved_as_factors(report, monkeypatch):
    n = 5000
    scipy.io.mmwrite("A.mtx", scipy.sparse.diags_array(np.arange(2.0, n + 2) ** 2))
    monkeypatch.setattr(Perturbation, "added_to", pytest.fail)
    result = report("A.mtx --variables=A,I --common-kernel --n-init 1 --out r.mat")
    assert_allclose(result["epsilon"], 17**0.5)
    saved = scipy.io.loadmat("r.mat")
    assert not {"delta", "perturbed"} & set(saved)
    pairs = zip(saved["delta_left"][0], saved["delta_right"][0], strict=True)
    assert_allclose([left[0] @ right[:, 0] for left, right in pairs], [-4, -1])


def test_results_of_version_1_keep_their_fields_and_open(report):
    stored = Path(__file__).with_name("result-1.mat")
    pencil = np.array([[[2, 1], [0, 3]], [[1, 0], [-1, 0.5]]])
    perturbed, delta = (load_polynomial(stored, variables=x) for x in ("perturbed", "delta"))
    assert_allclose(perturbed - delta, pencil, atol=1e-15)
    scipy.io.savemat("m.mat", {"A0": pencil[0], "A1": pencil[1]})
    result = report("m.mat --common-kernel --structure real --n-init 1 --out r.mat")
    for name, value in json.loads(stored.with_suffix(".json").read_text()).items():
        assert result[name] == pytest.approx(value, abs=1e-9)
    saved = scipy.io.loadmat("r.mat")
    for name, value in scipy.io.loadmat(stored).items():
        assert name[0] == "_" or (saved[name].shape, saved[name].dtype) == (
            value.shape,
            value.dtype,
        )
    assert_allclose(load_polynomial("r.mat", variables="delta"), delta)


@pytest.mark.skipif(os.name != "posix", reason="modes are POSIX's")
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_replaced_result_keeps_its_mode(report, mode):
    Path("r.mat").touch()
    os.chmod("r.mat", mode)
    result = report("model.mat --common-kernel --out r.mat")
    assert os.stat("r.mat").st_mode & 0o777 == mode
    assert scipy.io.loadmat("r.mat")["epsilon"] == result["epsilon"]


def test_failed_rename_keeps_both_results(monkeypatch, capsys):
    def in_use(*_):
        raise PermissionError(errno.EACCES, "in use")

    Path("r.mat").write_text("earlier")
    monkeypatch.setattr(Path, "replace", in_use)
    assert main(["model.mat", "--common-kernel", "--json", "--out", "r.mat"]) == 2
    out, err = capsys.readouterr()
    (kept,) = Path().glob("r-*.mat")
    assert f"kept as {kept.resolve()}" in err
    assert scipy.io.loadmat(kept)["epsilon"] == json.loads(out)["epsilon"]
    assert Path("r.mat").read_text() == "earlier"


def test_distance_survives_a_full_standard_output(monkeypatch, capsys):
    class Full(io.StringIO):
        def flush(self):
            raise OSError(errno.ENOSPC, "No space left")

    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", Full())
        assert main(["model.mat", "--common-kernel"]) == 2
    assert "No space left. Unsaved: distance to a common" in capsys.readouterr().err


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_full_standard_output_leaves_no_traceback_at_exit():
    environment = {**os.environ, "PYTHONPATH": str(Path(nearsing.__file__).parents[1])}
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "nearsing", "--help"]
        done = subprocess.run(command, env=environment, stdout=full, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr.count(b"\n")) == (2, 1)


def test_certify(report, capsys):
    scipy.io.savemat("system.mat", {"A": np.diag([1.0, 2, 0]), "E": np.diag([1.0, 0, 0])})
    result = report("system.mat --variables=-A,E --certify --out r.mat")
    assert (result["problem"], result["verdict"], result["normal_rank"]) == (
        "certify",
        "singular",
        2,
    )
    assert_allclose(np.abs(scipy.io.loadmat("r.mat")["kernel"]), [[0], [0], [1]], atol=1e-15)
    assert main(["system.mat", "--variables=-A,I", "--certify"]) == 0
    assert "regular" in capsys.readouterr().out.splitlines()[1]


def test_certify_takes_balance_and_tol(report, capsys):
    np.save("A.npy", np.diag([1, 1e-16]))
    assert report("A.npy --certify")["verdict"] == "badly scaled"
    assert report("A.npy --certify --balance")["verdict"] == "regular"
    assert main(["A.npy", "--certify"]) == 0
    assert "--balance" in capsys.readouterr().out
    np.save("A.npy", [[1, 1], [1, 1 + 1e-6]])
    assert report("A.npy --certify")["verdict"] == "regular"
    assert report("A.npy --certify --tol 1e-3")["verdict"] == "singular"


@pytest.mark.parametrize("failure", [MemoryError(), RuntimeError("SUPERLU_MALLOC fails for buf")])
def test_exhausted_memory_gets_one_line(monkeypatch, capsys, failure):
    def fail(*_, **__):
        raise failure

    scipy.io.savemat("large.mat", {"A0": scipy.sparse.eye_array(600, format="csc")})
    monkeypatch.setattr(scipy.sparse.linalg, "splu", fail)
    assert main(["large.mat", "--certify"]) == 2
    assert "out of memory" in capsys.readouterr().err


# The caps leave 2 GB and 15 s of processor time beyond the imports.
CAPPED = """
import resource, sys, time, psutil, nearsing.estimators
from nearsing.__main__ import main
memory, seconds = psutil.Process().memory_info().vms + 2 * 10**9, int(time.process_time()) + 15
resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
sys.exit(main())
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on memory")
def test_time_limit_holds_at_a_high_degree():
    high = np.random.default_rng(0).standard_normal((3001, 2, 2))
    np.save("high.npy", high)
    root = str(Path(nearsing.__file__).parents[1])
    environment = {**os.environ, "PYTHONPATH": root, "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", CAPPED, "high.npy", "--max-time", "2", "--json"]
    bounds = json.loads(subprocess.check_output(command, env=environment))["bounds"]
    assert 0 <= bounds["lower"] <= np.linalg.norm(np.vstack(high), -2)
    assert bounds["companion"] is None
