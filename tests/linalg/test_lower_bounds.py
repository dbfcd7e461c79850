"""Lower bounds on singular values and eigenvalues: true, and as sharp as they claim."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse

from nearsing._linalg import EPS, definite_lower_bound, gaussian, graded_lower_bound


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.parametrize("dtype", [float, complex])
def test_inertia_proves_only_what_is_true(dtype, form):
    rng = np.random.default_rng(4)
    B = gaussian(rng, (90, 60), dtype) * (rng.random((90, 60)) < 0.1) + np.eye(90, 60)
    least, H = scipy.linalg.svdvals(B)[-1] ** 2, B.conj().T @ B
    H = form((H + H.conj().T) / 2)
    assert 0.998 * least < definite_lower_bound(H, 0.999 * least) < 0.999 * least
    for excess in (1 + 1e-13, 1.001, 3):
        assert definite_lower_bound(H, excess * least) <= least


@pytest.mark.parametrize("axes", [(0, 1, 2), (0, 2, 1)])
def test_a_bound_survives_lines_of_very_different_sizes(axes):
    orthogonal = scipy.linalg.hadamard(4) / 2
    B = np.array([orthogonal * [1e20, 3, 1e10, 5], orthogonal * [1, 1, 0, 1]]).transpose(axes)
    bounds = graded_lower_bound(B, 4 * EPS * abs(B))
    assert 3 * (1 - 1e-12) <= bounds[0] <= 3
    assert bounds[1] == 0


def test_a_bound_allows_for_the_error_of_the_entries():
    B = np.diag([1e20, 1.0])[None]
    assert 0.6 < graded_lower_bound(B, 0.25 * abs(B))[0] <= 0.75
