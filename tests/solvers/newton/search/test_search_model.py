"""The gradients and Hessians of the dense search, against finite differences."""

import numpy as np
import pytest
from helpers import (
    DEGREE,
    SIZE,
    STRUCTURES,
    assert_close,
    both_fields,
    derivative,
    every_structure,
    random_problem,
)
from numpy.testing import assert_allclose

from nearsing._linalg import as_real, gaussian, inner
from nearsing._polynomial import evaluate, sample_points, unit_monomials
from nearsing.solvers.newton.search._model import Samples, SearchModel
from nearsing.solvers.newton.search._triples import FactoredTriples, InvertedTriples

PENALTY = 0.05


def samples_of(problem, delta):
    points = sample_points("sphere", DEGREE, SIZE, halve=problem.space.parts == 1)
    return Samples(problem, unit_monomials(points, DEGREE), delta)


@both_fields
@every_structure
def test_search_model(name, dtype):
    rng = np.random.default_rng(0)
    problem = random_problem(rng, STRUCTURES[name], dtype)
    delta, E = (problem.space.coordinates(problem.space.draw(rng)) for _ in range(2))
    samples = samples_of(problem, 0.1 * delta)

    def along(t):
        return SearchModel(samples.at(samples.x + t * E), PENALTY)

    model = along(0)
    gradient, scaled = model.slope()
    assert inner(gradient, E) == pytest.approx(derivative(lambda t: along(t).value), rel=1e-5)
    assert_close(model.precondition(gradient), scaled)

    # The model's multipliers tend to σ/e, at which its Hessian is exact. Compare B⁻¹(B + C)E.
    model.multipliers = samples.sigma / PENALTY
    change = derivative(lambda t: along(t).slope()[0])
    assert_close(E + model.precondition(model.curvature(E)), model.precondition(change))


@both_fields
@every_structure
def test_gram_matrix_is_that_of_the_jacobian(name, dtype):
    rng = np.random.default_rng(0)
    problem = random_problem(rng, STRUCTURES[name], dtype)
    jacobian = samples_of(problem, problem.space.coordinates(0 * problem.A)).jacobian
    gram = jacobian.gram()
    y = rng.standard_normal(len(gram))
    assert_allclose(
        gram @ y, as_real(jacobian.apply(jacobian.adjoint(y.view(complex)))), atol=1e-13
    )


def test_inverses_give_the_triples_of_the_svd_near_singularity():
    rng = np.random.default_rng(0)
    U, values, Vh = np.linalg.svd(evaluate(gaussian(rng, (5, 16, 16), complex), np.eye(5)))
    values[:, -1] = 1e-5
    matrices = U * values[:, None] @ Vh
    exact, inverted = FactoredTriples(matrices), InvertedTriples(matrices, None)
    assert_allclose(inverted.sigma, 1e-5, rtol=1e-8)
    x, w = gaussian(rng, (2, 5, 16), complex)
    y = gaussian(rng, (5,), complex)
    assert_close(np.array(inverted.bend(x, w, y)), np.array(exact.bend(x, w, y)))
    assert_close(inverted.second_order(x, w), exact.second_order(x, w))
