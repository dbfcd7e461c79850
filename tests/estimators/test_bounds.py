"""The object behind `bounds_`: its values, and how it behaves."""

import math
import pickle
from functools import partial

import numpy as np
import pytest
from helpers import make_problem
from nearsing.certificates._backward import Answer
from nearsing.certificates._bounds import Bounds

from nearsing._linalg import gaussian
from nearsing.certificates import _bounds
from nearsing.datasets import make_mass_spring_chain

ABOUT_THE_ANSWER = ["backward_error", "convolution", "common_kernel", "companion"]
FIELDS = [*ABOUT_THE_ANSWER, "upper", "lower", "gap"]
P = gaussian(np.random.default_rng(0), (3, 4, 4), complex)


def nearest_kernel(problem, side="right", fraction=1.0):
    """The unstructured answer in closed form, or that fraction of it."""
    A = problem.oriented(side).A
    v = np.linalg.svd(np.vstack(A))[2][-1].conj()
    delta = -fraction * A @ np.outer(v, v.conj())
    return Answer(problem.restore(delta, side), v[None], side, 0.0)


def values(bounds):
    return [getattr(bounds, name) for name in FIELDS]


@pytest.mark.parametrize("side", ["right", "left"])
def test_an_optimal_answer_has_no_gap(side):
    problem = make_problem(P)
    bounds = Bounds(problem, nearest_kernel(problem, side), common_kernel=True, sides=[side])
    stack = np.vstack(P) if side == "right" else np.hstack(P)
    assert bounds.upper == pytest.approx(np.linalg.svd(stack)[1][-1], rel=1e-13)
    assert 0 <= bounds.gap < 1e-12
    assert max(getattr(bounds, name) for name in ABOUT_THE_ANSWER) < 1e-11
    assert all(type(value) is float for value in values(bounds))


@pytest.mark.parametrize("scale", [1e-150, 1e-7, 1e13, 1e150])
@pytest.mark.parametrize("common_kernel", [False, True])
def test_fields_scale_with_the_polynomial(scale, common_kernel):
    def fields(factor):
        problem = make_problem(factor * P)
        answer = nearest_kernel(problem, fraction=0.9999)
        finish = partial(float, nearest_kernel(problem).distance)
        return np.array(values(Bounds(problem, answer, common_kernel=common_kernel, finish=finish)))

    units = np.array([1 if name == "gap" else scale for name in FIELDS])
    np.testing.assert_allclose(fields(scale) / units, fields(1), rtol=1e-6, atol=1e-12)


def test_nothing_found():
    bounds = Bounds(make_problem(P), None)
    assert (bounds.upper, bounds.gap) == (math.inf, 1)
    assert 0 < bounds.lower < math.inf
    assert all(math.isnan(getattr(bounds, name)) for name in ABOUT_THE_ANSWER)


def test_nothing_can_be_found():
    bounds = Bounds(make_problem(P, {-1: "fixed"}), None)
    assert (bounds.upper, bounds.lower, bounds.gap) == (math.inf, math.inf, 0)


def test_the_zero_polynomial():
    problem = make_problem(np.zeros((3, 2, 2)))
    assert values(Bounds(problem, nearest_kernel(problem))) == [0] * len(FIELDS)


def test_a_matrix_has_one_bound():
    problem = make_problem(P[0])
    bounds = Bounds(problem, nearest_kernel(problem, fraction=0.5))
    assert bounds.convolution == bounds.companion == bounds.common_kernel
    assert bounds.common_kernel == pytest.approx(bounds.backward_error)


def test_a_false_upper_bound_shows():
    problem = make_problem(P)
    answer = nearest_kernel(problem, fraction=0.999)
    assert Bounds(problem, answer, common_kernel=True, sides=["right"]).gap < 0


def test_sparse_problems_stay_sparse():
    problem = make_problem(make_mass_spring_chain(70, sparse=True), "sparsity", sparse=True)
    answer = Answer(-problem.A * (problem.layout.column == 0), np.eye(1, 70), "right", 0.0)
    bounds = Bounds(problem, answer, common_kernel=True, sides=["right"])
    assert (bounds.convolution, bounds.companion, bounds.backward_error) == (None, None, 0)
    assert bounds.common_kernel < 1e-14
    assert 0 < bounds.lower < bounds.upper
    assert "None" in str(bounds)


def test_fields_are_computed_once_and_only_when_read(monkeypatch):
    calls = []

    def spy(name):
        return lambda *_: calls.append(name) or 0.25

    for name in ("lower_bound", "convolution_bound", "companion_bound", "common_kernel_bound"):
        monkeypatch.setattr(_bounds, name, spy(name))
    problem = make_problem(P)
    bounds = Bounds(problem, nearest_kernel(problem), finish=spy("finish"))
    assert bounds.backward_error < 1e-14
    assert not calls
    assert bounds.upper == 0.25 * problem.scale
    assert calls == ["finish"]
    assert str(bounds) == str(bounds)
    assert len(calls) == len(set(calls)) == 5


def test_later_changes_to_the_answer_do_not_reach_it():
    problem = make_problem(P)
    answer = nearest_kernel(problem)
    bounds = Bounds(problem, answer)
    answer.delta[:], answer.kernel[:] = 0, 1
    assert bounds.backward_error < 1e-14


@pytest.mark.parametrize("name", [*FIELDS, "other"])
def test_read_only(name):
    bounds = Bounds(make_problem(P), None)
    with pytest.raises(AttributeError, match="read-only"):
        setattr(bounds, name, 0)
    with pytest.raises(AttributeError, match="read-only"):
        delattr(bounds, name)


def test_pickles_before_and_after_reading():
    problem = make_problem(P, "toeplitz")
    bounds = Bounds(problem, nearest_kernel(problem), finish=partial(float, 2))
    before = pickle.dumps(bounds)
    assert values(bounds) == values(pickle.loads(before))
    assert values(bounds) == values(pickle.loads(pickle.dumps(bounds)))


def test_prints_a_short_table():
    problem = make_problem(P)
    bounds = Bounds(problem, nearest_kernel(problem))
    rows = [line.split() for line in str(bounds).splitlines()[1:]]
    assert repr(bounds) == str(bounds)
    assert sorted(row[0] for row in rows) == sorted(FIELDS)
    for name, text, *_ in rows:
        assert float(text) == pytest.approx(getattr(bounds, name), rel=1e-2, abs=0)
