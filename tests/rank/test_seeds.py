"""Matrices that users build from ordinary seeds must not be special to any proof."""

import numpy as np
import pytest
import scipy.sparse

from nearsing import NearestSingularPolynomial, certify
from nearsing._polynomial import GOLDEN_ANGLE
from nearsing.rank import Witness, _decide, _sigma


@pytest.mark.parametrize("seed", [0, 1, 42])
@pytest.mark.parametrize(("size", "rank"), [(201, 16), (300, 16), (300, 8), (450, 32)])
def test_a_random_gram_matrix_is_singular(size, rank, seed):
    B = np.random.default_rng(seed).standard_normal((size, rank))
    certificate = certify(B @ B.T)
    assert (certificate.verdict, certificate.normal_rank) == ("singular", rank)


@pytest.mark.parametrize("size", [120, 150, 260])
@pytest.mark.parametrize("seed", [0, 1, "size"])
def test_one_small_value_in_a_random_basis_is_the_distance(size, seed):
    rng = np.random.default_rng(size if seed == "size" else seed)
    Q = np.linalg.qr(rng.standard_normal((size, size)).T)[0]
    fit = NearestSingularPolynomial().fit(Q * np.append(np.ones(size - 1), 0.5) @ Q.T)
    assert fit.epsilon_ == pytest.approx(0.5)
    assert 0.499 <= fit.bounds_.lower <= 0.5 + 1e-12


def test_eigenvalues_at_well_spread_angles_leave_a_pencil_regular():
    eigenvalues = np.exp(1j * GOLDEN_ANGLE * np.arange(300) / 2)
    Q = [np.diag([0, 1, *-eigenvalues]), np.diag([1, 0, *np.ones(300)])]
    assert certify(Q).verdict == "regular"


def test_the_proofs_of_one_verdict_fail_less_often_than_stated(monkeypatch):
    """Every proof is made to end undecided, so that all of them are tried."""
    probabilities, bound = [], _sigma.bound_sigma_min

    def undecided(A, failure_probability, *others, **options):
        probabilities.append(failure_probability)
        return bound(A, failure_probability, *others, **options)._replace(lower=0.0)

    monkeypatch.setattr(_sigma, "bound_sigma_min", undecided)
    monkeypatch.setattr(_decide, "singular_witness", lambda *_: Witness(np.ones(1), "right", 1.0))
    K = scipy.sparse.diags_array([-1.0, 3.0, -1.0], offsets=[-1, 0, 1], shape=(210, 210))
    assert certify([1e6 * K, K.T @ K], tol=1e-14).verdict == "undecided"
    assert len(probabilities) >= 20
    assert sum(probabilities) <= 1e-15 * (1 + 1e-12)
