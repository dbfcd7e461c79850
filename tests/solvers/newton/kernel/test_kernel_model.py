"""The gradients and Hessians of the kernel method, against finite differences."""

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

from nearsing._linalg import gaussian, inner, norm
from nearsing.solvers.newton.kernel import _constraints
from nearsing.solvers.newton.kernel._constraints import Constraints
from nearsing.solvers.newton.kernel._descent import KernelModel

PENALTY = 0.05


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
