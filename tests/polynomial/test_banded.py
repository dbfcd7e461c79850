"""The banded factor, against the SVD of the convolution matrix that it stands for."""

import numpy as np
import pytest
from helpers import both_fields

from nearsing._linalg import gaussian, norm
from nearsing._polynomial import BandedFactor, DenseLayout, binomial_weights

SHAPES = [(1, 3, 3), (2, 4, 4), (4, 2, 2), (2, 5, 3), (3, 20, 2), (2, 20, 20)]
TOP = 3


def scaled_convolution(Q, weights, degree):
    """Column block s times weights[s], and row block t over the norm of the weights it meets."""
    blocks, rows, columns = Q.shape
    met = np.sqrt(np.convolve(weights**2, np.ones(blocks)))[: blocks + degree]
    C = DenseLayout(*Q.shape).convolution(Q, degree)
    return C * np.repeat(weights[: degree + 1], columns) / np.repeat(met, rows)[:, None]


def with_kernel(rng, shape, degree, dtype):
    """Return a random polynomial with a random right kernel of this degree, and that kernel."""
    Q, v = gaussian(rng, shape, dtype), gaussian(rng, (degree + 1, shape[2]), dtype)
    W = np.vstack([np.pad(v.T, ((0, 0), (k, shape[0] - 1 - k))) for k in range(shape[0])])
    row = np.hstack(list(Q))
    return np.array(np.hsplit(row - row @ W @ np.linalg.pinv(W), shape[0])), v / norm(v)


@both_fields
@pytest.mark.parametrize("shape", SHAPES)
def test_a_step_is_inverse_iteration_at_every_degree_at_once(shape, dtype):
    rng, weights, size = np.random.default_rng(0), binomial_weights(TOP), shape[2]
    Q, degrees = gaussian(rng, shape, dtype), np.arange(TOP + 1)
    inside = np.arange((TOP + 1) * size)[:, None] // size <= degrees
    start = gaussian(rng, inside.shape, dtype) * inside
    vectors, values = BandedFactor(Q, weights).iterate(start, degrees)
    assert not vectors[~inside].any()
    for degree in degrees:
        C, used = scaled_convolution(Q, weights, degree), inside[:, degree]
        expected = np.linalg.solve(C.conj().T @ C, start[used, degree])
        assert norm(vectors[used, degree] - expected / norm(expected)) < 1e-9
        assert values[degree] == pytest.approx(norm(C @ vectors[used, degree]))


@both_fields
@pytest.mark.parametrize("shape", [(2, 6, 6), (3, 4, 4), (2, 9, 5)])
def test_the_value_collapses_at_the_degree_of_the_kernel(shape, dtype):
    Q, v = with_kernel(np.random.default_rng(0), shape, 2, dtype)
    factor = BandedFactor(Q, binomial_weights(TOP))
    vectors, values = factor.smallest_vectors(np.arange(TOP + 1))
    assert values[2:].max() < 1e-14 < 1e-4 < values[:2].min()
    assert abs(np.vdot(factor.kernel(vectors[:, 2], 2), v)) == pytest.approx(1, abs=1e-12)


@both_fields
def test_no_degree_above_an_exact_kernel_is_returned(dtype):
    Q, v = with_kernel(np.random.default_rng(0), (3, 4, 4), 2, dtype)
    factor = BandedFactor(Q, degree=TOP)
    vectors, values = factor.smallest_vectors(np.arange(TOP + 1), zero=1e-12)
    assert len(values) == 3
    assert abs(np.vdot(factor.kernel(vectors[:, -1], 2), v)) == pytest.approx(1, abs=1e-12)


@both_fields
def test_the_left_vectors_span_the_left_null_space_of_a_singular_convolution(dtype):
    Q, _ = with_kernel(np.random.default_rng(0), (3, 4, 4), 2, dtype)
    factor = BandedFactor(Q, binomial_weights(2))
    left = factor.left_vectors(factor.smallest_vector()).reshape(2 * 4 + 1, -1)
    assert np.linalg.matrix_rank(left) == len(left)
    assert norm(left.conj() @ DenseLayout(*Q.shape).convolution(Q, 2)) < 1e-13


def test_exact_zeros_and_fast_growth_do_not_overflow():
    assert BandedFactor(np.zeros((2, 3, 3)), degree=2).smallest_vector().shape == (9,)
    Q = np.array([np.eye(12, k=1), 1e-6 * np.eye(12)])
    Q[:, -1] = 0
    vectors, values = BandedFactor(Q, degree=40).smallest_vectors(np.arange(41))
    assert np.linalg.norm(vectors, axis=0) == pytest.approx(np.ones(41))
    assert values[-1] < 1e-30


def test_a_wide_polynomial_is_refused():
    with pytest.raises(ValueError, match="transpose"):
        BandedFactor(np.ones((2, 2, 3)))
