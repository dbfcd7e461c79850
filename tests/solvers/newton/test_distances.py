"""The distances of the default solver: closed forms, the paper, planted solutions, invariances."""

import numpy as np
import pytest
import scipy.linalg
from helpers import (
    STRUCTURES,
    assert_certified,
    both_estimators,
    both_fields,
    planted,
    random_polynomial,
)
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning

from nearsing import NearestCommonKernel, NearestSingularPolynomial
from nearsing._linalg import gaussian, norm
from nearsing.datasets import load_paper_example
from nearsing.structures import Pattern


def fit(P, structure=None, estimator=NearestSingularPolynomial, **parameters):
    est = estimator(structure, **{"n_init": 1, "random_state": 0, **parameters}).fit(P)
    assert est.converged_
    assert_certified(est, P)
    return est


@both_estimators
@both_fields
def test_closed_forms(estimator, dtype):
    matrix, scalar = random_polynomial(0, 6, dtype)[0], random_polynomial(3, 1, dtype)
    assert fit(matrix, None, estimator).epsilon_ == pytest.approx(np.linalg.norm(matrix, -2))
    assert fit(scalar, None, estimator).epsilon_ == pytest.approx(norm(scalar))


@both_fields
def test_an_unstructured_common_kernel_is_a_singular_value(dtype):
    P = random_polynomial(2, 5, dtype)
    exact = {"right": np.linalg.norm(np.vstack(P), -2), "left": np.linalg.norm(np.hstack(P), -2)}
    for side, expected in [
        ("right", "right"),
        ("left", "left"),
        ("both", min(exact, key=exact.get)),
    ]:
        est = fit(P, None, NearestCommonKernel, side=side, n_init="auto")
        assert (est.side_, est.kernel_.shape) == (expected, (1, 5))
        assert est.epsilon_ == pytest.approx(exact[expected], rel=1e-13)
        assert est.bounds_.gap < 1e-12


@pytest.mark.parametrize("delta", [0.9, 0.5, 0.1, 0.01])
def test_the_papers_sparse_example(delta):
    """Singular means ad = bc for the four entries, so the answer is σ_min of a 2×2 matrix."""
    exact = np.linalg.norm([[1, 1], [1 - delta, 1]], -2)
    est = fit(load_paper_example("sparse_delta", delta=delta), "sparsity")
    assert est.epsilon_ == pytest.approx(exact, rel=1e-10)


@pytest.mark.parametrize(
    ("name", "structure", "published"),
    [
        ("leading", ["complex", {2: "fixed"}], 1.2415),
        ("leading", "complex", 1.1054),
        ("monic", "complex", 1.2775967141),
        ("monic", "real", 1.2927804886),
        ("palindromic", "palindromic", 1.0523),
    ],
)
def test_published_values_lie_just_below(name, structure, published):
    est = fit(load_paper_example(name), structure, n_init="auto")
    assert published < est.epsilon_ < published * 1.002
    assert est.bounds_.upper == est.epsilon_


@pytest.mark.parametrize(("name", "exact"), [("hamiltonian", 0.3546926), ("gyroscopic", 58**0.5)])
def test_the_papers_kernels_are_proved_global(name, exact):
    est = fit(load_paper_example(name), "gyroscopic", NearestCommonKernel, n_init="auto")
    assert est.epsilon_ == pytest.approx(exact, rel=1e-6)
    assert 0 <= est.bounds_.gap <= 1e-5


@pytest.mark.filterwarnings("ignore:P itself is not")
@pytest.mark.parametrize(
    ("estimator", "dtype", "kernel_degree"),
    [
        (NearestCommonKernel, float, 0),
        (NearestCommonKernel, complex, 0),
        (NearestSingularPolynomial, float, 0),
        (NearestSingularPolynomial, float, 1),
        (NearestSingularPolynomial, complex, 1),
    ],
)
@pytest.mark.parametrize("name", STRUCTURES)
def test_a_planted_solution_is_no_nearer(name, dtype, estimator, kernel_degree):
    rng = np.random.default_rng(0)
    Q, noise = planted(STRUCTURES[name], rng, dtype, kernel_degree=kernel_degree)
    noise = 1e-3 * noise * (Q != 0 if "sparsity" in str(STRUCTURES[name]) else 1)
    bounds = fit(Q + noise, STRUCTURES[name], estimator).bounds_
    assert bounds.lower <= bounds.upper <= norm(noise) * (1 + 1e-9)
    assert bounds.convolution <= 1e-6 * bounds.upper  # a second proof, which uses no witness


@both_estimators
@pytest.mark.parametrize("structure", [None, "palindromic", "sparsity"])
@pytest.mark.parametrize("scale", [1e-150, 1e-7, 1e150])
def test_the_distance_scales_with_p(estimator, structure, scale):
    P = load_paper_example("palindromic")
    plain, scaled = (estimator(structure, n_init=1).fit(factor * P) for factor in (1, scale))
    assert scaled.converged_
    assert scaled.epsilon_ / scale == pytest.approx(plain.epsilon_, rel=1e-9)
    assert norm(scaled.delta_ / scale) == pytest.approx(plain.epsilon_, rel=1e-9)
    # Rounded entries may lead the bound's search to other points.
    assert 0.99 * plain.bounds_.lower <= scaled.bounds_.lower / scale <= plain.epsilon_ * (1 + 1e-9)


@both_estimators
@pytest.mark.parametrize("structure", [None, "sparsity"])
def test_a_power_of_two_scales_the_lower_bound_exactly(estimator, structure):
    P = load_paper_example("palindromic")
    plain, scaled = (estimator(structure, n_init=1).fit(factor * P) for factor in (1, 2.0**-300))
    assert scaled.bounds_.lower * 2.0**300 == pytest.approx(plain.bounds_.lower, rel=1e-12)


@pytest.mark.parametrize(("degree", "size", "dtype"), [(1, 4, complex), (2, 3, float)])
def test_invariances_under_complex_perturbations(degree, size, dtype):
    P = random_polynomial(degree, size, dtype)
    U, _, V = np.linalg.svd(gaussian(np.random.default_rng(1), (size, size), complex))
    variants = [P, P.swapaxes(1, 2), P[::-1], U @ P @ V]
    distances = [fit(Q, "complex", n_init=12).epsilon_ for Q in variants]
    assert_allclose(distances, distances[0], rtol=1e-9)


@pytest.mark.parametrize("points", ["sphere", "circle", "chebyshev", 2 * 1j ** (np.arange(8) / 2)])
def test_the_points_do_not_change_the_optimum(points):
    P = load_paper_example("palindromic")
    est = fit(P, "palindromic", sample_points=points, n_init=4)
    assert est.epsilon_ == pytest.approx(fit(P, "palindromic", n_init=4).epsilon_, rel=1e-9)


@pytest.mark.parametrize(
    ("structure", "dtype"),
    [(None, complex), (None, float), ("symmetric", float), ("hermitian", complex)],
)
def test_kernels_of_high_degree_beat_a_common_kernel(structure, dtype):
    P = random_polynomial(2, 14, dtype)
    P = P + P.swapaxes(1, 2).conj() if structure else P
    est = fit(P, structure)
    assert len(est.kernel_) > 4
    assert est.epsilon_ < 0.8 * fit(P, structure, NearestCommonKernel, side="both").epsilon_


def test_a_badly_scaled_model():
    P = load_paper_example("hamiltonian") * np.array([1e13, 1e4, 1e-6])[:, None, None]
    est = fit(P, "gyroscopic")
    assert est.bounds_.lower <= est.epsilon_ <= np.linalg.norm(P[0], -2) * 1.001


@both_estimators
@pytest.mark.parametrize("structure", [None, "sparsity", "fixed"])
def test_a_singular_polynomial_has_distance_zero(estimator, structure):
    P = random_polynomial(2, 4) @ scipy.linalg.null_space(np.ones((1, 4))) @ np.eye(3, 4)
    for Q in (P, 0 * P):
        est = fit(Q, structure, estimator, n_init=3)
        assert est.epsilon_ == est.bounds_.lower == est.bounds_.gap == 0


def test_a_singular_polynomial_without_a_common_kernel():
    Q = planted(None, np.random.default_rng(0), kernel_degree=2)[0]
    assert fit(Q).epsilon_ <= 1e-14


def test_tiny_singular_values_do_not_pass_for_singularity():
    identity, shift = np.eye(30), 3 * np.eye(30, k=1)
    assert fit(identity - shift, "sparsity").epsilon_ == pytest.approx(1)
    assert fit([identity[:14, :14], -3 * shift[:14, :14]]).epsilon_ == pytest.approx(1)


@both_estimators
@pytest.mark.parametrize("solver", ["newton", "flow"])
def test_a_fixed_invertible_coefficient_admits_nothing(estimator, solver):
    P = load_paper_example("monic")
    with pytest.warns(ConvergenceWarning, match="admits no solution.*fixed"):
        est = estimator({-1: "fixed"}, solver=solver).fit(P)
    assert est.epsilon_ == est.bounds_.lower == est.bounds_.upper == -est.score(P) == np.inf
    assert np.isnan(est.delta_).all()
    assert np.isnan(est.kernel_).all()
    assert (est.converged_, est.delta_.shape) == (False, P.shape)


@both_estimators
@pytest.mark.filterwarnings("ignore:P itself is not")
@pytest.mark.parametrize("structure", ["skew-symmetric", Pattern(np.eye(3, k=1))])
def test_a_hopeless_structure_gives_inf(estimator, structure):
    with pytest.warns(ConvergenceWarning, match="epsilon_ is inf"):
        assert estimator(structure, n_init=2).fit([np.eye(3), 2 * np.eye(3)]).epsilon_ == np.inf


def test_a_search_is_finished_where_its_kernel_has_exact_zeros():
    """The best kernel has zero coefficients, whose noise breaks equations under this pattern."""
    rng = np.random.default_rng(2)
    P = rng.standard_normal((3, 4, 4)) * (rng.random((3, 4, 4)) < 0.7)
    est = NearestSingularPolynomial(uncertainty="relative", n_init=16, random_state=0).fit(P)
    assert est.epsilon_ < 1.7403
    assert not est.kernel_.all()
    assert_certified(est, P)
