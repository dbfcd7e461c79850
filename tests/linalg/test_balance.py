"""The balancer, against its invariances."""

import numpy as np
import pytest
import scipy.sparse

from nearsing._linalg import Entries, balancing, balancing_exponents, dense


def tridiagonal(size):
    return scipy.sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(size, size))


def model(name):
    rng = np.random.default_rng(0)
    if name in ("dense", "wide"):
        return list(rng.lognormal(sigma=3, size=(3, 20, 20 if name == "dense" else 31)))
    if name == "random":
        K = (rng.random((600, 600)) < 0.01) * rng.lognormal(size=(600, 600))
        return [K, np.eye(600)]
    K = {
        "chain": tridiagonal(400),
        "membrane": scipy.sparse.kronsum(tridiagonal(20), tridiagonal(20)),
        "pieces": scipy.sparse.block_diag([tridiagonal(90), [[0]], [[0, 2], [2, 0]], [[8]]]),
    }[name].toarray()
    return [K, np.diag(K.any(axis=0) * rng.lognormal(sigma=2, size=len(K)))]


MODELS = ["dense", "wide", "chain", "membrane", "pieces", "random"]


def disguise(Q):
    """Return Q in other units and another order, and the function that restores the order."""
    rng = np.random.default_rng(1)
    rows, columns = (rng.permutation(size) for size in Q[0].shape)
    left, right = (10 ** rng.uniform(-30, 30, size) for size in Q[0].shape)
    other = [(left[:, None] * A * right * 7e5**k)[rows][:, columns] for k, A in enumerate(Q)]
    return other, lambda X: np.array(X)[:, np.argsort(rows)][:, :, np.argsort(columns)]


def balanced(Q, counted=None):
    Q = np.array(Q)
    entries = Entries(Q.shape[1:], *Q.nonzero(), abs(Q[Q != 0]))
    mask = None if counted is None else entries.power == counted
    r, c, g = balancing_exponents(entries, counted=mask)
    return Q * np.exp2(r[:, None] + c + g * np.arange(len(Q))[:, None, None])


@pytest.mark.parametrize("counted", [None, 1])
@pytest.mark.parametrize("name", MODELS)
def test_units_and_order_do_not_matter(name, counted):
    Q = model(name)
    other, restore = disguise(Q)
    np.testing.assert_allclose(restore(balanced(other, counted)), balanced(Q, counted), rtol=1e-8)


@pytest.mark.parametrize("store", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.parametrize("name", MODELS)
def test_powers_of_two_differ_only_by_their_rounding(name, store):
    def scaled(Q):
        Q = [*map(store, Q)]
        return np.array([*map(dense, balancing(Q).apply(Q))])

    Q = model(name)
    other, restore = disguise(Q)
    first, second = scaled(Q), restore(scaled(other))
    assert (np.frexp(first)[0] == np.frexp(Q)[0]).all()
    assert abs(np.log2(second[first != 0] / first[first != 0])).max() <= 2 + len(Q) - 1
    norms = np.linalg.norm(first, axis=(0, 2))
    assert abs(np.log2(norms[norms > 0])).max() < 2


@pytest.mark.parametrize("name", ["chain", "membrane", "pieces"])
def test_symmetric_matrices_stay_symmetric(name):
    scaling = balancing(model(name))
    assert (scaling.rows == scaling.columns).all()


def test_the_transpose_gets_the_transposed_scaling():
    Q = model("wide")
    for first, second in zip(balancing([A.T for A in Q]), balancing(Q).transposed(), strict=True):
        assert np.array_equal(first, second)


def test_a_long_cascade_gets_entries_of_one_size():
    A = scipy.sparse.diags_array([1.0, 8.0], offsets=[0, 1], shape=(100_000, 100_000)).tocsr()
    (B,) = balancing([A]).apply([A])
    assert 1 / 4 <= B.data.min() <= B.data.max() <= 2


def test_an_unfinished_iteration_is_not_taken_for_the_fit(monkeypatch):
    expected = balanced(model("random"))
    monkeypatch.setattr("scipy.sparse.linalg.cg", lambda A, b, **_: (b, 1000))
    np.testing.assert_allclose(balanced(model("random")), expected, rtol=1e-8)


def test_zero_keeps_its_units():
    scaling = balancing([np.zeros((2, 3))] * 2)
    assert not any(np.any(part) for part in scaling)
