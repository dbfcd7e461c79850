"""A fit on a model with lines or entries scaled by up to 1e±20 is right, or it warns."""

import warnings
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse
from sklearn.exceptions import ConvergenceWarning

from nearsing import NearestCommonKernel, NearestSingularPolynomial
from nearsing.structures import Parameters, Pattern

SIZE = 4
# The flow stops short by design; its finished answer, `upper`, is held to the tighter figure.
SHORTFALL = {"newton": 1e-3, "flow": 0.25}


def factors(rng, shape, kinds=("rows", "columns", "entries")):
    """Return factors that scale some rows, some columns or some single entries."""
    kind, decades = rng.choice(kinds), rng.choice([4, 8, 10, 11, 12, 14, 20, 20])
    scaled = {"rows": (1, shape[1], 1), "columns": (1, 1, shape[2]), "entries": shape}[kind]
    exponents = np.zeros(scaled)
    chosen = rng.choice(exponents.size, rng.integers(1, 4), replace=False)
    exponents.flat[chosen] = decades * rng.choice([1, 1, -1, rng.uniform(-1, 1)], len(chosen))
    return np.broadcast_to(10**exponents, shape)


def exact_smallest_singular_value(S):
    """The largest eigenvalue of (SᵀS)⁻¹ is well conditioned, once the inverse is exact."""
    S, size = np.frompyfunc(Fraction, 1, 1)(S), S.shape[1]
    work = np.hstack([S.T @ S, np.eye(size, dtype=int)])
    for j in range(size):
        pivot_row = work[j] / work[j, j]
        work -= np.outer(work[:, j], pivot_row)
        work[j] = pivot_row
    return np.linalg.eigvalsh(work[:, size:].astype(float))[-1] ** -0.5


def scaled_gaussian(rng, blocks):
    shape = (blocks, SIZE, SIZE)
    return rng.standard_normal(shape) * factors(rng, shape)


def free_kernel(rng):
    P = scaled_gaussian(rng, 2)
    return NearestCommonKernel(), P, exact_smallest_singular_value(np.vstack(P))


def weighted_kernel(rng):
    P, sizes = scaled_gaussian(rng, 2), np.array([0.25, 8.0])
    stack = np.vstack(P / sizes[:, None, None])
    return NearestCommonKernel(uncertainty=list(sizes)), P, exact_smallest_singular_value(stack)


def symmetric_matrix(rng):
    scales = factors(rng, (1, SIZE, SIZE))[0]
    A = np.triu(rng.standard_normal((SIZE, SIZE)) * scales * scales.T)
    A += np.triu(A, 1).T
    return NearestSingularPolynomial("symmetric"), A, exact_smallest_singular_value(A)


def scalar_multiple(rng):
    """At one point of norm 1 this pencil is √5·A, so no answer beats the common kernel."""
    A = scaled_gaussian(rng, 1)[0]
    return NearestSingularPolynomial(), [A, 2 * A], 5**0.5 * exact_smallest_singular_value(A)


def triangular_pencil(rng):
    """It is singular only where a diagonal entry vanishes."""
    P = np.triu(scaled_gaussian(rng, 2))
    distance = np.linalg.norm(np.einsum("kii->ki", P), axis=0).min()
    return NearestSingularPolynomial(Pattern(np.tri(SIZE).T)), P, distance


def sparse_triangular_matrix(rng):
    A = np.triu(scaled_gaussian(rng, 1)[0])
    distance = np.abs(A.diagonal()).min()
    return NearestCommonKernel("sparsity"), scipy.sparse.csr_array(A), distance


def relative_triangular_pencil(rng):
    P = np.triu(scaled_gaussian(rng, 2))
    return NearestSingularPolynomial(uncertainty="relative"), P, 2**0.5


def parameters_on_the_diagonal(rng):
    A, steps = np.triu(scaled_gaussian(rng, 1)[0]), rng.uniform(0.5, 2, SIZE)
    directions = {f"k{i}": np.diag(steps * np.eye(SIZE)[i]) for i in range(SIZE)}
    return NearestSingularPolynomial(Parameters(directions)), A, np.abs(A.diagonal() / steps).min()


FAMILIES = [
    free_kernel,
    weighted_kernel,
    symmetric_matrix,
    scalar_multiple,
    triangular_pencil,
    sparse_triangular_matrix,
    relative_triangular_pencil,
    parameters_on_the_diagonal,
]


def fit_warns(est, P, solver):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        est.set_params(solver=solver, n_init=1, random_state=0).fit(P)
    return any(warning.category is ConvergenceWarning for warning in caught)


@pytest.mark.parametrize(("solver", "count"), [("newton", 5), ("flow", 3)])
@pytest.mark.parametrize("family", FAMILIES)
def test_a_known_distance_is_found_or_the_fit_warns(family, solver, count):
    for seed in range(count):
        est, P, distance = family(np.random.default_rng(seed))
        if not fit_warns(est, P, solver):
            assert est.epsilon_ == pytest.approx(distance, rel=SHORTFALL[solver], abs=0)
            assert est.bounds_.upper == pytest.approx(distance, rel=1e-3, abs=0)
        assert est.bounds_.lower <= distance * (1 + 1e-9)


def singular_in_any_units(rng, constant):
    """Return a pencil with a right kernel, constant or of degree 1, and its lines scaled."""
    wide = np.eye(SIZE - 1, SIZE), np.eye(SIZE - 1, SIZE, k=1)
    P = rng.standard_normal((2, SIZE, SIZE - 1)) @ wide[0]
    if not constant:
        P[:, :, 2:] = rng.standard_normal((SIZE, 1)) * np.eye(2)[:, None]
    P = P @ rng.standard_normal((SIZE, SIZE))
    return P * factors(rng, P.shape, ["rows"]) * factors(rng, P.shape, ["columns"])


@pytest.mark.parametrize("structure", [None, "sparsity", {1: "fixed"}])
@pytest.mark.parametrize("estimator", [NearestSingularPolynomial, NearestCommonKernel])
def test_a_singular_polynomial_stays_at_distance_zero_in_any_units(estimator, structure):
    for seed in range(4):
        P = singular_in_any_units(np.random.default_rng(seed), estimator is NearestCommonKernel)
        est = estimator(structure)
        lightest = min(np.abs(P).sum(axis=(0, axis)).min() for axis in (1, 2))
        assert fit_warns(est, P, "newton") or est.epsilon_ <= 1e-10 * lightest


def chain_with(spring, ends, size=6):
    """Return K, C and M of a chain with one more spring, to the ground or between two masses."""
    K, stretch = 2 * np.eye(size) - np.eye(size, k=1) - np.eye(size, k=-1), np.zeros(size)
    stretch[list(ends)] = [1, -1][: len(ends)]
    parts = K + spring * np.outer(stretch, stretch), 0.1 * np.eye(size), np.eye(size)
    return [scipy.sparse.csr_array(A) for A in parts]


@pytest.mark.parametrize("solver", ["newton", "flow"])
@pytest.mark.parametrize("structure", [None, "sparsity", "symmetric"])
def test_a_stiff_support_does_not_make_a_chain_singular(structure, solver):
    est = NearestCommonKernel(structure)
    warns = fit_warns(est, chain_with(1e20, [0]), solver)
    # M v = 0 alone costs 1.
    assert est.epsilon_ >= 1 or (warns and solver == "flow")
    assert est.bounds_.upper >= 1


@pytest.mark.parametrize("structure", [None, "sparsity", ["symmetric", "sparsity"]])
def test_a_stiff_support_acts_as_a_rigid_one(structure):
    stiff, rigid = NearestCommonKernel(structure), NearestCommonKernel(structure)
    warns = fit_warns(stiff, chain_with(1e20, [0]), "newton")
    assert not fit_warns(rigid, chain_with(1e6, [0]), "newton")
    assert warns or stiff.epsilon_ == pytest.approx(rigid.epsilon_, rel=1e-4)
    # Under a pattern the solver works in each row's own terms, so it has no cause to warn.
    assert structure is None or not warns


@pytest.mark.parametrize("structure", [None, "sparsity"])
def test_a_stiff_link_that_swallows_its_neighbours_warns(structure):
    with pytest.warns(ConvergenceWarning, match="precision"):
        NearestSingularPolynomial(structure, n_init=1).fit(chain_with(1e20, [2, 3])[0])


@pytest.mark.filterwarnings("ignore:P itself is not")
@pytest.mark.parametrize("structure", [None, "sparsity", "skew-symmetric", "odd", "toeplitz"])
@pytest.mark.parametrize("estimator", [NearestSingularPolynomial, NearestCommonKernel])
def test_a_refit_of_a_well_scaled_answer_is_zero_without_a_warning(estimator, structure):
    rng, est = np.random.default_rng(0), estimator(structure, n_init=1, random_state=0)
    P = rng.standard_normal((3, SIZE, SIZE)) * (rng.random((3, SIZE, SIZE)) < 0.8)
    assert not fit_warns(est, est.fit_transform(P), "newton")
    assert est.epsilon_ < 1e-9
