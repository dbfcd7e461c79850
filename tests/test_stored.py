"""Pickles that a release wrote must open whole. Never regenerate one; add the next beside it.

Each holds `make_objects()` as its release had it, fitted on the oldest dependencies so that all of
them can read it. The file beside it has the values that the same release read from it.
"""

import json
import pickle
import pickletools
from pathlib import Path

import numpy as np
import pytest
from helpers import dense
from scipy.io import loadmat
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from nearsing import NearestCommonKernel, NearestSingularPolynomial, certify
from nearsing.__main__ import main
from nearsing.datasets import load_paper_example, make_mass_spring_chain
from nearsing.preprocessing import PolynomialScaler
from nearsing.structures import Parameters, Pattern, Span

STORED = Path(__file__).parent / "stored"
P, CHAIN = load_paper_example("palindromic"), make_mass_spring_chain(3, sparse=True)
LARGE = make_mass_spring_chain(260, mass=np.linspace(1, 2, 260), sparse=True)
INPUTS = {"sparse": CHAIN, "relative": CHAIN, "large": LARGE}

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
every_release = pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])


def make_objects():
    own = {0: Pattern(np.tri(3)), 1: Span([np.eye(3), np.ones((3, 3))])}
    columns = Parameters(
        {
            f"{k}, {i}": P * (np.arange(3) == k)[:, None, None] * np.outer(np.eye(3)[i], [1, 0, 0])
            for k, i in np.ndindex(3, 3)
        }
    )
    estimators = {
        "newton": NearestSingularPolynomial("palindromic", n_init=1),
        "flow": NearestSingularPolynomial("palindromic", solver="flow", n_init=1),
        "objects": NearestCommonKernel(own, side="left", n_init=1),
        "sparse": NearestCommonKernel(["symmetric", "sparsity"], n_init=1),
        "pipeline": make_pipeline(PolynomialScaler(), NearestCommonKernel()),
        "relative": NearestCommonKernel(uncertainty="relative", n_init=1),
        "parameters": NearestCommonKernel(columns, n_init=1),
        "large": NearestCommonKernel(n_init=1),
    }
    fitted = {name: est.fit(INPUTS.get(name, P)) for name, est in estimators.items()}
    return fitted | {"certificate": certify(P)}


def load(release):
    stored = pickle.loads((STORED / f"{release}.pickle").read_bytes())
    return stored, json.loads((STORED / f"{release}.values.json").read_text())


def assert_whole(stored, recorded):
    assert stored.keys() == recorded.keys()
    for name, values in recorded.items():
        est = stored[name][-1] if name == "pipeline" else stored[name]
        bounds = getattr(est, "bounds_", est)
        assert bounds.upper == pytest.approx(values["upper"], rel=1e-9)
        assert bounds.backward_error == pytest.approx(values["backward_error"], rel=1e-6, abs=1e-13)
        assert values["lower"] * (1 - 1e-6) <= bounds.lower <= bounds.upper
        assert "companion" in repr(bounds)
        if name == "certificate":
            assert (est.verdict, est.singular, est.normal_rank) == ("regular", False, 3)
            continue
        for attribute in {"epsilon_", "side_", "n_iter_", "parameters_"} & values.keys():
            assert getattr(est, attribute) == values[attribute]
        assert est.local_optima_.tolist() == values["local_optima_"]
        assert np.abs(est.kernel_).max() == pytest.approx(values["kernel_peak"], rel=1e-15)
        norms = np.linalg.norm(dense(est.delta_), axis=(1, 2))
        assert norms == pytest.approx(values["delta_norms"], rel=1e-13)
        assert stored[name].score(INPUTS.get(name, P)) <= -est.epsilon_


@every_release
def test_stored_objects_open_whole_and_can_be_stored_again(release):
    stored, recorded = load(release)
    again = pickle.loads(pickle.dumps(load(release)[0]))
    assert_whole(stored, recorded)
    assert_whole(again, recorded)


@every_release
def test_stored_estimators_clone_and_refit(release):
    stored, recorded = load(release)
    del stored["certificate"]
    for name, est in stored.items():
        for refitted in (clone(est), est):
            score = refitted.fit(INPUTS.get(name, P)).score(INPUTS.get(name, P))
            shortfall = recorded[name]["upper"] - recorded[name]["epsilon_"]
            assert -score <= (recorded[name]["upper"] + shortfall) * (1 + 1e-4)


def test_a_pickle_names_no_private_module():
    words = [word for _, word, _ in pickletools.genops(pickle.dumps(make_objects()))]
    modules = {word for word in words if isinstance(word, str) and word.startswith("nearsing")}
    assert modules == {"nearsing", "nearsing.preprocessing", "nearsing.structures"}


def test_a_pickle_from_the_future_is_refused():
    est = NearestCommonKernel()
    with pytest.raises(ValueError, match="Upgrade nearsing"):
        est.__setstate__(est.__getstate__() | {"_format": 99})


def test_the_reports_of_0_4_0_open_whole():
    stored = pickle.loads((STORED / "0.4.0.pickle").read_bytes())
    for own in stored, pickle.loads(pickle.dumps(stored)):
        diagnosis, tolerances = own["diagnosis"], own["tolerances"]
        assert (diagnosis.unknown_index, diagnosis.degrees_of_freedom) == ([1, 1], 1)
        assert diagnosis.at_zero.undetermined_unknowns[0].names == ["in"]
        assert (own["certificate"].verdict, own["certificate"].normal_rank) == ("regular", 2)
        assert (tolerances.is_safe, tolerances.infinity.upper) == (True, pytest.approx(4))
        assert tolerances.zero.corner == pytest.approx({"k": -1.5, "m": 0})


def test_a_diagnosis_of_0_3_0_computes_the_newer_fields():
    stored = pickle.loads((STORED / "diagnosis-1.pickle").read_bytes())
    assert (stored.dropped_entries, stored.unmet_equations, stored.at_zero) == ([], [], None)
    assert "a, b can move together" in str(stored)


def test_saved_tolerances_keep_their_fields(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savez("P.npz", A0=[[3.0]], A1=[[1.0]])
    Path("parts.json").write_text('{"k": [[0, 0, 0, 2]], "m": [[1, 0, 0, 0.25]]}')
    assert main(["P.npz", "--tolerances", "parts.json", "--json", "--out", "new.mat"]) == 0
    texts = (STORED / "tolerances-1.json").read_text(), capsys.readouterr().out
    files = STORED / "tolerances-1.mat", "new.mat"
    for old, new in map(json.loads, texts), (loadmat(x, simplify_cells=True) for x in files):
        assert old.keys() <= new.keys()
        for field in old["zero"]:
            assert new["zero"][field] == pytest.approx(old["zero"][field], rel=1e-2)
