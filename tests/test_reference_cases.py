"""Published models that the project does not ship. They are tested where they lie beside it."""

import json
from pathlib import Path

import numpy as np
import pytest

from nearsing import NearestCommonKernel, NearestSingularPolynomial
from nearsing.io import load_polynomial

CASES = Path(__file__).parents[2] / "shared" / "cases"
pytestmark = pytest.mark.skipif(not CASES.is_dir(), reason="the reference cases are not here")


def load(name):
    with np.load(CASES / "polynomials.npz") as polynomials:
        return polynomials[name]


@pytest.mark.filterwarnings("ignore:The flow met its tolerance")
def test_the_flow_gives_the_papers_relative_pose():
    est = NearestSingularPolynomial("real", solver="flow", tol=3e-6, n_init=1)
    assert est.fit(load("relative_pose_5pt")).epsilon_ == pytest.approx(0.1116, rel=2e-3)


def test_lower_bounds_are_near_the_best_known_distances():
    def with_powers(pairs):
        return {int(key) if key.isdigit() else key: value for key, value in pairs}

    ratios = []
    for case in json.loads((CASES / "cases.json").read_text(), object_pairs_hook=with_powers):
        if case["group"] in ("paper", "nlevp") and case["problem"] == "singular" and case["best"]:
            est = NearestSingularPolynomial(case["structure"], n_init=1)
            ratios.append(est.fit(load(case["polynomial"])).bounds_.lower / case["best"])
    assert max(ratios) <= 1 + 1e-6
    assert np.median(ratios) >= 0.85


def test_orani678():
    A = load_polynomial(CASES / "orani678.mtx.gz")[0]
    est = NearestCommonKernel("sparsity", n_init=1).fit(A)
    assert est.bounds_.lower <= est.epsilon_ <= 0.02681307265
    assert np.linalg.norm((A + est.delta_[0]) @ est.kernel_[0]) <= 1e-12
