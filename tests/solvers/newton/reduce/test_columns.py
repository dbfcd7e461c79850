"""Distances under a pattern, against closed forms and planted answers."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import assert_certified, both_fields, dense, make_problem

from nearsing import NearestCommonKernel, NearestSingularPolynomial
from nearsing._linalg import gaussian, norm
from nearsing.datasets import make_mass_spring_chain
from nearsing.solvers import Settings, Start
from nearsing.solvers.newton import solve
from nearsing.solvers.newton.kernel import KernelCost
from nearsing.structures import Parameters

# Two masses at a wall move together. The best ratio of their motions leaves this much to change.
CHAIN_DISTANCE = 2.0049937656
# A distance that is tiny beside ‖P‖ comes with a warning unless a lower bound meets it.
unconfirmed = pytest.mark.filterwarnings("ignore:Double precision cannot resolve")


def shuffled(P, seed=0):
    rng = np.random.default_rng(seed)
    rows, columns = map(rng.permutation, P[0].shape)
    return [sp.csr_array(A)[rows][:, columns] for A in P]


def assert_equations_hold(est, P):
    """Each coefficient of (P+Δ)(λ)v(λ) vanishes beside its own terms, and Δ keeps the pattern."""
    v, left = est.kernel_, est.side_ == "left"
    sums = np.zeros((2, len(P) + len(v) - 1, P[0].shape[left]), complex)
    for k, pair in enumerate(zip(P, est.delta_, strict=True)):
        A, change = (sp.csr_array(X.T if left else X) for X in pair)
        assert not (change - change.multiply(A != 0)).count_nonzero()
        sums[0, k : k + len(v)] += ((A + change) @ v.T).T
        sums[1, k : k + len(v)] += ((abs(A) + abs(change)) @ abs(v.T)).T
    assert (abs(sums[0]) <= 1e-9 * sums[1].real).all()


def cost_of(P, v):
    """The cost of a constant right kernel under sparsity, by its definition."""
    S = np.vstack(dense(P))
    reach = (S != 0) @ abs(v) ** 2
    return norm((S @ v)[reach > 0] / np.sqrt(reach[reach > 0]))


def test_the_chain_distance_is_that_of_two_masses():
    angles, P = np.linspace(0.7, 0.9, 2001), make_mass_spring_chain(4)
    costs = [cost_of(P, np.array([np.cos(angle), np.sin(angle), 0, 0])) for angle in angles]
    assert min(costs) == pytest.approx(CHAIN_DISTANCE, rel=1e-8)


@unconfirmed
@pytest.mark.parametrize("support", [1.0, 1e20])
def test_a_stiff_support_does_not_hide_the_distance(support):
    P = shuffled(make_mass_spring_chain(500, stiffness=np.r_[support, np.ones(500)], sparse=True))
    est = NearestCommonKernel("sparsity", n_init=1).fit(P)
    assert est.epsilon_ == pytest.approx(CHAIN_DISTANCE, rel=1e-9)
    assert_equations_hold(est, P)


@unconfirmed
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("scaled", ["rows", "columns", "entries"])
def test_a_planted_kernel_survives_any_scaling(scaled, seed):
    """Changing one entry by 1e-3 gives P a kernel on five columns; scaling keeps that so."""
    rng, n = np.random.default_rng(seed), 40
    P = np.array(make_mass_spring_chain(n)) * rng.uniform(1, 2, (3, n, n))
    P[2] += np.eye(n, k=1) + np.eye(n, k=-1)
    v = np.zeros(n)
    v[10:15] = rng.uniform(1, 2, 5)
    P[:, [9, 15], 10:15] = 0
    P[:, range(10, 15), range(10, 15)] -= P[:, 10:15] @ v / v[10:15]
    P[0, 12, 12] += 1e-3
    factors = 10.0 ** rng.choice([-20, -9, 0, 0, 9, 20], n)
    factors[12] = 1
    if scaled == "rows":
        P *= factors[:, None]
    elif scaled == "columns":
        P *= np.maximum(factors, 1)
    else:
        P[0, range(20, n), range(20, n)] *= factors[20:]
    P = shuffled(P, seed)
    est = NearestCommonKernel("sparsity", n_init=1).fit(P)
    assert 0 < est.epsilon_ <= 1e-3 * (1 + 1e-6)
    assert_equations_hold(est, P)


@both_fields
def test_a_kernel_on_a_few_of_many_columns(dtype):
    """No single column is light, and the unstructured optimum is elsewhere."""
    rng, n = np.random.default_rng(0), 300
    P = np.array(make_mass_spring_chain(n, mass=3.0), dtype)
    v = gaussian(rng, (3,), dtype)
    block = gaussian(rng, (3, 5, 3), dtype)
    P[:, 99:104, 100:103] = 5 * (block - (block @ v)[..., None] * v.conj() / norm(v) ** 2) + 1e-2
    est = NearestCommonKernel("sparsity", n_init=1).fit(shuffled(P))
    assert est.epsilon_ <= cost_of(P, np.r_[np.zeros(100), v, np.zeros(n - 103)]) < 0.1


def with_linear_kernel(n, tall=0):
    """A chain in which two columns are (λ - 2)a(λ) and -(3λ + 1)a(λ), but for a change of 1e-3."""
    rng = np.random.default_rng(0)
    P = np.pad(make_mass_spring_chain(n), ((0, 0), (0, tall), (0, 0)), constant_values=0)
    P[0, n:, :tall] = np.eye(tall)
    a = 0.3 * rng.standard_normal((4, 2))
    for column, factor in ((50, [-2, 1]), (51, [-1, -3])):
        P[:, 49:53, column] = np.transpose([np.convolve(row, factor) for row in a])
    P[1, 50, 50] += 1e-3
    return P


@pytest.mark.parametrize("shape", ["square", "left", "tall", "wide"])
def test_a_large_model_with_a_linear_kernel(shape):
    P = with_linear_kernel(260, tall=3 * (shape in ("tall", "wide")))
    P = shuffled(P.swapaxes(1, 2) if shape in ("left", "wide") else P)
    est = NearestSingularPolynomial("sparsity", n_init=1).fit(P)
    assert est.epsilon_ <= 1e-3
    assert (len(est.kernel_), est.side_) == (2, "left" if shape in ("left", "wide") else "right")
    assert_equations_hold(est, P)


def test_a_linear_kernel_on_every_column():
    """Each row of a tall pencil annihilates v(λ), but for noise; its entries are all needed."""
    rng, n = np.random.default_rng(0), 300
    v, P = rng.uniform(1, 2, (2, n)) * rng.choice([-1, 1], (2, n)), np.zeros((2, n + 20, n))
    for row in range(n + 20):
        columns = (row + np.arange(4)) % n
        W = np.block([[v[:, columns].T, np.zeros((4, 1))], [np.zeros((4, 1)), v[:, columns].T]])
        x = rng.standard_normal(8)
        P[:, row, columns] = (x - W @ np.linalg.lstsq(W, x, rcond=None)[0]).reshape(2, 4)
    noise = 1e-4 * rng.standard_normal(P.shape) * (P != 0)
    est = NearestSingularPolynomial("sparsity", n_init=1).fit(P := shuffled(P + noise))
    assert est.epsilon_ < norm(noise)
    assert np.count_nonzero(est.kernel_) == 2 * n
    assert_equations_hold(est, P)


@pytest.mark.parametrize("structure", ["sparsity", ["symmetric", "sparsity"]], ids=str)
def test_singularity_stays_sparse_and_beats_the_common_kernel(structure):
    P, n = make_mass_spring_chain(3000, sparse=True), 3000
    tracemalloc.start()
    try:
        est = NearestSingularPolynomial(structure, n_init=1).fit(P)
        assert tracemalloc.get_traced_memory()[1] < 8 * n**2
    finally:
        tracemalloc.stop()
    assert est.epsilon_ <= NearestCommonKernel(structure, n_init=1).fit(P).epsilon_ * (1 + 1e-9)
    assert_equations_hold(est, P)


@pytest.mark.parametrize("side", ["right", "left"])
@pytest.mark.parametrize("others", [None, "symmetric"])
def test_a_pattern_beside_coefficients_that_are_not_stored(others, side):
    P = make_mass_spring_chain(100, stiffness=9.0, mass=np.linspace(1, 2, 100), sparse=True)
    structure = {0: "sparsity"} | ({1: others, 2: others} if others else {})
    large, whole = (
        solve(
            make_problem(P, structure, sparse=sparse, common_kernel=True, sides=[side]),
            Settings(),
            Start(),
        ).answer
        for sparse in (True, False)
    )
    assert large.low_rank is not None
    assert large.distance == pytest.approx(whole.distance, rel=1e-2 if others else 1e-8)


def chain_parameters(n, springs):
    """Each mass and each of these springs is known to 100%, and so is the stiffness as a whole."""
    zero, steps = (
        sp.csr_array((n, n)),
        sp.eye_array(n + 1, n, format="csr") - sp.eye_array(n + 1, n, k=-1),
    )
    directions = {f"k{i}": [steps[[i]].T @ steps[[i]], zero, zero] for i in springs}
    directions |= {
        f"m{i}": [zero, zero, sp.csr_array(([1.0], ([i], [i])), (n, n))] for i in range(n)
    }
    return directions, [steps.T @ steps, zero, sp.eye_array(n, format="csr")]


def test_a_parameter_of_the_whole_model_among_local_ones():
    """One mass must vanish, and its two springs: each by its own θ, and both by the modulus."""
    directions, P = chain_parameters(300, range(301))
    directions["modulus"] = [P[0], P[1], P[1]]
    est = NearestCommonKernel(Parameters(directions), n_init=1).fit(P)
    assert est.epsilon_ == pytest.approx(np.sqrt(1 + 2 / 3))
    assert est.parameters_["modulus"] == pytest.approx(-2 / 3)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_parameters_that_cannot_make_it_singular_end_soon(monkeypatch):
    """No skew change makes the positive definite K singular, whatever the masses do."""
    directions, P = chain_parameters(300, ())
    P[0] = P[0] + P[2]
    for i in range(0, 299, 2):
        skew = sp.csr_array(([1.0, -1.0], ([i, i + 1], [i + 1, i])), P[0].shape)
        directions[f"g{i}"] = [skew, P[1], P[1]]
    steps, step = [], KernelCost.moved
    monkeypatch.setattr(KernelCost, "moved", lambda *given: steps.append(1) or step(*given))
    assert NearestSingularPolynomial(Parameters(directions), n_init=1).fit(P).epsilon_ == np.inf
    assert len(steps) < 1500


def test_a_small_wide_problem_climbs_to_its_kernel():
    """A generic 5×6 pencil has a right kernel of degree 5, and its transpose has none."""
    rng = np.random.default_rng(0)
    Q = np.pad(rng.standard_normal((2, 5, 6)), ((0, 0), (0, 2), (0, 0)))
    noise = 1e-6 * rng.standard_normal(Q.shape)
    P = list((np.linalg.qr(rng.standard_normal((7, 7)))[0] @ Q + noise).swapaxes(1, 2))
    est = NearestSingularPolynomial(n_init=1).fit(P)
    assert est.epsilon_ < norm(noise)
    assert (len(est.kernel_), est.side_) == (6, "left")
    assert_certified(est, P)
