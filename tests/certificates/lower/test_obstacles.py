"""Proofs that no perturbation solves a problem, and problems that only look so."""

import numpy as np
import pytest
from lower_helpers import LEFT, RIGHT, chain, lower, problem_of

from nearsing._core import SIDES
from nearsing.certificates import obstacle
from nearsing.structures import Pattern


def cause(P, structure=None, **options):
    return obstacle(problem_of(P, structure, **options))


@pytest.mark.parametrize("power", [0, 2])
def test_a_fixed_invertible_end_is_an_obstacle_however_it_is_scaled(power):
    P = np.random.default_rng(5).standard_normal((3, 4, 4))
    P[power] *= np.outer(np.logspace(-20, 10, 4), np.logspace(15, -15, 4))
    assert f"coefficient {power} of P is fixed and invertible" in cause(P, {power: "fixed"})


@pytest.mark.parametrize("shape", [(5, 3), (3, 5)])
def test_a_rectangular_end_of_full_rank(shape):
    P = list(np.random.default_rng(0).standard_normal((2, *shape)))
    assert "coefficient 1 of P is fixed and of full rank" in cause(P, uncertainty=[1, 0])
    narrow, wide = (RIGHT, LEFT) if shape[0] > shape[1] else (LEFT, RIGHT)
    assert "no common kernel" in cause(P, {1: "fixed"}, kernel=narrow)
    assert cause(P, {1: "fixed"}, kernel=wide) is None


def test_a_fixed_middle_coefficient_stops_only_a_common_kernel():
    P = np.random.default_rng(6).standard_normal((3, 4, 4))
    assert cause(P, {1: "fixed"}) is None
    assert "coefficient 1 " in cause(P, {1: "fixed"}, kernel=RIGHT)


@pytest.mark.parametrize("size", [6, 110])
def test_a_coefficient_that_is_singular_to_rounding_is_no_obstacle(size):
    rng = np.random.default_rng(7)
    for _ in range(5):
        factor = rng.standard_normal((size, size - 1)) * 10.0 ** rng.integers(-6, 7, (size, 1))
        P = [rng.standard_normal((size, size)), factor @ factor.T]
        assert cause(P, {1: "fixed"}) is None
        assert cause(P, {1: "fixed"}, kernel=RIGHT, sparse=True) is None


@pytest.mark.parametrize("sparse", [False, True])
def test_fixed_rows_are_an_obstacle_on_their_own_side(sparse):
    P = np.random.default_rng(8).standard_normal((3, 4, 4))
    mask = np.ones(P.shape, bool)
    mask[:, :2] = False
    assert "rows" in cause(P, Pattern(mask), sparse=sparse, kernel=RIGHT)
    assert cause(P, Pattern(mask), sparse=sparse, kernel=LEFT) is None
    assert cause(P, Pattern(mask), sparse=sparse, kernel=SIDES) is None


def test_a_tall_polynomial_with_enough_fixed_rows():
    P, U = np.random.default_rng(9).standard_normal((2, 5, 3)), np.ones((2, 5, 3))
    P[0, 0] = P[1, 1] = U[:, :2] = 0
    assert cause(list(P), uncertainty=list(U)) is None
    U[:, 2] = 0
    assert "rows that are fixed in P" in cause(list(P), uncertainty=list(U))


def test_a_triangular_pattern_with_a_fixed_diagonal():
    P = np.array([np.triu(np.ones((4, 4))) - np.diag([1, 0, 0, 0]), np.diag([1.0, 0, 1, 1])])
    assert "block triangular" in cause(P, Pattern(np.triu(np.ones((4, 4)), 1)))
    assert cause(P, Pattern(np.triu(np.ones((4, 4))))) is None


def test_a_skew_change_cannot_make_a_definite_matrix_singular():
    assert "definite" in cause(np.diag([1e-9, 1.0, 1e9]), "skew-symmetric")
    assert cause(np.diag([-1.0, 1.0, 1.0]), "skew-symmetric") is None


@pytest.mark.parametrize("structure", [{0: "fixed"}, ["sparsity", {0: "fixed"}]], ids=str)
def test_a_long_fixed_stiffness_matrix_is_proved_invertible(structure):
    assert "coefficient 0 " in cause(chain(5000), structure, sparse=True)


def test_a_structure_of_zero_is_an_obstacle_only_for_a_regular_polynomial():
    regular = np.array([np.diag([1.0, 0, 1]), np.diag([0, 1.0, 1])])
    singular = np.array([[[0, 1, 0], [0, 0, 0], [0, 0, 1]], [[1, 0, 0], [0, 0, 1], [0, 0, 0]]])
    assert "only zero" in cause(regular, "fixed")
    assert cause(singular, "fixed") is None
    assert lower(singular, "fixed") == 0
