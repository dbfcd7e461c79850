"""What must not change a distance: the order of the lines, their units, and the unit of λ."""

import numpy as np
import pytest
import scipy.sparse as sp

from nearsing import NearestCommonKernel, NearestSingularPolynomial
from nearsing._linalg import gaussian, norm
from nearsing.solvers.newton._starts import deflated


def rugged_model(seed, size=14):
    """A stiffness and a mass with a wide pattern. Its relative cost has many local minima."""
    rng = np.random.default_rng(seed)
    bars = rng.standard_normal((3 * size, size)) * (rng.random((3 * size, size)) < 4 / size)
    return [(bars.T * rng.lognormal(size=3 * size)) @ bars, np.abs(bars.T) @ np.abs(bars)]


@pytest.mark.parametrize("seed", range(3))
def test_a_rugged_common_kernel_does_not_depend_on_order_or_units(seed):
    P, rng = rugged_model(seed), np.random.default_rng(seed)
    rows, columns = (np.diag(10 ** rng.uniform(-4, 4, 14))[rng.permutation(14)] for _ in range(2))
    disguised = [1e3**k * rows @ A @ columns.T for k, A in enumerate(P)]
    first, second = (
        NearestCommonKernel(uncertainty="relative", n_init=1).fit(Q).epsilon_
        for Q in (P, disguised)
    )
    assert first == pytest.approx(second, rel=1e-6)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("factor", [[2.0, 1], [5.0, -2, 1]])
def test_a_scalar_factor_is_taken_out(factor, dtype):
    v = gaussian(np.random.default_rng(0), (3, 5), dtype)
    found = deflated(np.array([np.convolve(factor, entry) for entry in v.T]).T)
    assert abs(np.vdot(found, v)) == pytest.approx(norm(found) * norm(v))
    assert deflated(v) is None


@pytest.mark.filterwarnings("ignore:Double precision cannot resolve")
@pytest.mark.parametrize("seed", range(3))
def test_a_constrained_model_that_is_singular_to_rounding_needs_one_start(seed):
    """[K + λ²M, Bᵀ] has a kernel of degree 8, and beside ‖K‖ the constraints are rounding."""
    rng = np.random.default_rng(seed)
    K, M, B = np.diag(1e9 * rng.uniform(1, 2, 16)), np.eye(16), rng.standard_normal((4, 16))
    P = [sp.bmat([[K, B.T], [B, None]]).toarray(), np.zeros((20, 20)), np.pad(M, (0, 4))]
    est = NearestSingularPolynomial(uncertainty="normwise", random_state=0).fit(P)
    assert est.epsilon_ < 1e-13 < 1e-3 * np.linalg.svd(B)[1][-1] / norm(K)
    assert len(est.kernel_) == 9


def test_a_pencil_whose_terms_balance_far_from_one():
    """The planted kernel is 1 + 1000λ times a vector, plus λ times another."""
    rng = np.random.default_rng(1)
    v, rows = rng.standard_normal((2, 6)) * [[1], [1e3]], rng.standard_normal((6, 12))
    W = np.vstack([np.pad(v.T, ((0, 0), (0, 1))), np.pad(v.T, ((0, 0), (1, 0)))])
    units = np.repeat([1.0, 1e3], 6)
    basis = np.linalg.qr(units[:, None] * W)[0]
    Q = ((rows - rows @ basis @ basis.T) * units).reshape(6, 2, 6).swapaxes(0, 1)
    noise = 1e-4 * rng.standard_normal(Q.shape)
    est = NearestSingularPolynomial(uncertainty="relative", n_init=1).fit(Q * (1 + noise))
    assert len(est.kernel_) == 2
    assert est.epsilon_ < norm(noise)


def test_a_side_that_ties_at_low_degrees_still_finds_its_exact_kernel():
    """A symmetric block holds the best constant kernels of both sides. The other is singular."""
    rng = np.random.default_rng(0)
    S = rng.standard_normal((2, 8, 8))
    chain = np.array([np.eye(3, 4), np.eye(3, 4, 1)])
    blocks = 1e-3 * (S + S.swapaxes(1, 2)), chain, np.array([np.eye(9, 8), np.eye(9, 8, -1)])
    P = np.array([sp.block_diag(parts).toarray() for parts in zip(*blocks, strict=True)])
    for Q in P, P.swapaxes(1, 2):
        assert NearestSingularPolynomial(n_init=1).fit(Q).epsilon_ < 1e-12


@pytest.mark.parametrize("seed", range(3))
def test_an_exact_common_kernel_in_mixed_units_needs_no_change(seed):
    rng = np.random.default_rng(seed)
    P = rng.integers(-3, 4, (2, 7, 7)).astype(float)
    P[:, :, -1] = P[:, :, :-1] @ rng.integers(1, 3, 6)
    rows, columns = 2.0 ** rng.integers(-25, 25, (2, 7))
    estimator = NearestCommonKernel(uncertainty="relative", random_state=0)
    assert estimator.fit(rows[:, None] * P * columns).epsilon_ == 0
