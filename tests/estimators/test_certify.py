"""`certify`, on polynomials whose singularity is known by construction."""

import pickle

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from helpers import exact_backward_error

from nearsing import NearestSingularPolynomial, certify
from nearsing._linalg import gaussian, norm
from nearsing.datasets import load_paper_example


def kronecker_pencil(right, left, regular):
    """Blocks with these minimal indices, beside a regular part."""
    blocks = [(np.eye(right, right + 1, k), np.eye(left + 1, left, -k)) for k in (0, 1)]
    rest = np.diag(np.arange(1.0, regular + 1)), np.eye(regular)
    return np.array([scipy.linalg.block_diag(*blocks[k], rest[k]) for k in (0, 1)])


def product(rng, size, degrees, dtype):
    """A tall polynomial times a wide one: its minimal indices are (n-1) times their degrees."""
    tall = gaussian(rng, (degrees[0] + 1, size, size - 1), dtype)
    wide = gaussian(rng, (degrees[1] + 1, size - 1, size), dtype)
    Q = np.zeros((sum(degrees) + 1, size, size), dtype)
    for k, factor in enumerate(tall):
        Q[k : k + len(wide)] += factor @ wide
    return Q


def assert_proved_singular(Q, degree=None):
    certificate = certify(Q)
    assert certificate.singular
    assert certificate.lower == 0
    assert certificate.backward_error <= 3e-14 * norm(Q)
    assert exact_backward_error(Q / norm(Q), certificate.kernel, certificate.side) <= 3e-14
    assert degree is None or len(certificate.kernel) >= degree + 1


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(
    "indices", [(0, 0, 1), (0, 5, 2), (5, 0, 2), (1, 1, 3), (3, 7, 0), (7, 3, 4), (9, 9, 0)]
)
def test_pencils_of_any_minimal_indices(indices, dtype):
    Q = kronecker_pencil(*indices)
    U, _, V = np.linalg.svd(gaussian(np.random.default_rng(0), Q.shape[1:], dtype))
    assert_proved_singular(U @ Q @ V, min(indices[:2]))


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(
    ("size", "degrees"), [(2, (3, 3)), (4, (0, 2)), (4, (2, 2)), (6, (2, 1)), (12, (1, 1))]
)
def test_products_of_any_degrees(size, degrees, dtype):
    Q = product(np.random.default_rng(0), size, degrees, dtype)
    assert_proved_singular(Q, (size - 1) * min(degrees))


@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_scale_does_not_matter(scale):
    assert_proved_singular(scale * product(np.random.default_rng(0), 3, (1, 1), float))
    assert not certify(scale * load_paper_example("monic")).singular


def test_the_unit_of_lambda_does_not_matter():
    Q = product(np.random.default_rng(0), 6, (1, 1), float)
    assert_proved_singular(Q * np.array([1, 1e2, 1e4])[:, None, None])


def test_a_unimodular_pencil_is_not_singular():
    Q = np.array([np.eye(30), -3 * np.eye(30, k=1)])
    assert np.linalg.norm(Q[0] + Q[1], -2) < 1e-13
    certificate = certify(Q)
    assert not certificate.singular
    assert 0.99 < certificate.lower <= 1 <= certificate.upper * (1 + 1e-12)


@pytest.mark.parametrize("name", ["leading", "monic", "palindromic", "gyroscopic"])
def test_bounds_enclose_the_distance_and_confirm_a_fit(name):
    P = load_paper_example(name)
    est = NearestSingularPolynomial("complex", n_init=8, random_state=0)
    assert certify(est.fit_transform(P)).singular
    found = certify(P)
    uppers = [found.upper, found.convolution, found.common_kernel, found.companion]
    assert 0 < found.lower <= est.epsilon_ <= min(uppers) * (1 + 1e-12)


def test_matrices_scalars_and_zero():
    assert certify(scipy.sparse.diags_array([2.0, 3.0])).upper == pytest.approx(2)
    assert certify([[[3]], [[4]]]).upper == pytest.approx(5)
    assert certify(np.zeros((3, 2, 2))).singular


def test_prints_and_pickles():
    certificate = certify(load_paper_example("monic"))
    assert repr(certificate).split()[:3] == ["Certificate", "singular", "False"]
    assert repr(pickle.loads(pickle.dumps(certificate))) == repr(certificate)


def test_bad_input():
    with pytest.raises(ValueError, match="NaN"):
        certify([[np.nan]])
    with pytest.raises(ValueError, match="memory"):
        certify([scipy.sparse.eye_array(5000)] * 2)
