import numpy as np
import scipy.sparse
from numpy.testing import assert_array_equal

from nearsing._linalg import diagonal_rows


def test_shuffled_and_scaled_rows_return_to_their_places():
    rng = np.random.default_rng(0)
    order = rng.permutation(30)
    K = 4 * np.eye(30) - np.eye(30, k=1) - np.eye(30, k=-1)
    units = 10 ** rng.uniform(-3, 3, 30)
    shuffled = (units[:, None] * K * units)[order]
    rows = diagonal_rows(30, *scipy.sparse.find(abs(shuffled)))
    assert_array_equal(order[rows], np.arange(30))


def test_a_structurally_singular_matrix_still_gets_an_order():
    rows = diagonal_rows(3, np.array([2, 2]), np.array([0, 1]), np.array([1.0, 2.0]))
    assert sorted(rows) == [0, 1, 2]
