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

from nearsing._linalg import as_real, inner
from nearsing._polynomial import sample_points, unit_monomials
from nearsing.solvers.newton.search._model import Sampled, SearchModel
from nearsing.solvers.newton.search._threads import RowBlocks
from nearsing.solvers.newton.search._triples import Sampler

PENALTY = 0.05


def samples_of(problem, delta):
    points = sample_points("sphere", DEGREE, SIZE, halve=problem.space.parts == 1)
    return Sampled(
        problem, Sampler(unit_monomials(points, DEGREE), RowBlocks(len(points), SIZE)), delta
    )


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
    bent = model.curvature(E, stiff=None)  # this model has C in closed form
    assert_close(E + model.precondition(bent), model.precondition(change))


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
