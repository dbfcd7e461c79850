"""The gradients and Hessians of the Newton solver, against finite differences."""

import numpy as np
import pytest
import scipy.sparse
from helpers import DEGREE, SIZE, STRUCTURES, both_fields, make_problem
from numpy.testing import assert_allclose

from nearsing.polynomial import (
    as_real,
    evaluate,
    gaussian,
    inner,
    norm,
    sample_points,
    unit_monomials,
)
from nearsing.solvers.newton import _constraints
from nearsing.solvers.newton._constraints import Constraints
from nearsing.solvers.newton._kernel import KernelModel
from nearsing.solvers.newton._search import Samples, SearchModel
from nearsing.solvers.newton._triples import FactoredTriples, InvertedTriples

PENALTY = 0.05
every_structure = pytest.mark.parametrize("name", STRUCTURES)


def random_problem(rng, structure, dtype, *, sparse=False):
    shape = (DEGREE + 1, SIZE, SIZE)
    P = gaussian(rng, shape, dtype) * (rng.random(shape) < 0.8)
    P = [scipy.sparse.csr_array(A) for A in P] if sparse else P
    return make_problem(P, structure, sparse=sparse)


def derivative(function, step=1e-6):
    return (function(step) - function(-step)) / (2 * step)


def assert_close(found, expected):
    assert norm(found - expected) <= 1e-6 * norm(expected)


def samples_of(problem, delta):
    points = sample_points("sphere", DEGREE, SIZE, halve=problem.subspace.parts == 1)
    return Samples(problem, unit_monomials(points, DEGREE), delta)


@both_fields
@every_structure
def test_search_model(name, dtype):
    rng = np.random.default_rng(0)
    problem = random_problem(rng, STRUCTURES[name], dtype)
    delta, E = (problem.subspace.draw(rng) for _ in range(2))
    samples = samples_of(problem, 0.1 * delta)

    def along(t):
        return SearchModel(samples.at(samples.delta + t * E), PENALTY)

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
    jacobian = samples_of(problem, 0 * problem.A).jacobian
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


def check_kernel_model(rng, problem, degree):
    v, h = gaussian(rng, (2, degree + 1, SIZE), problem.A.dtype)
    y = gaussian(rng, (DEGREE + degree + 1, SIZE), problem.A.dtype)
    v, constraints = v / norm(v), Constraints(problem)

    def tangent(x):
        return x - np.vdot(v, x) * v

    def along(t):
        moved = v + t * tangent(h)
        return KernelModel(constraints, moved / norm(moved), PENALTY, y)

    model, h = along(0), tangent(h)
    slope = derivative(lambda t: along(t).value)
    assert inner(model.slope()[0], h) == pytest.approx(slope, rel=1e-5)
    if np.iscomplexobj(v):
        # Multipliers have a phase, so only without them is f the same at v and at iv.
        y = 0 * y
        model = along(0)
    change = tangent(derivative(lambda t: along(t).slope()[0]))
    assert_close(h + model.precondition(model.curvature(h)), model.precondition(change))


@pytest.mark.parametrize("degree", [0, 2])
@both_fields
@every_structure
def test_kernel_model(name, dtype, degree):
    rng = np.random.default_rng(0)
    check_kernel_model(rng, random_problem(rng, STRUCTURES[name], dtype), degree)


@both_fields
@pytest.mark.parametrize("name", ["sparsity", "symmetric pattern"])
def test_kernel_model_in_sparse_storage(name, dtype):
    rng = np.random.default_rng(0)
    check_kernel_model(rng, random_problem(rng, STRUCTURES[name], dtype, sparse=True), 0)


@both_fields
@pytest.mark.parametrize("name", ["hermitian", "toeplitz", "span"])
def test_kernel_model_as_large_problems_factor_it(monkeypatch, name, dtype):
    monkeypatch.setattr(_constraints, "DENSE_WORK", 0)
    rng = np.random.default_rng(0)
    check_kernel_model(rng, random_problem(rng, STRUCTURES[name], dtype), 1)
