"""The paper's three upper bounds, against their definitions and against known distances."""

import numpy as np
import pytest
import scipy.linalg

from nearsing._core import Budget
from nearsing._linalg import gaussian, norm
from nearsing._polynomial import DenseLayout, convolution_matrix, pack, shifted_copies, side_by_side
from nearsing.certificates._paper import common_kernel_bound, companion_bound, convolution_bound


def kernel_bound(Q):
    return common_kernel_bound(DenseLayout(*Q.shape), Q)


def convolution(Q):
    return convolution_bound(Q, kernel_bound(Q), 0, Budget())


def das_bora(Q):
    """The definition, with a dense SVD at each degree."""
    blocks, size = Q.shape[:2]
    ratios = []
    for turned in (Q, Q.swapaxes(1, 2)):
        for degree in range((blocks - 1) * (size - 1) + 1):
            _, values, Vh = np.linalg.svd(convolution_matrix(turned, degree), full_matrices=False)
            V = shifted_copies(Vh[-1].conj().reshape(-1, size), blocks)
            ratios.append(values[-1] / max(scipy.linalg.svdvals(V)[-1], 1e-100))
    return min(ratios)


def singular(rng, size, degree, kernel_degree, dtype):
    W = shifted_copies(gaussian(rng, (kernel_degree + 1, size), dtype), degree + 1)
    row = side_by_side(gaussian(rng, (degree + 1, size, size), dtype))
    row -= row @ W @ np.linalg.pinv(W)
    return row.reshape(size, -1, size).transpose(1, 0, 2).copy()


@pytest.mark.parametrize("noise", [1e-7, 1e-3, 1])
@pytest.mark.parametrize(
    ("size", "degree", "kernel_degree", "dtype"),
    [(1, 2, 0, float), (3, 2, 2, complex), (8, 2, 7, complex), (12, 1, 5, float), (7, 3, 8, float)],
)
def test_convolution_bound_is_its_definition(size, degree, kernel_degree, dtype, noise):
    rng = np.random.default_rng(0)
    Q = singular(rng, size, degree, kernel_degree, dtype)
    Q += noise * gaussian(rng, Q.shape, dtype)
    expected = das_bora(Q)
    assert convolution(Q) == pytest.approx(expected, rel=1e-3)
    assert convolution(Q.swapaxes(1, 2).copy()) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("kernel_degree", range(10))
def test_convolution_bound_sees_every_minimal_index(kernel_degree):
    Q = singular(np.random.default_rng(1), 10, 2, kernel_degree, complex)
    assert convolution(Q) < 1e-12 * norm(Q)


def test_convolution_bound_drops_degrees_past_the_memory_limit(monkeypatch):
    Q = singular(np.random.default_rng(2), 10, 2, 8, float)
    monkeypatch.setenv("NEARSING_MEMORY_LIMIT_GB", "1e-5")
    assert convolution(Q) == kernel_bound(Q)
    assert companion_bound(Q, Budget()) is None


@pytest.mark.parametrize("sparse", [False, True])
def test_common_kernel_bound_takes_the_nearer_side(sparse):
    rng = np.random.default_rng(3)
    Q = gaussian(rng, (2, 60, 60), complex) * (rng.random((2, 60, 60)) < 0.2)
    Q[:, 7] *= 1e-3
    # The Rayleigh quotient is accurate beside the small row, where the singular value is not.
    exact = norm(np.linalg.svd(np.hstack(Q))[0][:, -1].conj() @ np.hstack(Q))
    for turned in (Q, Q.swapaxes(1, 2)):
        assert exact <= common_kernel_bound(*pack(list(turned), sparse=sparse)) <= exact * 1.000001


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_companion_bound_is_its_definition(degree):
    rng = np.random.default_rng(4)
    Q = singular(rng, 3, degree, 0, complex) + 1e-6 * gaussian(rng, (degree + 1, 3, 3), complex)
    Q /= norm(Q)
    constant = np.vstack([np.hstack(Q[-2::-1]), -np.eye(3 * degree - 3, 3 * degree)])
    leading = scipy.linalg.block_diag(Q[-1], np.eye(3 * degree - 3))
    S, T, _, _ = scipy.linalg.qz(constant, leading, output="complex")
    eta = np.hypot(np.abs(S.diagonal()), np.abs(T.diagonal())).min()
    factor = 1 if degree == 1 else 4 * degree * (1 + norm(Q))
    assert companion_bound(Q, Budget()) == pytest.approx(factor * eta, rel=1e-3)


def test_companion_bound_is_trivial_where_its_theorem_fails():
    Q = np.array([np.eye(2), np.zeros((2, 2)), np.eye(2)])
    assert companion_bound(Q, Budget()) == norm(Q)


def known_distances():
    yield np.array([np.eye(30), -3 * np.eye(30, k=1)]), 1.0
    yield np.array([3.0, 0, 4]).reshape(3, 1, 1), 5.0
    # For U·diag(p(λ), …)·V, the value at one point shows that removing p is the best change.
    rng = np.random.default_rng(5)
    for degree, small in [(1, 1e-9), (2, 1e-2), (2, 1e-9), (4, 1e-5)]:
        U, V = np.linalg.qr(rng.standard_normal((2, 9, 9)))[0]
        diagonal = np.diag([small, *rng.uniform(1, 2, 8)])
        weights = 0.5 ** np.arange(degree + 1)
        yield weights[:, None, None] * (U @ diagonal @ V), small * norm(weights) - 1e-15


@pytest.mark.parametrize(("Q", "distance"), list(known_distances()))
def test_no_bound_is_below_a_known_distance(Q, distance):
    assert min(kernel_bound(Q), convolution(Q), companion_bound(Q, Budget())) >= distance
