"""Bounds and obstacles where a few parameters move."""

import numpy as np
import pytest
import scipy.sparse
from lower_helpers import RIGHT, annihilating, brief, lower, problem_of, stage_bounds

from nearsing._linalg import gaussian, norm
from nearsing.certificates import obstacle
from nearsing.structures import Parameters


def scalar(*coefficients):
    return [[[value]] for value in coefficients]


def hanging_chain(size):
    """Unit springs and masses from one wall, as directions of a tenth of themselves."""
    identity, zero = scipy.sparse.eye_array(size, format="csr"), scipy.sparse.csr_array((size,) * 2)
    links = scipy.sparse.csr_array(identity - scipy.sparse.eye_array(size, k=-1))
    springs = {f"k{i}": [0.1 * links[[i]].T @ links[[i]], zero, zero] for i in range(size)}
    masses = {f"m{i}": [zero, zero, 0.1 * identity[[i]].T @ identity[[i]]] for i in range(size)}
    return [links.T @ links, zero, identity], springs | masses


def test_two_springs_share_their_change():
    directions = {"k1": scalar(3, 0, 0), "k2": scalar(4, 0, 0), "m": scalar(0, 0, 2)}
    exact = np.sqrt(49 / 25 + 1)
    assert exact * (1 - 1e-9) <= lower(scalar(7, 0, 2), Parameters(directions)) <= exact


def test_a_triangular_matrix_must_lose_a_diagonal_entry():
    A, sizes = np.triu(np.ones((3, 3))) * [1, 3e-3, 2], [0.7, 0.6, 1.9]
    directions = {i: [np.diag(sizes[i] * np.eye(3)[i])] for i in range(3)}
    assert 5e-3 * (1 - 1e-9) <= lower([A], Parameters(directions)) <= 5e-3


@pytest.mark.parametrize("kernel", [None, RIGHT])
def test_a_long_chain_must_lose_a_spring_and_a_mass(caplog, kernel):
    P, directions = hanging_chain(40)
    found = stage_bounds(caplog, P, Parameters(directions), kernel=kernel, sparse=True)
    assert 0.8 * np.sqrt(200) <= found["lifted_parameters"] <= np.sqrt(200)


@pytest.mark.parametrize("seed", range(8))
def test_never_above_planted_values(seed):
    rng = np.random.default_rng(seed)
    shape, dtype, rank = (1 + seed % 3, 3 + seed // 6, 3), [float, complex][seed % 2], 1 + seed // 4
    Q = annihilating(rng, gaussian(rng, (1, 3), dtype), shape)
    count = 1 + seed % 3
    left, right = (gaussian(rng, (count, shape[0], size, rank), dtype) for size in shape[1:])
    directions, values = left @ right.swapaxes(2, 3), 1e-2 * rng.standard_normal(count)
    P = list(Q + np.tensordot(values, directions, 1))
    structure = Parameters({i: list(direction) for i, direction in enumerate(directions)})
    for kernel in (None, RIGHT):
        assert obstacle(problem_of(P, structure, kernel=kernel)) is None
        assert 0 < brief(P, structure, kernel=kernel) <= norm(values) * (1 + 1e-9)


def test_the_cause_speaks_of_parameters():
    P, directions = hanging_chain(4)
    springs = Parameters({name: dP for name, dP in directions.items() if name[0] == "k"})
    cause = obstacle(problem_of(P, springs))
    assert "coefficient 2 " in cause
    assert "any values of the parameters; add a parameter" in cause


def test_a_direction_that_cannot_cancel_a_scalar_is_an_obstacle():
    direction = Parameters({"t": [np.ones((2, 1)), np.ones((2, 1))]})
    assert "no direction changes" in obstacle(problem_of([np.eye(2, 1)] * 2, direction))
    assert obstacle(problem_of([np.ones((2, 1))] * 2, direction)) is None


def test_fixed_definite_damping_is_an_obstacle_to_springs_and_masses():
    (K, _, M), directions = hanging_chain(4)
    assert "definite" in obstacle(problem_of([K, 1e-9 * K, M], Parameters(directions), kernel=None))
    damper = directions["k0"][0]
    assert obstacle(problem_of([K, damper, M], Parameters(directions))) is None
