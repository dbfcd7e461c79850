"""Helpers that choose among several ways, by the size of their input."""

import numpy as np
import pytest
from helpers import both_fields
from numpy.testing import assert_allclose

from nearsing._linalg import gaussian, norm, triangular_factor


@both_fields
@pytest.mark.parametrize("shape", [(7, 4), (3, 7, 4), (500, 90), (2, 500, 90), (90, 500)])
def test_the_triangular_factor_has_the_same_gram_matrix(shape, dtype):
    X = gaussian(np.random.default_rng(0), shape, dtype)
    given, R = X.copy(), triangular_factor(X)
    assert R.shape == (*shape[:-2], min(shape[-2:]), shape[-1])
    assert not np.tril(R, -1).any()
    assert_allclose(*(Y.conj().swapaxes(-1, -2) @ Y for Y in (R, given)), atol=1e-9)
    assert (given == X).all()


@pytest.mark.parametrize("scale", [1e-300, 1, 1e300])
def test_the_norm_neither_overflows_nor_underflows(scale):
    assert norm(scale * np.array([[3.0], [4.0]])) == pytest.approx(5 * scale, rel=1e-14, abs=0)
    assert norm(scale * np.array([3 + 4j, 12])) == pytest.approx(13 * scale, rel=1e-14, abs=0)
