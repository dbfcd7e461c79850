"""Polynomials that are built from known Kronecker blocks."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from numpy.testing import assert_allclose

from nearsing import NearestSingularPolynomial, certify, diagnose
from nearsing._linalg import gaussian
from nearsing.datasets import make_mass_spring_chain


def planted(rng, degree, right, left, infinite, dtype=float):
    """Each block is that of a pencil in λ^degree. The eigenvalues are the roots of 2 and of −3."""
    blocks = [(np.diag([-2.0, 3.0]), np.eye(2))]
    blocks += [(np.eye(k, k + 1), np.eye(k, k + 1, 1)) for k in right]
    blocks += [(np.eye(k + 1, k), np.eye(k + 1, k, -1)) for k in left]
    blocks += [(np.eye(k), np.eye(k, k=1)) for k in infinite]
    first, last = (scipy.linalg.block_diag(*parts) for parts in zip(*blocks, strict=True))
    U, V = (np.linalg.qr(gaussian(rng, (size, size), dtype))[0] for size in first.shape)
    return U @ np.array([first, *[0 * first] * (degree - 1), last]) @ V


@pytest.mark.parametrize("seed", range(24))
def test_the_structure_is_found_in_any_units(seed):
    rng, degree = np.random.default_rng(seed), 1 + seed % 3
    lists = [sorted(rng.integers(low, 4, rng.integers(3)).tolist()) for low in (0, 0, 1)]
    P = planted(rng, degree, *lists, complex if seed % 4 == 0 else float)
    rows, columns, unit = (10 ** rng.uniform(-5, 5, size) for size in (*P.shape[1:], None))
    P = np.array([rows[:, None] * A * columns / unit**k for k, A in enumerate(P)])
    report = diagnose(list(P))
    found = [report.right_indices, report.left_indices, report.infinite_blocks]
    assert found == [[degree * k for k in part] for part in lists]
    powers = np.sort(((report.eigenvalues / unit) ** degree).real)
    assert_allclose(powers, np.repeat([-3, 2], degree), rtol=1e-7)
    assert degree * report.normal_rank == len(report.eigenvalues) + sum(map(sum, found))
    rest = np.delete(np.delete(P, report.rows_to_drop, 1), report.columns_to_drop, 2)
    assert rest.shape[1:] == (report.normal_rank,) * 2
    assert certify(rest, balance=True).verdict == "regular"


def test_noise_is_undone_by_tol():
    rng = np.random.default_rng(0)
    P = planted(rng, 1, [1], [2], [2])
    P *= 1 + 1e-10 * rng.uniform(-1, 1, P.shape)
    assert diagnose(P).verdict == "regular"
    report = diagnose(P, tol=1e-8)
    assert (report.right_indices, report.left_indices, report.infinite_blocks) == ([1], [2], [2])


@pytest.mark.parametrize("seed", range(4))
def test_a_large_eigenvalue_is_not_lost_in_a_long_chain(seed):
    rng, chain = np.random.default_rng(seed), (np.eye(6, 7), np.eye(6, 7, 1))
    P = np.array(
        [scipy.linalg.block_diag(L, L.T, x) for L, x in zip(chain, (-1, 1e-3), strict=True)]
    )
    U, V = np.linalg.qr(rng.standard_normal((2, 14, 14)))[0]
    report = diagnose(U @ P @ V)
    assert (report.right_indices, report.left_indices) == ([6], [6])
    assert_allclose(report.eigenvalues, [1000], rtol=1e-8)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(("right", "left"), [([3], [2]), ([2, 4], [3]), ([], [1, 5])])
def test_chains_beside_a_large_regular_part(right, left, dtype):
    rng = np.random.default_rng(0)
    small, regular = planted(rng, 1, right, left, [2], dtype), rng.standard_normal((2, 100, 100))
    report = diagnose(
        [scipy.linalg.block_diag(*parts) for parts in zip(small, regular, strict=True)]
    )
    assert (report.right_indices, report.left_indices, report.infinite_blocks) == (right, left, [2])
    assert len(report.eigenvalues) == 102


def test_a_generic_wide_pencil_is_one_long_chain():
    report = diagnose(np.random.default_rng(0).standard_normal((2, 80, 81)))
    assert (report.right_indices, report.left_indices, len(report.eigenvalues)) == ([80], [], 0)


@pytest.mark.parametrize("size", [1, 2, 4])
def test_the_index_of_a_mixed_pencil_is_its_largest_block(size):
    assert diagnose(planted(np.random.default_rng(size), 1, [], [], [1, size])).index == size


@pytest.mark.parametrize("n", [6, 3000])
def test_the_index_of_mechanics_with_and_without_constraints(n):
    K, C, M = make_mass_spring_chain(n, sparse=True)
    B, zero = sp.eye_array(2, n) - sp.eye_array(2, n, k=3), sp.csr_array((2, 2))
    others = [sp.block_diag([C, zero]), sp.block_diag([M, zero])]
    assert diagnose([K, C, M]).index == 0
    assert diagnose([sp.bmat([[K, B.T], [B, None]]), *others]).index == 3
    assert diagnose([sp.bmat([[K, B.T], [B, None]]), others[1]]).index == 2


def test_a_term_that_cancels_does_not_raise_the_index():
    """The pattern suggests 3, but the two paths in N² cancel."""
    N = np.array([[0, 0.3, 0.7, 0], [0, 0, 0, 0.7], [0, 0, 0, -0.3], [0, 0, 0, 0]])
    P = [sp.eye_array(2400), sp.block_diag([N] * 600)]
    assert diagnose(P).index == 2


@pytest.mark.parametrize("seed", range(6))
def test_the_margin_is_below_the_largest_change_of_a_fit(seed):
    rng = np.random.default_rng(seed)
    P = rng.standard_normal((1 + seed % 3, 3 + seed % 2, 3))
    est = NearestSingularPolynomial(uncertainty="relative", n_init=1).fit(P)
    margin = diagnose(P).margin
    assert 0 < margin <= np.abs(est.delta_ / P).max()
    assert diagnose(P * np.logspace(-9, 9, 3)).margin == pytest.approx(margin, rel=0.3)


def test_margins_in_closed_form():
    """det [[1, b], [b, 1]] vanishes where (1 − t)² = b²(1 + t)²."""
    assert diagnose([[1, 0.5], [0.5, 1]]).margin == pytest.approx(1 / 3, rel=1e-9)
    assert diagnose([np.eye(30), -3 * np.eye(30, k=1)]).margin == pytest.approx(1)
    mass = sp.diags_array([1.0, 4.0, 1.0], offsets=[-1, 0, 1], shape=(3000, 3000))
    assert 0.3 < diagnose(mass).margin <= 0.334
