"""Pickles that a release wrote must open whole. Never regenerate one; add the next beside it.

Each holds `make_objects()`, fitted on the oldest dependencies so that all of them can read it.
"""

import pickle
from pathlib import Path

import numpy as np
import pytest
from helpers import dense
from sklearn.pipeline import make_pipeline

from nearsing import NearestCommonKernel, NearestSingularPolynomial, certify
from nearsing.datasets import load_paper_example, make_mass_spring_chain
from nearsing.preprocessing import PolynomialScaler
from nearsing.structures import Pattern, Span

P, CHAIN = load_paper_example("palindromic"), make_mass_spring_chain(3, sparse=True)


def make_objects():
    own = {0: Pattern(np.tri(3)), 1: Span([np.eye(3), np.ones((3, 3))])}
    return {
        "newton": NearestSingularPolynomial("palindromic", n_init=1).fit(P),
        "flow": NearestSingularPolynomial("palindromic", solver="flow", n_init=1).fit(P),
        "objects": NearestCommonKernel(own, side="left", n_init=1).fit(P),
        "sparse": NearestCommonKernel(["symmetric", "sparsity"], n_init=1).fit(CHAIN),
        "pipeline": make_pipeline(PolynomialScaler(), NearestCommonKernel()).fit(P),
        "certificate": certify(P),
    }


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("release", ["0.1.0"])
def test_stored_estimators_open_and_compute_their_bounds(release):
    stored = pickle.loads((Path(__file__).parent / "stored" / f"{release}.pickle").read_bytes())
    fresh = make_objects()
    assert stored.pop("certificate").upper == pytest.approx(fresh["certificate"].upper)
    assert stored.pop("pipeline").score(P) == pytest.approx(fresh["pipeline"].score(P))
    for name, est in stored.items():
        assert repr(est) == repr(fresh[name])
        assert np.linalg.norm(dense(est.delta_)) == pytest.approx(est.epsilon_)
        assert est.score(CHAIN if name == "sparse" else P) <= -est.epsilon_
        assert 0 < est.bounds_.lower <= est.bounds_.upper
        assert est.bounds_.upper == pytest.approx(fresh[name].bounds_.upper)
        assert "companion" in repr(est.bounds_)
