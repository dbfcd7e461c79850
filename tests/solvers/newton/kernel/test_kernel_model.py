"""The gradients and Hessians of the kernel method, against finite differences."""

import numpy as np
import pytest
import scipy.sparse
from helpers import (
    STRUCTURES,
    assert_close,
    both_fields,
    derivative,
    every_structure,
    make_problem,
    random_problem,
)
from numpy.testing import assert_allclose

from nearsing._linalg import gaussian, inner, norm
from nearsing._polynomial import RowGram, RowWeights, pack
from nearsing.solvers.newton.kernel import _constraints, _pattern, _trilinear
from nearsing.solvers.newton.kernel._band import band_solve, factor_by_product, factor_by_qr
from nearsing.solvers.newton.kernel._constraints import Constraints
from nearsing.solvers.newton.kernel._descent import KernelModel
from nearsing.solvers.newton.kernel._restriction import Restriction

two_degrees = pytest.mark.parametrize("degree", [0, 2])


def check_kernel_model(rng, problem, degree):
    v, h = gaussian(rng, (2, degree + 1, problem.columns), problem.A.dtype)
    load = 0.05 * gaussian(rng, (problem.degree + degree + 1, problem.rows), problem.A.dtype)
    v, constraints = v / norm(v), Constraints(problem)
    penalties = rng.uniform(0.02, 0.1, load.shape)

    def tangent(x):
        return x - np.vdot(v, x) * v

    def along(t):
        moved = v + t * tangent(h)
        return KernelModel(constraints, moved / norm(moved), penalties, load)

    model, h = along(0), tangent(h)
    slope = derivative(lambda t: along(t).value)
    assert inner(model.slope()[0], h) == pytest.approx(slope, rel=1e-5)
    if np.iscomplexobj(v):
        # Multipliers have a phase, so only without them is f the same at v and at iv.
        load = 0 * load
        model = along(0)
    change = tangent(derivative(lambda t: along(t).slope()[0]))
    assert_close(h + model.precondition(model.curvature(h)), model.precondition(change))


@two_degrees
@both_fields
@every_structure
def test_kernel_model(name, dtype, degree):
    rng = np.random.default_rng(0)
    check_kernel_model(rng, random_problem(rng, STRUCTURES[name], dtype), degree)


@two_degrees
@both_fields
@pytest.mark.parametrize("storage", ["dense", "band", "no band"])
def test_kernel_model_of_a_tall_weighted_problem(monkeypatch, storage, dtype, degree):
    if storage == "no band":
        monkeypatch.setattr(_pattern, "BAND_WORK", 0)
    rng = np.random.default_rng(0)
    P = gaussian(rng, (3, 9, 7), dtype) * (rng.random((3, 9, 7)) < 0.4)
    P = [scipy.sparse.csr_array(A) for A in P]
    problem = make_problem(P, uncertainty="relative", sparse=storage != "dense")
    check_kernel_model(rng, problem, degree)


@two_degrees
@both_fields
def test_kernel_model_with_ties_in_sparse_storage(dtype, degree):
    rng = np.random.default_rng(0)
    problem = random_problem(rng, STRUCTURES["symmetric pattern"], dtype, sparse=True)
    check_kernel_model(rng, problem, degree)


@both_fields
@pytest.mark.parametrize("wide", [0, 5, 1000])
@pytest.mark.parametrize("name", ["hermitian", "toeplitz", "span"])
def test_kernel_model_as_large_problems_factor_it(monkeypatch, name, wide, dtype):
    monkeypatch.setattr(_constraints, "DENSE_TIES_WORK", 0)
    monkeypatch.setattr(_trilinear, "WIDE", wide)
    rng = np.random.default_rng(0)
    check_kernel_model(rng, random_problem(rng, STRUCTURES[name], dtype), 1)


@two_degrees
@both_fields
@pytest.mark.parametrize("name", ["sparsity", "symmetric pattern", "toeplitz", "span"])
def test_a_restriction_has_the_cost_of_the_whole(name, dtype, degree):
    rng = np.random.default_rng(0)
    whole = random_problem(rng, STRUCTURES[name], dtype)
    part, penalty = Restriction(whole, np.array([3, 1])), np.full((1, 1), 0.01)
    v = gaussian(rng, (degree + 1, 2), whole.A.dtype)
    small = KernelModel(part.constraints, v, penalty, 0)
    large = KernelModel(Constraints(whole), part.widened(v), penalty, 0)
    assert small.value == pytest.approx(large.value, rel=1e-10)
    assert_close(part.perturbation(small.z, v)[0], large.delta)


def banded_rows(rng, dtype, count=150, band=9):
    J = np.zeros((2 * count, count), dtype)
    for row, first in enumerate(rng.integers(count - band + 1, size=len(J))):
        J[row, first : first + band] = gaussian(rng, (band,), dtype) * (row % 7 > 0)
    return J, band


@both_fields
@pytest.mark.parametrize("factor", [factor_by_product, factor_by_qr])
def test_band_factors(factor, dtype):
    rng = np.random.default_rng(0)
    (J, band), x = banded_rows(rng, dtype), gaussian(rng, (150,), dtype)
    L = factor(scipy.sparse.csr_array(J), 0.3, band)
    assert_close(band_solve(L, J.conj().T @ J @ x + 0.3 * x), x)


def test_an_ill_conditioned_band_is_left_to_qr():
    """The second differences of a constant vanish, so B⁻¹ only divides it by the shift."""
    J = (
        1e9
        * scipy.sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(198, 200)).tocsr()
    )
    assert factor_by_product(J, 0.5, 3) is None
    assert_allclose(band_solve(factor_by_qr(J, 0.5, 3), np.ones(200)), 2, rtol=1e-4)


@both_fields
def test_rows_of_any_length_have_the_dense_gram_matrix(dtype):
    rng = np.random.default_rng(0)
    weights = rng.random((3, 6, 30)) * (rng.random((3, 6, 30)) < np.linspace(0, 1, 6)[:, None])
    v, residual = gaussian(rng, (3, 30), dtype), gaussian(rng, (5, 6), dtype)
    rows, damping = RowWeights(*pack(list(weights), sparse=True)), rng.uniform(0.1, 1, (5, 6))
    found, expected = (RowGram(v, own, damping).solve(residual)[1] for own in (rows, weights))
    assert_close(found, expected)
