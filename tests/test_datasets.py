import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

from nearsing.datasets import load_paper_example, make_mass_spring_chain

SIZES = {
    "sparse_delta": 2,
    "leading": 3,
    "monic": 3,
    "palindromic": 3,
    "hamiltonian": 5,
    "gyroscopic": 3,
}


@pytest.mark.parametrize(("name", "size"), SIZES.items())
def test_example_is_a_fresh_float_array(name, size):
    P = load_paper_example(name)
    assert (P.shape, P.dtype) == ((3, size, size), float)
    P[:] = 0
    assert load_paper_example(name).any()


def test_powers_ascend():
    assert_array_equal(load_paper_example("monic")[2], np.eye(3))
    assert_array_equal(load_paper_example("gyroscopic")[2], np.eye(3))
    assert load_paper_example("leading")[0, 0, 2] == 0.89


def test_examples_have_their_symmetries():
    P = load_paper_example("palindromic")
    assert_array_equal(P[::-1], P.swapaxes(1, 2))
    for name in ("hamiltonian", "gyroscopic"):
        K, G, M = load_paper_example(name)
        assert_array_equal([K.T, -G.T, M.T], [K, G, M])


@pytest.mark.parametrize(("given", "delta"), [(None, 0.01), (0, 0), (0.9, 0.9)])
def test_determinant_is_delta_times_lambda_squared(given, delta):
    value = np.polynomial.polynomial.polyval(2.0, load_paper_example("sparse_delta", delta=given))
    assert_allclose(np.linalg.det(value), 4 * delta, atol=1e-14)


@pytest.mark.parametrize(
    ("name", "delta", "message"),
    [("beam", None, "monic"), ("monic", 0.1, "Leave it out"), ("sparse_delta", np.nan, "finite")],
)
def test_bad_example(name, delta, message):
    with pytest.raises(ValueError, match=message):
        load_paper_example(name, delta=delta)


def test_chain_with_a_value_for_each_element():
    K, C, M = make_mass_spring_chain(3, mass=[1, 2, 3], damping=0.5, stiffness=[1, 2, 4, 0])
    assert_array_equal(K, [[3, -2, 0], [-2, 6, -4], [0, -4, 4]])
    assert_array_equal(C, [[1, -0.5, 0], [-0.5, 1, -0.5], [0, -0.5, 1]])
    assert_array_equal(M, np.diag([1, 2, 3]))


def test_chain_of_one_mass():
    assert_array_equal(make_mass_spring_chain(1), [[[2]], [[0.2]], [[1]]])


@pytest.mark.parametrize("n", [1, 2, 7])
def test_sparse_chain_equals_dense(n):
    chain = make_mass_spring_chain(n, sparse=True)
    assert all(isinstance(A, scipy.sparse.csr_array) for A in chain)
    assert_array_equal([A.toarray() for A in chain], make_mass_spring_chain(n))


def test_large_chain_stays_sparse_or_is_refused():
    n = 200_000
    assert [A.nnz for A in make_mass_spring_chain(n, sparse=True)] == [3 * n - 2, 3 * n - 2, n]
    with pytest.raises(ValueError, match="sparse=True"):
        make_mass_spring_chain(n)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n": 0}, "positive integer"),
        ({"n": 2.5}, "positive integer"),
        ({"n": 3, "stiffness": [1, 2, 3]}, "4 of them"),
        ({"n": 3, "mass": np.nan}, "finite"),
        ({"n": 3, "damping": "low"}, "finite"),
    ],
)
def test_bad_chain(arguments, message):
    with pytest.raises(ValueError, match=message):
        make_mass_spring_chain(**arguments)
