"""`Parameters.from_function`, against closed forms."""

import pickle
import threading

import numpy as np
import pytest
import scipy.sparse
from helpers import dense
from sklearn.base import clone

from nearsing import NearestSingularPolynomial
from nearsing.structures import Parameters

BRANCH = np.array([[1, -1], [-1, 1]])


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array])
@pytest.mark.parametrize("g", [lambda v: v, lambda v: 1 / v, lambda v: v**-3, np.sqrt])
@pytest.mark.parametrize("ends", [(1.9, 2.1), (2, 3), (0.5, 40)])
def test_one_direction_has_its_true_range(form, g, ends):
    def build(v, C):
        return [form(g(v) * BRANCH + np.diag([7, 0])), form(C * np.eye(2))]

    found = Parameters.from_function(build, {"v": 2, "C": 1e-12}, {"v": ends, "C": 0.1})
    assert found.is_linear
    for value, theta in zip(ends, found.ranges[0], strict=True):
        change = theta * dense(found.directions["v"])
        np.testing.assert_allclose(change, [(g(value) - g(2)) * BRANCH, 0 * BRANCH], atol=1e-13)
    for value in (*ends, 1.2, 2.05, 4):
        theta = [(g(value) - g(2)) / found.directions["v"][0][1, 1], -3]
        assert found.values_at(theta) == pytest.approx({"v": value, "C": 7e-13}, rel=1e-9, abs=0)
        np.testing.assert_allclose(dense(found.rebuilt(theta)), dense(build(value, 7e-13)))


@pytest.mark.parametrize(
    ("build", "is_linear"),
    [
        (lambda a, b: [[1 / a + b**2, 1e-20 * b**2]], True),
        (lambda a, b: [[a, 1]], True),
        (lambda a, b: [[1e6 + 1e-6 / a + b, -1e-6 / a]], True),
        (lambda a, b: [[a * b, 1]], False),
        (lambda a, b: [[a + b, 1e-20 * a * b]], False),
        (lambda a, b: [[(a - 1) * (b - 2), 1]], False),
        (lambda a, b: [[(a - 1.01) ** 2, b]], False),
        (lambda a, b: [[a, 1 / a]], False),
        (lambda a, b: [[1 / (a - 1.01), b]], False),
    ],
)
def test_is_linear(build, is_linear):
    found = Parameters.from_function(build, {"a": 1, "b": 2}, {"a": 0.05, "b": 0.05})
    assert found.is_linear is is_linear


def test_a_curve_gets_its_tangent():
    found = Parameters.from_function(
        lambda a: [[np.cos(a), np.sin(a)]], {"a": 1}, {"a": (0.9, 1.3)}
    )
    np.testing.assert_allclose(
        dense(found.directions["a"]), [[[-0.2 * np.sin(1), 0.2 * np.cos(1)]]], 1e-10
    )
    np.testing.assert_allclose(found.ranges, [[-0.5, 1.5]])
    np.testing.assert_allclose(found.rebuilt([2]), [[[np.cos(1.4), np.sin(1.4)]]])


def test_no_value_makes_a_square_negative():
    found = Parameters.from_function(lambda d: [[d**2]], {"d": 1}, {"d": 0.1})
    assert np.isnan(found.values_at([-9])["d"])
    assert found.rebuilt([-9]) is None


def test_a_lambda_survives_pickle_and_clone():
    found = Parameters.from_function(lambda d: [[d**3]], {"d": 2}, {"d": 0.1})
    for copy in (
        pickle.loads(pickle.dumps(found)),
        clone(NearestSingularPolynomial(found)).structure,
    ):
        est = NearestSingularPolynomial(copy).fit([[8 - 1]])
        assert copy.values_at(est.parameters_) == pytest.approx({"d": 1})


def test_a_function_that_cannot_be_stored_is_left_out():
    lock = threading.Lock()
    found = Parameters.from_function(lambda R: lock and [[1 / R]], {"R": 100}, {"R": 0.2})
    copy = pickle.loads(pickle.dumps(found))
    assert copy.values_at([0.8]) == pytest.approx({"R": 120})
    assert copy.rebuilt([0.8]) is None


def test_plain_directions_have_no_physical_values():
    plain = Parameters({"k": [[1]]})
    assert (plain.ranges.tolist(), plain.is_linear) == ([[-1, 1]], True)
    assert plain.values_at([1]) is plain.rebuilt([1]) is None


@pytest.mark.parametrize(
    ("values", "tolerance", "message"),
    [
        *[
            ({"R": 1}, bad, "'R' needs")
            for bad in (0, -0.1, "5%", (2, 3), (1, 0), (0, 1, 2), np.inf)
        ],
        ({"R": 0}, 0.1, "'R' needs"),
        ({}, 0.1, "'R' needs"),
        ({"R": 1}, 1, "fails for 'R' between 0 and 2"),
    ],
)
def test_bad_input(values, tolerance, message):
    with pytest.raises(ValueError, match=message):
        Parameters.from_function(lambda R: [[1 / R]], values, {"R": tolerance})
