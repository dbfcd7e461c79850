"""The smallest singular triples at the sample points, against the SVD."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import assert_close, both_fields
from numpy.testing import assert_allclose, assert_array_equal

from nearsing._linalg import gaussian
from nearsing._polynomial import evaluate, sample_points, shifted_copies, unit_monomials
from nearsing.solvers.newton.search import _threads
from nearsing.solvers.newton.search._inverses import SpectralInverses, StoredInverses
from nearsing.solvers.newton.search._threads import RowBlocks
from nearsing.solvers.newton.search._triples import FactoredTriples, Sampler

WHOLE = RowBlocks(1, 1)


def triples(sampler, Q):
    v = np.random.default_rng(0).standard_normal((len(sampler.monomials), Q.shape[1])) + 0j
    return sampler.triples(Q, v / np.linalg.norm(v, axis=1, keepdims=True))


def some_points(degree):
    return unit_monomials(np.array([0, np.inf, 1, -1j, 0.3 + 0.2j, -40 + 7j]), degree)


def with_kernel(rng, degree, kernel):
    """Return a random Q with Q(λ)v(λ) = 0."""
    size, W = kernel.shape[1], shifted_copies(kernel, degree + 1)
    row = gaussian(rng, (size, (degree + 1) * size), kernel.dtype)
    row -= row @ W @ np.linalg.pinv(W)
    return row.reshape(size, degree + 1, size).swapaxes(0, 1)


@both_fields
@pytest.mark.parametrize("degree", [1, 2, 5])
def test_one_eigendecomposition_solves_at_every_point(degree, dtype):
    rng = np.random.default_rng(0)
    Q, monomials = gaussian(rng, (degree + 1, 7, 7), dtype), some_points(degree)
    x, values = gaussian(rng, (len(monomials), 7), complex), evaluate(Q, monomials)
    inverses = SpectralInverses(Q, monomials, WHOLE)
    assert_allclose(np.einsum("jab,jb->ja", values, inverses.solve(x)), x, atol=1e-9)
    assert_allclose(np.einsum("jba,jb->ja", values.conj(), inverses.solve_adjoint(x)), x, atol=1e-9)


@both_fields
@pytest.mark.parametrize(
    ("degree", "kind", "offset"),
    # A stored inverse has errors of rounding over σ, which the curvature inherits.
    [(1, SpectralInverses, 0), (1, SpectralInverses, 1e-10), (2, StoredInverses, 1e-8)],
)
def test_inverse_iteration_agrees_with_the_svd_near_singularity(degree, kind, offset, dtype):
    rng, size, monomials = np.random.default_rng(0), 20, some_points(degree)
    Q = with_kernel(rng, degree, gaussian(rng, (4, size), dtype))
    Q += offset * gaussian(rng, Q.shape, dtype)
    found, exact = triples(Sampler(monomials, WHOLE), Q), FactoredTriples(evaluate(Q, monomials))
    assert isinstance(found._inverses, kind)
    assert_allclose(found.sigma, exact.sigma, atol=1e-13)
    x, w = gaussian(rng, (2, len(monomials), size), complex)
    y = gaussian(rng, (len(monomials),), complex)
    assert_close(np.array(found.bend(x, w, y)), np.array(exact.bend(x, w, y)))
    assert_close(found.second_order(x, w), exact.second_order(x, w))


def test_a_graded_pencil_falls_back_on_stored_inverses():
    Q, monomials = np.array([np.eye(30), np.eye(30, k=1)]), some_points(1)[2:5]
    Q = Q * np.geomspace(1, 1e-12, 30)[:, None]
    sampler = Sampler(monomials, WHOLE)
    found = triples(sampler, Q)
    assert sampler.failures == 1
    inverse_norms = np.linalg.norm(np.linalg.inv(evaluate(Q, monomials)), 2, axis=(1, 2))
    assert_allclose(found.sigma * inverse_norms, 1, rtol=1e-3)


def test_an_exact_zero_column_is_found():
    Q = gaussian(np.random.default_rng(0), (3, 14, 14), float) * (np.arange(14) != 5)
    found = triples(Sampler(some_points(2), WHOLE), Q)
    assert found.sigma.max() < 1e-13
    assert_allclose(np.abs(found.v[:, 5]), 1)


@pytest.mark.parametrize("degree", [1, 2])
def test_threads_change_no_bit(degree, monkeypatch):
    monkeypatch.setattr(_threads, "LEAST_BLOCK_ENTRIES", 1)
    monkeypatch.setattr(_threads, "LEAST_BLOCK_POINTS", 5)
    Q = gaussian(np.random.default_rng(0), (degree + 1, 20, 20), complex)
    monomials = unit_monomials(sample_points("sphere", degree, 20), degree)
    with ThreadPoolExecutor(3) as threads:
        splits = [RowBlocks(len(monomials), 20, executor) for executor in (None, threads)]
        alone, shared = (triples(Sampler(monomials, blocks), Q) for blocks in splits)
    assert splits[0].count > 1
    for name in ("sigma", "u", "v"):
        assert_array_equal(getattr(alone, name), getattr(shared, name))
