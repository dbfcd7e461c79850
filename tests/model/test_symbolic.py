"""SymPy's equations become the coefficients that one derives on paper."""

import numpy as np
import pytest
import scipy.sparse
import sympy as sp

from nearsing import Model, diagnose

t, m, k, c = sp.symbols("t m k c")
x, y, f, u = (sp.Function(name)(t) for name in "xyfu")


def test_a_linear_model_of_any_order_needs_no_point():
    equations = {"force": sp.Eq(m * x.diff(t, 2) + k * x, f + u), "path": (k * x - y).diff(t) - 1}
    model = Model.from_sympy(equations, [x, y, f], at={m: 2, k: 0.1 + 0.2})
    expected = [
        [[0.1 + 0.2, 0, -1], [0, 0, 0]],
        [[0, 0, 0], [0.1 + 0.2, -1, 0]],
        [[2, 0, 0], [0] * 3],
    ]
    assert np.array(model).tolist() == expected
    assert (model.equations, model.unknowns) == (("force", "path"), ("x", "y", "f"))
    assert (model.unmet_equations, model.tol, model.parameters) == ((), None, None)


def test_a_pendulum_and_the_equations_that_its_point_breaks():
    equations = [x.diff(t, 2) + f * x, y.diff(t, 2) + f * y + 9.81, x**2 + y**2 - 1]
    model = Model.from_sympy(equations, [x, y, f], at={x: 0.6, y: -0.8, f: 9.81 / 0.8})
    assert model.unmet_equations == (0,)
    assert (diagnose(model).index, diagnose(model).degrees_of_freedom) == (3, 2)


@pytest.mark.parametrize(
    ("equation", "at", "slope"),
    [
        (sp.cos(x), {x: np.pi}, 0),
        (sp.sin(k) * x, {k: np.pi}, 0),
        (sp.cos(x + k), {x: sp.pi / 3, k: 2 * sp.pi / 3}, 0),
        ((k + c - m) * x, {k: 0.1, c: 0.2, m: 0.3}, 0),
        (sp.cos(x), {x: 1e-20}, -1e-20),
        ((0.1 + 0.2) * x, {}, 0.1 + 0.2),
        (x**k, {x: -2, k: 3}, 12),
        (x * abs(x), {x: 0}, 0),
        (sp.sign(x) * x**2, {x: -2}, 4),
        (sp.Max(x, 0) + sp.erf(x), {x: -30}, 0),
        (sp.Piecewise((2 * x, sp.Eq(k, 1)), (5 * x, True)), {k: 1}, 2),
        (sp.Piecewise((2 * x, t >= 0.1), (5 * x, True)), {t: 0.1}, 2),
        (sp.Derivative(k * t * x, t), {k: 2, t: 5}, 2),
        (u.diff(t) * x + sp.I * x, {u.diff(t): 3}, 3 + 1j),
        (sp.IndexedBase("a")[0] * x, {sp.IndexedBase("a")[0]: 7}, 7),
        (sp.S(0), {}, 0),
    ],
)
def test_slopes(equation, at, slope):
    assert Model.from_sympy([equation], [x], at=at)[0][0, 0] == slope


def test_a_large_model_is_sparse():
    z = [sp.Function(f"z{i}")(t) for i in range(120)]
    equations = [z[i].diff(t) + z[i] * z[i - 1] for i in range(120)]
    model = Model.from_sympy(equations, z, at=dict.fromkeys(z, 2))
    assert all(map(scipy.sparse.issparse, model))
    assert (model[0].nnz, model[0].sum(), model[1].trace()) == (240, 480, 120)


@pytest.mark.parametrize(
    ("equation", "unknowns", "options", "message"),
    [
        (k * x**2, [x], {}, r"value for x\(t\), k"),
        (u * x, [x], {}, r"value for u\(t\)"),
        (k * x, [x], {"at": {k: m}}, "value of k"),
        (x - x.subs(t, t - 1), [x], {}, r"valve holds x\(t - 1\)"),
        (x.diff(t).subs(t, t - 1), [x], {}, "valve holds"),
        (sp.Integral(x, t), [x], {}, "valve holds Integral"),
        (sp.Function("g")(x), [x], {}, r"valve holds g\(x"),
        (x - k, [x, k], {}, "k is not a function of time"),
        (x, [x, x], {}, "once"),
        (x, x, {}, "must be a list"),
        (sp.Eq(x, x), [x], {}, "valve must be a scalar expression"),
        ("x - 1", [x], {}, "valve must be a scalar expression"),
        (sp.log(x), [x], {"at": {x: -1}}, "valve is not finite"),
        (sp.sqrt(x), [x], {"at": {x: 0}}, "valve has no finite derivative"),
        (abs(x), [x], {"at": {x: 0}}, "valve has no derivative"),
        (x + sp.sign(x.diff(t)), [x], {}, "valve has no derivative"),
        (sp.floor(x), [x], {"at": {x: 0.5}}, "valve"),
        (sp.Piecewise((0, sp.Eq(x, 0)), (x, True)), [x], {"at": {x: 0}}, "valve changes"),
        (k * x, [x], {"at": {k: 1, m: 1}, "tolerances": {m: 0.1}}, "m has a tolerance"),
    ],
)
def test_bad_input(equation, unknowns, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Model.from_sympy({"valve": equation}, unknowns, **options)


def test_tolerances_move_entries_that_are_zero_at_the_nominal_values():
    at, tolerances = {k: 2, c: 2, m: np.pi}, {k: 0.1, c: (1.9, 2.3)}
    model = Model.from_sympy(
        [(k - c) * x + k * sp.sin(m) * y], [x, y], at=at, tolerances=tolerances
    )
    directions = [D[0].toarray() for D in model.parameters.directions.values()]
    np.testing.assert_allclose(directions, [[[0.2, 0]], [[-0.2, 0]]], rtol=1e-13)
    np.testing.assert_allclose(model.parameters.ranges, [[-1, 1], [-0.5, 1.5]])
    assert model.parameters.values_at({"k": 1, "c": -2}) == pytest.approx({"k": 2.2, "c": 1.6})
