"""The cost of a kernel vector against explicit least squares, and its derivatives."""

import numpy as np
import pytest
from helpers import assert_close, derivative, make_problem

from nearsing._linalg import as_real, from_real, gaussian, inner, norm
from nearsing.solvers.newton.subspace._entrywise import Entrywise
from nearsing.solvers.newton.subspace._equations import Mixing
from nearsing.solvers.newton.subspace._exact import exact_answer
from nearsing.solvers.newton.subspace._full import Full
from nearsing.solvers.newton.subspace._reduced import Reduced

SIZE = 7
CASES = [
    (None, float, None),
    (None, complex, [1, 1e-3, 7]),
    ("real", complex, None),
    ({1: "fixed"}, float, None),
    ("symmetric", float, "normwise"),
    ("symmetric", complex, None),
    ("hermitian", complex, None),
    ("gyroscopic", float, None),
    ("palindromic", complex, [1, 2, 3]),
    ("T-even", complex, None),
    ({0: "symmetric"}, float, None),
]
every_case = pytest.mark.parametrize(("structure", "dtype", "uncertainty"), CASES)


def drawn(structure, dtype, uncertainty, degree=2):
    """Return a problem whose P has the structure's symmetry, its `Full`, and a vector."""
    rng = np.random.default_rng(0)
    P = gaussian(rng, (3, SIZE, SIZE), dtype)
    if structure != "real" and not isinstance(structure, dict):
        P = make_problem(P, structure).space.clean(P)
    problem = make_problem(P, structure, uncertainty=uncertainty)
    parts = problem.space.parts
    full = Full(problem.coefficients, Mixing.of(problem.space.mixing, parts), parts)
    v = gaussian(rng, (degree + 1, SIZE), dtype)
    return problem, full, v / norm(v)


def least_cost(problem, v):
    frame, layout = problem.space.frame, problem.layout
    frame = frame if isinstance(frame, np.ndarray) else frame.toarray()
    M = np.array([as_real(layout.multiply(from_real(x, problem.A), v)) for x in frame.T]).T
    return norm(np.linalg.lstsq(M, as_real(layout.multiply(problem.A, v)), rcond=1e-11)[0])


@every_case
def test_the_cost_and_the_answer_are_those_of_least_squares(structure, dtype, uncertainty):
    problem, full, v = drawn(structure, dtype, uncertainty)
    reduced, expected = Reduced(full, [v]), least_cost(problem, v)
    kernel = reduced.kernel(reduced.model(reduced.coordinates(v), 1e-9))
    assert kernel.distance == pytest.approx(expected, rel=1e-6)
    assert exact_answer(problem, "right", full, v, 1e-10).distance == pytest.approx(expected)


@every_case
def test_derivatives(structure, dtype, uncertainty):
    _, full, v = drawn(structure, dtype, uncertainty)
    rng, reduced = np.random.default_rng(1), Reduced(full, [np.eye(SIZE)])
    model = reduced.model(reduced.coordinates(v))
    step = model.from_gradient(rng.standard_normal(model.x.shape))
    step /= norm(step)
    slope = derivative(lambda t: model.moved(t * step, 0).value)
    assert inner(model.slope()[0], step) == pytest.approx(slope, rel=1e-5)
    moved = [model.moved(t * 1e-4 * step, 0).value for t in (-1, 0, 1)]
    bending = (moved[0] - 2 * moved[1] + moved[2]) / 1e-8
    assert 1 + inner(step, model.curvature(step)) == pytest.approx(bending, rel=1e-3)


@every_case
def test_the_full_gradient_outside_the_span(structure, dtype, uncertainty):
    _, full, v = drawn(structure, dtype, uncertainty, degree=1)
    reduced, own = Reduced(full, [np.eye(SIZE)]), Reduced(full, [v]).basis
    h = gaussian(np.random.default_rng(1), v.shape, dtype)
    h -= h @ own.conj().T @ own
    slope = derivative(lambda t: reduced.model(reduced.coordinates(v + t * h), 1e-3).value)
    assert inner(full.gradient(v, 1e-3), h) == pytest.approx(slope, rel=1e-5)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("structure", [None, "symmetric"])
def test_uncertainties_by_entry_beside_open_coefficients(structure, dtype):
    rng = np.random.default_rng(0)
    P = gaussian(rng, (3, SIZE, SIZE), dtype)
    P, options = P + P.swapaxes(1, 2), {"uncertainty": {0: "relative"}}
    stored, mixed = (make_problem(P, structure, sparse=s, **options) for s in (False, True))
    v, h = gaussian(rng, (2, 2, SIZE), dtype)
    entrywise = Entrywise(mixed, "right")
    value, gradient = entrywise.cost(v)
    assert Entrywise(stored, "right").cost(v)[0] == pytest.approx(least_cost(stored, v) ** 2)
    assert entrywise.answer(v, 1e-10).distance == pytest.approx(np.sqrt(value))
    slope = derivative(lambda t: entrywise.cost(v + t * h)[0], 1e-4)
    assert_close(np.array(inner(gradient, h)), np.array(slope))
