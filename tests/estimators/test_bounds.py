"""The object behind `bounds_`: its values, and how it behaves."""

import math
import pickle

import numpy as np
import pytest
import scipy.sparse
from helpers import exact_backward_error
from sklearn.exceptions import ConvergenceWarning

from nearsing import Bounds, NearestCommonKernel, NearestSingularPolynomial
from nearsing._core import Budget
from nearsing._linalg import gaussian, norm
from nearsing.certificates import _fit_bounds
from nearsing.datasets import make_mass_spring_chain
from nearsing.structures import Pattern

ABOUT_THE_ANSWER = ["backward_error", "convolution", "common_kernel", "companion"]
FIELDS = [*ABOUT_THE_ANSWER, "upper", "lower", "gap"]
P = gaussian(np.random.default_rng(0), (3, 4, 4), complex)


def bounds_of(Q, estimator=NearestCommonKernel, **parameters):
    return estimator(n_init=1, **parameters).fit(Q).bounds_


def values(bounds):
    return [getattr(bounds, name) for name in FIELDS]


@pytest.mark.parametrize("side", ["right", "left"])
def test_an_optimal_answer_has_no_gap(side):
    bounds = bounds_of(P, side=side)
    stack = np.vstack(P) if side == "right" else np.hstack(P)
    assert isinstance(bounds, Bounds)
    assert bounds.upper == pytest.approx(np.linalg.svd(stack)[1][-1], rel=1e-13)
    assert 0 <= bounds.gap < 1e-12
    assert max(getattr(bounds, name) for name in ABOUT_THE_ANSWER) < 1e-11
    assert all(type(value) is float for value in values(bounds))


@pytest.mark.parametrize("scale", [2.0**-500, 2.0**-23, 2.0**43, 2.0**500])
@pytest.mark.parametrize("estimator", [NearestSingularPolynomial, NearestCommonKernel])
def test_fields_scale_with_the_polynomial(scale, estimator):
    scaled, plain = (
        values(bounds_of(x * P[:2, :3, :3], estimator, solver="flow")) for x in (scale, 1)
    )
    units = np.array([1 if name == "gap" else scale for name in FIELDS])
    np.testing.assert_allclose(scaled / units, plain, rtol=1e-6, atol=1e-12)


def test_nothing_found():
    with pytest.warns(ConvergenceWarning, match="epsilon_ is inf"):
        bounds = bounds_of([np.eye(3), 2 * np.eye(3)], structure=Pattern(np.eye(3, k=1)))
    assert (bounds.upper, bounds.solution) == (math.inf, None)
    assert bounds.lower > 0
    assert all(math.isnan(getattr(bounds, name)) for name in ABOUT_THE_ANSWER)


def test_nothing_can_be_found():
    with pytest.warns(ConvergenceWarning, match="admits no solution"):
        bounds = bounds_of(P, structure={-1: "fixed"})
    assert (bounds.upper, bounds.lower, bounds.gap) == (math.inf, math.inf, 0)


def test_the_zero_polynomial():
    assert values(bounds_of(np.zeros((3, 2, 2)))) == [0] * len(FIELDS)


def test_a_matrix_has_one_bound():
    bounds = bounds_of(P[0], solver="flow")
    assert bounds.convolution == bounds.companion == bounds.common_kernel
    assert bounds.common_kernel == pytest.approx(bounds.backward_error)


def test_the_perturbation_behind_upper_is_kept():
    est = NearestSingularPolynomial(solver="flow", n_init=1).fit(P[:2, :3, :3])
    delta, kernel, side = est.bounds_.solution
    assert est.epsilon_ < norm(delta) == pytest.approx(est.bounds_.upper, rel=1e-13)
    assert exact_backward_error(P[:2, :3, :3] + delta, kernel, side) <= 1e-10 * norm(delta)


def test_sparse_problems_stay_sparse():
    bounds = bounds_of(make_mass_spring_chain(70, sparse=True), structure="sparsity")
    assert (bounds.convolution, bounds.companion) == (None, None)
    assert bounds.backward_error < 1e-14
    assert bounds.common_kernel < 1e-13
    assert 0 < bounds.lower <= bounds.upper
    assert all(map(scipy.sparse.issparse, bounds.solution[0]))
    assert "None" in str(bounds)


def test_fields_are_computed_once_and_only_when_read(monkeypatch):
    calls = []

    def spy(name):
        return lambda *_: calls.append(name) or 0.25

    for name in ("convolution_bound", "companion_bound", "common_kernel_bound"):
        monkeypatch.setattr(_fit_bounds, name, spy(name))
    bounds = bounds_of(P)
    assert bounds.backward_error < 1e-14
    assert not calls
    assert str(bounds) == str(bounds)
    assert len(calls) == len(set(calls)) == 3


def test_past_its_deadline_a_field_is_true_or_absent():
    late, full = (bounds_of(P, NearestSingularPolynomial) for _ in range(2))
    late._limit(Budget(deadline=0.0))
    assert late.companion is None
    assert 0 <= late.lower <= full.lower
    assert late.convolution >= full.convolution


@pytest.mark.parametrize("name", [*FIELDS, "other"])
def test_read_only(name):
    bounds = bounds_of(P)
    with pytest.raises(AttributeError, match="read-only"):
        setattr(bounds, name, 0)
    with pytest.raises(AttributeError, match="read-only"):
        delattr(bounds, name)


def test_pickles_before_and_after_reading():
    bounds = bounds_of(P, solver="flow")
    before = pickle.dumps(bounds)
    assert values(bounds) == values(pickle.loads(before))
    assert values(bounds) == values(pickle.loads(pickle.dumps(bounds)))


def test_prints_a_short_table():
    bounds = bounds_of(P)
    rows = [line.split() for line in str(bounds).splitlines()[1:]]
    assert repr(bounds) == str(bounds)
    assert sorted(row[0] for row in rows) == sorted(FIELDS)
    for name, text, *_ in rows:
        assert float(text) == pytest.approx(getattr(bounds, name), rel=1e-2, abs=0)
        assert f">{text}</td>" in bounds._repr_html_()


@pytest.mark.parametrize(
    ("ratio", "uncertainty", "noted"),
    [(1e7, None, True), (1e7, "absolute", True), (1e5, None, False), (1e7, "normwise", False)],
)
def test_mixed_units_are_noted_without_a_warning(ratio, uncertainty, noted, recwarn):
    bounds = bounds_of([ratio * P[0], 0 * P[1], P[2]], uncertainty=uncertainty)
    assert ("depends on their units" in str(bounds) and "uncertainty=" in str(bounds)) == noted
    assert ("uncertainty=&quot;" in bounds._repr_html_()) == noted
    assert not recwarn
