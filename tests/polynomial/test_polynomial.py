"""Sample points and convolution, against their definitions."""

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval
from numpy.testing import assert_allclose

from nearsing._linalg import gaussian
from nearsing._polynomial import convolution_matrix, fibonacci_sphere, sample_points, unit_monomials


def test_convolution_multiplies_polynomials():
    rng = np.random.default_rng(0)
    P, v = gaussian(rng, (3, 4, 4), complex), gaussian(rng, (2, 4), complex)
    product = (convolution_matrix(P, 1) @ v.ravel()).reshape(-1, 4)
    assert_allclose(polyval(0.7j, product), polyval(0.7j, P) @ polyval(0.7j, v))


def test_the_sphere_is_uniform_for_a_pencil():
    points = sample_points("sphere", 1, 50)
    assert_allclose(points, fibonacci_sphere(len(points)), rtol=1e-4)


@pytest.mark.parametrize("degree", [2, 8])
def test_the_sphere_follows_the_roots_of_random_polynomials(degree):
    rng, quantiles = np.random.default_rng(0), [0.1, 0.3, 0.5, 0.7, 0.9]
    roots = [np.roots(gaussian(rng, (degree + 1,), complex)) for _ in range(2000)]
    points = sample_points("sphere", degree, 200)
    assert_allclose(*(np.quantile(np.abs(z), quantiles) for z in (points, roots)), rtol=0.05)


@pytest.mark.parametrize("degree", [1, 2, 12])
def test_the_sphere_interpolates_stably(degree):
    """det P has degree dn, and its size at λ is that of ‖(1, λ, …, λ^d)‖ⁿ."""
    points, size = sample_points("sphere", degree, 10), 10
    rows = unit_monomials(points, degree)
    values = np.vander(points, degree * size + 1) * np.abs(rows[:, :1]) ** size
    assert np.linalg.cond(values / np.linalg.norm(values, axis=0)) < 100
