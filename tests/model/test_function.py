"""Derivatives of a residual function, against closed forms."""

import math

import numpy as np
import pytest
import scipy.sparse

from nearsing import Model, certify, diagnose


def real_only(residual):
    return lambda t, x, xdot: residual(t, [*map(float, x.tolist())], [*map(float, xdot.tolist())])


both_ways = pytest.mark.parametrize("way", [lambda residual: residual, real_only])

SLOPES = {
    "diode": (
        lambda x: 1e-14 * (np.exp(x / 0.026) - 1),
        0.7,
        1e-14 / 0.026 * math.exp(0.7 / 0.026),
    ),
    "rounded zero": (lambda x: np.exp(x) - 1 + x, 1e-17, 2),
    "nanometre gap": (lambda x: x - 1e-27 / (3e-9 - x) ** 2, 1e-9, 0.75),
    "large": (lambda x: np.sqrt(x), 4e14, 2.5e-8),
    "near its domain's end": (lambda x: np.log(x), 1e-7, 1e7),
    "narrow friction": (lambda x: x + 1e-6 * np.tanh(x / 1e-6), 0, 2),
    "dead zone": (lambda x: max(x.real - 1e-5, 0), 0, 0),
    "gap of a contact": (lambda x: max(x.real - 1e-5, 0) ** 1.5, 0, 0),
    "absorbed": (lambda x: (1e-12 * x + 0.3) - 0.3, 0, 1e-12),
    "abs": (lambda x: x * abs(x), -3, 6),
    "a little abs": (lambda x: x + 1e-7 * abs(x), 2, 1 + 1e-7),
    "drag at rest": (lambda x: x * abs(x), 0, 0),
    "contact": (lambda x: np.maximum(x, 0) ** 1.5, 0, 0),
    "cube": (lambda x: x**3, 0, 0),
    "cos at pi": (lambda x: np.cos(x), np.pi, 0),
    "sign": (lambda x: np.sign(x), 0.5, 0),
}


@both_ways
@pytest.mark.parametrize("name", SLOPES)
def test_slopes_are_as_accurate_as_tol_says(way, name):
    f, at, slope = SLOPES[name]
    model = Model.from_function(way(lambda t, x, xdot: [f(xdot[0])]), [0], [at])
    assert model[1][0, 0] == pytest.approx(slope, rel=model.tol or 1e-14, abs=0)
    assert (model.tol or 0) < 1e-6


def test_a_small_term_that_drops_the_imaginary_part_is_seen_beside_a_large_one():
    model = Model.from_function(lambda t, x, xdot: [1e12 * x[0] + 0.01 * abs(x[1]), x[0]], [0, 1])
    np.testing.assert_allclose(model[0], [[1e12, 0.01], [1, 0]], rtol=1e-9)


@both_ways
def test_a_femtofarad_beside_an_ampere_is_seen(way):
    model = Model.from_function(way(lambda t, v, vdot: [1e-15 * vdot[0] + v[0] - 1]), [1])
    assert diagnose(model).eigenvalues == pytest.approx([-1e15], rel=1e-9)


@both_ways
@pytest.mark.parametrize("seed", range(3))
def test_a_hidden_dependency_is_found(way, seed):
    rng = np.random.default_rng(seed)
    mix, A, B = rng.normal(size=(5, 4)), *rng.normal(size=(2, 4, 5))
    residual = way(lambda t, x, xdot: mix @ (np.exp(A @ x) + np.sin(B @ xdot)))
    model = Model.from_function(residual, *rng.normal(size=(2, 5)))
    assert (diagnose(model).normal_rank, certify(model).verdict) == (4, "singular")


@both_ways
def test_unmet_equations_allow_for_rounding_alone(way):
    def residual(t, x, xdot):
        balanced = 7 * (x[0] + 0.1) - 0.7 + xdot[0]
        return [balanced, x[1] ** 2 - 2, x[1] ** 2 - 2 + 1e-10, 1e-20 * (x[0] - 1), x[0] - 1e-20]

    assert Model.from_function(way(residual), [0, math.sqrt(2)]).unmet_equations == (2, 3, 4)


@both_ways
def test_a_pattern_sets_the_cost(way):
    def chain(t, x, xdot):
        calls.append(t)
        return xdot - np.diff(np.sin(np.pad(x, 1)), 2)

    calls, x = [], np.linspace(0, 1, 1000)
    T = scipy.sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(1000, 1000))
    model = Model.from_function(way(chain), x, sparsity=T)
    assert abs(model[0] - T * np.cos(x)).max() < 1e-10
    assert (model[0].nnz, model[1].nnz) == (2998, 1000)
    assert len(calls) < 600
    with pytest.raises(ValueError, match="sparsity leaves out"):
        Model.from_function(way(chain), x, sparsity=scipy.sparse.eye_array(1000))


def test_a_residual_may_overwrite_its_arguments_and_reuse_its_result():
    def residual(t, x, xdot):
        x *= x
        out[:] = np.real(x + xdot)
        return out

    x, out = np.array([1.0, 3.0]), np.zeros(2)
    np.testing.assert_allclose(Model.from_function(residual, x), [np.diag([2, 6]), np.eye(2)])
    assert x.tolist() == [1, 3]


def test_a_switch_in_time_at_the_point_is_no_rounding():
    model = Model.from_function(lambda t, x, xdot: x * (1 if t >= 0.1 else 5), [1], t=0.1)
    assert model[0] == 1


@pytest.mark.parametrize(
    ("f", "options", "message"),
    [
        (abs, {}, "valve has no derivative"),
        (np.sign, {}, "valve has no derivative"),
        (np.sqrt, {}, "valve has no derivative"),
        (np.cbrt, {}, "valve has no derivative"),
        (lambda x: abs(x) ** 0.5, {}, "valve has no derivative"),
        (lambda x: 1 + x + np.maximum(1e-3 * x, 0), {}, "valve has no derivative"),
        (lambda x: 1 / x, {}, "valve is not finite"),
        (lambda x: [x[0], 1], {}, "2 values for 1 equations"),
        (lambda x: None, {}, "must return a vector"),
        (np.sin, {"xdot": [0, 0]}, "length of x"),
        (np.sin, {"xdot": [np.nan]}, "finite real"),
        (np.sin, {"sparsity": np.eye(2)}, r"shape \(1, 1\)"),
    ],
)
def test_bad_input(f, options, message):
    with pytest.raises(ValueError, match=message):
        Model.from_function(lambda t, x, xdot: f(x), [0], equations=["valve"], **options)
