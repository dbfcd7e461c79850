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
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from nearsing import NearestCommonKernel, NearestSingularPolynomial, certify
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
