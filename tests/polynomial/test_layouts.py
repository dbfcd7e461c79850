"""Dense, sparse and low-rank coefficients all multiply as polynomials do."""

import numpy as np
import pytest
from helpers import dense
from numpy.testing import assert_allclose, assert_array_equal

from nearsing._linalg import gaussian
from nearsing._polynomial import LowRank, pack


def product(P, v):
    z = np.zeros((len(P) + len(v) - 1, P.shape[1]), complex)
    for k, s in np.ndindex(len(P), len(v)):
        z[k + s] += P[k] @ v[s]
    return z


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("shape", [(4, 4), (5, 3), (2, 6)])
@pytest.mark.parametrize("degree", [0, 3])
def test_products_and_their_adjoints(sparse, shape, degree):
    rng = np.random.default_rng(0)
    P = gaussian(rng, (3, *shape), complex) * (rng.random((3, *shape)) < 0.6)
    v, z = (
        gaussian(rng, (degree + 1, shape[1]), complex),
        gaussian(rng, (degree + 3, shape[0]), complex),
    )
    layout, X = pack(list(P), sparse=sparse)
    form = np.vdot(z, product(P, v))
    assert_allclose(layout.multiply(X, v), product(P, v))
    assert_allclose(layout.convolution(X, degree) @ v.ravel(), product(P, v).ravel())
    assert np.vdot(layout.pull_back(X, z), v) == pytest.approx(form)
    assert np.vdot(layout.outer(z, v), X) == pytest.approx(form)
    assert_array_equal(dense(layout.transposed.matrices(layout.transpose(X))), P.swapaxes(1, 2))


def test_low_rank():
    rng = np.random.default_rng(0)
    factors = LowRank(gaussian(rng, (3, 5, 2), complex), gaussian(rng, (3, 2, 4), complex))
    P, v = factors.left @ factors.right, gaussian(rng, (2, 5), complex)
    assert_allclose(factors.transposed().multiply(v), product(P.swapaxes(1, 2), v))
    assert_allclose(factors.norms(), np.linalg.norm(P, axis=(1, 2)))
