"""The trust-region step and its driver, against closed forms."""

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

from nearsing._linalg import TrustRegion
from nearsing._linalg._trust_region import steihaug

SIZE = 8


class Quadratic:
    """gᵀs + ½sᵀ(B + C)s, with a stiff B, and a C that puts B⁻¹(B + C)'s spectrum in a range."""

    value, noise = 1.0, 0.0

    def __init__(self, seed, spectrum):
        rng = np.random.default_rng(seed)
        root, turn = rng.standard_normal((2, SIZE, SIZE))
        root, turn = root * np.geomspace(1, 1e3, SIZE), scipy.linalg.orth(turn)
        self.B, self.g = root @ root.T, root @ rng.standard_normal(SIZE)
        self.H = root @ turn @ np.diag(np.linspace(*spectrum, SIZE)) @ turn.T @ root.T

    def slope(self):
        return self.g, self.precondition(self.g)

    def precondition(self, residual):
        return np.linalg.solve(self.B, residual)

    def curvature(self, direction, stiff):
        return (self.H - self.B) @ direction

    def decrease(self, step):
        return -(self.g @ step + step @ self.H @ step / 2)

    def length(self, step):
        return np.sqrt(step @ self.B @ step)


class Rosenbrock:
    """1 + ½‖r‖², with Gauss-Newton's matrix as B. Its least value is 1, at (1, 1)."""

    noise = 1e-15

    def __init__(self, x, visited):
        self.x, self.visited = x, visited
        self.r = np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])
        self.J, self.value = np.array([[-20 * x[0], 10], [-1, 0]]), 1 + self.r @ self.r / 2

    def slope(self):
        self.visited.append(self.value)
        return self.J.T @ self.r, self.precondition(self.J.T @ self.r)

    def precondition(self, residual):
        return np.linalg.solve(self.J.T @ self.J, residual)

    def curvature(self, direction, stiff):
        return np.array([-20 * self.r[0] * direction[0], 0])

    def moved(self, step, target):
        return type(self)(self.x + step.direction, self.visited)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("spectrum", [(0.5, 2), (0.01, 30), (-3, 1)])
@pytest.mark.parametrize("radius", [1e-3, 1, 1e3])
def test_a_step_is_what_it_claims_and_beats_steepest_descent(seed, spectrum, radius):
    model = Quadratic(seed, spectrum)
    step = steihaug(model, radius)
    assert step.length == pytest.approx(model.length(step.direction), rel=1e-6)
    assert step.decrease == pytest.approx(model.decrease(step.direction), rel=1e-6)
    assert step.length < radius if step.interior else step.length == radius
    steepest = -model.slope()[1] / model.length(model.slope()[1])
    along = max(model.decrease(t * steepest) for t in np.geomspace(1e-7, 1, 200) * radius)
    assert step.decrease >= along * (1 - 1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_an_interior_step_cuts_the_gradient(seed):
    model = Quadratic(seed, (0.1, 10))
    step = steihaug(model, 1e6)
    after = model.g + model.H @ step.direction
    assert step.interior
    assert after @ model.precondition(after) <= 0.2**2 * (model.g @ model.slope()[1])


def test_without_curvature_the_step_is_newtons():
    model = Quadratic(0, (1, 1))
    assert_allclose(steihaug(model, 1e6).direction, -np.linalg.solve(model.B, model.g), rtol=1e-6)


def test_negative_curvature_leads_to_the_boundary():
    assert not steihaug(Quadratic(0, (-2, -1)), 1e6).interior


@pytest.mark.parametrize("start", [(-1.2, 1), (3, -4), (0, 0)])
def test_the_driver_descends_to_the_minimum(start):
    region, visited = TrustRegion(lambda: False), []
    found = region.minimise(Rosenbrock(np.array(start, float), visited), 1e-14, 100)
    assert region.converged
    assert_allclose(found.x, 1, atol=1e-6)
    assert (np.diff(visited) <= Rosenbrock.noise).all()


@pytest.mark.parametrize(("interrupted", "steps"), [(False, 3), (True, 1)])
def test_a_limit_ends_it_unconverged(interrupted, steps):
    region = TrustRegion(lambda: interrupted)
    region.minimise(Rosenbrock(np.array([-1.2, 1]), []), 1e-14, 3)
    assert (region.converged, region.evaluations) == (False, steps)


def test_a_trial_that_is_not_finite_only_shortens_the_step():
    class Fenced(Rosenbrock):
        def moved(self, step, target):
            trial = super().moved(step, target)
            trial.value = trial.value if np.linalg.norm(step.direction) < 0.3 else np.nan
            return trial

    found = TrustRegion(lambda: False).minimise(Fenced(np.array([-1.2, 1]), []), 1e-14, 200)
    assert_allclose(found.x, 1, atol=1e-6)
