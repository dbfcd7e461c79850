"""A space under an uncertainty: its members are the structure's, at the cost ‖Δ / U‖."""

import numpy as np
import pytest
from helpers import (
    DEGREE,
    SIZE,
    STRUCTURES,
    both_fields,
    every_structure,
    make_problem,
    structure_defects,
)
from numpy.testing import assert_allclose

from nearsing._linalg import gaussian, inner, norm
from nearsing._polynomial import check_polynomial
from nearsing.estimators._setup import set_up

SHAPE = (DEGREE + 1, SIZE, SIZE)


@both_fields
@every_structure
def test_members_and_their_cost(name, dtype):
    rng = np.random.default_rng(0)
    P, U = gaussian(rng, SHAPE, dtype), rng.lognormal(sigma=2, size=SHAPE)
    problem, units, scale, _ = set_up(check_polynomial(P), STRUCTURES[name], U).formulation
    space, X = problem.space, gaussian(rng, SHAPE, problem.A.dtype)
    x = space.contract(gaussian(rng, SHAPE, problem.A.dtype))
    member = space.expand(x)
    delta = member * units.of_entries(problem.layout) * scale
    assert norm(delta / U) == pytest.approx(norm(x) * problem.scale, rel=1e-10)
    assert all(
        norm(part) <= 1e-12 * norm(delta) for part in structure_defects(STRUCTURES[name], P, delta)
    )
    assert inner(member, X) == pytest.approx(inner(x, space.contract(X)))
    assert_allclose(space.coordinates(member), x, atol=1e-10 * norm(x))
    # Weights that are not zero take no member away.
    plain = make_problem(P, STRUCTURES[name]).space.draw(rng) / units.of_entries(problem.layout)
    assert norm(space.clean(plain) - plain) <= 1e-10 * norm(plain)


@pytest.mark.parametrize(
    "structure", [None, "real", "palindromic", "gyroscopic", ["even", {1: "fixed"}]]
)
def test_open_coefficients_mix_as_stored_ones_do(structure):
    P = gaussian(np.random.default_rng(0), SHAPE, complex)
    stored, opened = (
        make_problem(P, structure, uncertainty=[1, 5, 2], sparse=x).space for x in (False, True)
    )
    assert not opened.support.any()
    assert_allclose(opened.mixing, stored.mixing, atol=1e-15)
