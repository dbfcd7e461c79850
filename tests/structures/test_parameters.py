"""`Parameters`: the distance is that of the physical parameters."""

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import both_estimators, dense, exact_backward_error
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from nearsing import NearestCommonKernel, NearestSingularPolynomial
from nearsing.structures import Parameters


def scalar(*coefficients):
    return np.reshape(coefficients, (-1, 1, 1)) * 1.0


def chain(stiffnesses, masses):
    """Masses in a row, the first held by a spring; return P and one direction for each part."""
    size, zero = len(masses), sp.csr_array((len(masses),) * 2)
    strains = sp.csr_array(sp.eye_array(size) - sp.eye_array(size, k=-1))
    parts = {
        f"k{i}": [k * strains[[i]].T @ strains[[i]], zero, zero] for i, k in enumerate(stiffnesses)
    }
    for i, mass in enumerate(masses):
        parts[f"m{i}"] = [zero, zero, sp.csr_array(([mass], ([i], [i])), shape=zero.shape)]
    return [sum(part[k] for part in parts.values()) for k in range(3)], parts


@both_estimators
@pytest.mark.parametrize("solver", ["newton", "flow"])
@pytest.mark.parametrize("unit", [1, 1e12])
def test_dependent_directions(estimator, solver, unit):
    directions = {"a": scalar(3 * unit, 0, 0), "b": scalar(4 * unit, 0, 0), "m": scalar(0, 0, 2)}
    est = estimator(Parameters(directions), solver=solver, n_init=1).fit(scalar(7 * unit, 0, 2))
    assert est.bounds_.lower <= est.bounds_.upper == pytest.approx((49 / 25 + 1) ** 0.5, rel=1e-10)
    expected = {"a": -21 / 25, "b": -28 / 25, "m": -1}
    assert est.parameters_ == pytest.approx(expected, rel=1e-9 if solver == "newton" else 2e-2)


@both_estimators
@pytest.mark.parametrize("size", [4, 300])
def test_a_chain_loses_its_last_mass_and_spring(estimator, size):
    """Every other way to a null vector removes more parts, and each costs 1."""
    rng = np.random.default_rng(0)
    P, parts = chain(1e9 * rng.uniform(1, 2, size), 1e-2 * rng.uniform(1, 2, size))
    est = estimator(Parameters(parts), n_init=2, random_state=0).fit(P)
    assert est.bounds_.lower <= est.epsilon_ == pytest.approx(2**0.5, rel=1e-9)
    moved = {name: value for name, value in est.parameters_.items() if abs(value) > 1e-6}
    assert moved == pytest.approx({f"k{size - 1}": -1, f"m{size - 1}": -1})
    assert all(map(sp.issparse, est.delta_))
    for k, D in enumerate(est.delta_):
        total = sum(value * parts[name][k] for name, value in est.parameters_.items())
        assert abs(D - total).max() <= 1e-12 * abs(P[k]).max()


def test_parameters_stay_real_along_complex_directions():
    directions = {"re": scalar(1), "im": 2j * scalar(1), "idle": scalar(0)}
    est = NearestSingularPolynomial(Parameters(directions), n_init=1).fit((3 + 8j) * scalar(1))
    assert est.parameters_ == pytest.approx({"re": -3, "im": -4, "idle": 0})
    assert est.epsilon_ == pytest.approx(5)


def test_a_basis_of_all_entries_gives_the_plain_distance():
    P = np.random.default_rng(0).standard_normal((2, 3, 3))
    basis = np.linalg.qr(np.random.default_rng(1).standard_normal((18, 18)))[0].reshape(18, 2, 3, 3)
    est = NearestSingularPolynomial(
        Parameters(dict(enumerate(basis))), n_init=8, random_state=0
    ).fit(P)
    assert est.epsilon_ == pytest.approx(
        NearestSingularPolynomial(random_state=0).fit(P).epsilon_, rel=1e-8
    )
    assert exact_backward_error(P + dense(est.delta_), est.kernel_, est.side_) < 1e-10
    assert clone(est).fit(P).parameters_ == est.parameters_
    assert not hasattr(est.set_params(structure=None).fit(P), "parameters_")


@both_estimators
def test_no_values_make_it_singular(estimator):
    P, parts = chain([1.0, 2.0], [1.0, 1.0])
    with pytest.warns(ConvergenceWarning, match="epsilon_ is inf.*coefficient 2"):
        est = estimator(Parameters({name: parts[name] for name in ("k0", "k1")})).fit(P)
    assert est.epsilon_ == est.bounds_.lower == np.inf
    assert np.isnan(list(est.parameters_.values())).all()


ONE = Parameters({"k": scalar(1, 0)})


@pytest.mark.parametrize(
    ("structure", "uncertainty", "error", "message"),
    [
        (["real", ONE], None, ValueError, "stands alone"),
        ({0: ONE}, None, ValueError, "stands alone"),
        (ONE, "relative", ValueError, "stands alone"),
        (Parameters({}), None, ValueError, "empty"),
        (Parameters([scalar(1, 0)]), None, TypeError, "dict from name"),
        (Parameters({"k": scalar(1)}), None, ValueError, "'k' has shape"),
        (Parameters({"k": scalar(1, np.nan)}), None, ValueError, "'k'.*NaN"),
    ],
)
def test_bad_parameters(structure, uncertainty, error, message):
    with pytest.raises(error, match=message):
        NearestCommonKernel(structure, uncertainty=uncertainty).fit(scalar(1, 2))


def held_by_rods(degrees, size):
    """A body on springs, held by two rods at these angles; K, C and M."""
    angles, zero = np.radians(degrees), sp.csr_array((2, 2))
    B = sp.lil_array((2, size))
    B[:, :3] = np.column_stack([np.cos(angles), np.sin(angles), 0.3 * np.cos(angles)])
    K = sp.diags_array([-1e6, 4e6, -1e6], offsets=[-1, 0, 1], shape=(size, size))
    others = [sp.block_diag([value * sp.eye_array(size), zero], "csr") for value in (800, 12)]
    return [sp.block_array([[K, B.T], [B, None]], format="csr"), *others]


@pytest.mark.parametrize(
    ("estimator", "degrees", "size"),
    [
        (NearestSingularPolynomial, (40, 44), 3),
        (NearestSingularPolynomial, (10, 17), 3),
        (NearestCommonKernel, (40, 44), 400),
    ],
)
def test_the_error_of_central_differences_hides_no_answer(estimator, degrees, size):
    """Each rod moves along its tangent, until they are parallel halfway between."""
    h, tolerance, directions = 1e-6, 2.5, {}
    for rod, step in enumerate(h * np.eye(2)):
        ends = zip(*(held_by_rods(degrees + sign * step, size) for sign in (1, -1)), strict=True)
        directions[rod] = [tolerance * (high - low) / (2 * h) for high, low in ends]
    est = estimator(Parameters(directions), n_init=1)
    Q = est.fit_transform(held_by_rods(degrees, size))
    theta = np.tan(np.radians(np.ptp(degrees) / 2)) / np.radians(tolerance)
    assert est.bounds_.lower <= est.epsilon_ == pytest.approx(2**0.5 * theta, rel=1e-6)
    assert est.parameters_ == pytest.approx({0: theta, 1: -theta}, rel=1e-4)
    assert np.abs(Q[0] @ est.kernel_[0]).max() < 1e-13


@both_estimators
@pytest.mark.parametrize(("strength", "seed"), [(2**7, 0), (2**14, 1), (2**20, 2)])
def test_a_strong_parameter_does_not_hide_the_weak_ones(estimator, strength, seed):
    """Three parameters meet eight equations, so the planted solution is isolated."""
    rng = np.random.default_rng(seed)

    def integers(*shape):
        return rng.choice([-3.0, -2, -1, 1, 2, 3], shape)

    units = np.outer(*np.exp2(rng.integers(-10, 11, (2, 4))))
    Q = units * (integers(2, 4, 3) @ np.column_stack([np.eye(3), integers(3)]))
    directions = units * integers(3, 2, 4, 4) * (rng.random((3, 2, 4, 4)) < 0.6)
    directions[0] *= strength
    theta = integers(3) / 64
    est = estimator(Parameters(dict(enumerate(directions))), n_init=1)
    est.fit(Q - np.tensordot(theta, directions, 1))
    assert list(est.parameters_.values()) == pytest.approx(theta, rel=1e-6)
