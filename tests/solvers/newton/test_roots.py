"""A kernel that absorbs eigenvalues."""

import numpy as np
import pytest
from helpers import make_problem, random_polynomial

from nearsing._core import Budget
from nearsing.solvers import Settings, Start
from nearsing.solvers.newton._candidates import Candidates
from nearsing.solvers.newton._degrees import DegreeLoop
from nearsing.solvers.newton._roots import _eigenpairs, absorb_roots


def from_the_constant_kernel(P, structure=None):
    """Return the answers before and after the new roots."""
    loop = DegreeLoop(Candidates(make_problem(P, structure), Settings(), Start()))
    loop.advance(0, Budget())
    before = loop.candidates.best
    absorb_roots(loop, Budget())
    assert loop.candidates.best.meets(loop.candidates.problem)
    return before, loop.candidates.best


def test_the_eigenpairs_of_a_diagonal_polynomial_in_mixed_units():
    """The entries are (λ − 2)(λ + 3), λ² + 25 and λ − 7; the last also has an infinite root."""
    P = np.array([np.diag([-6.0, 25, -7]), np.diag([1.0, 0, 1]), np.diag([1.0, 1, 0])])
    P *= np.array([1, 1e-3, 1e-6])[:, None, None] * [1e5, 1, 1e-5]
    pairs = sorted(_eigenpairs(make_problem(P), Budget()), key=lambda pair: abs(pair.value))
    values = np.array([pair.value for pair in pairs]) / 1e3
    assert values[:4].real == pytest.approx([2, -3, 0, 7], abs=1e-8)
    assert abs(values[:4].imag) == pytest.approx([0, 0, 5, 0], abs=1e-8)
    assert len(values) == 5
    assert abs(values[4]) > 1e10
    assert [np.abs(pair.vector).argmax() for pair in pairs] == [0, 0, 1, 2, 2]


@pytest.mark.parametrize("dtype", [float, complex])
def test_new_roots_beat_the_best_constant_kernel(dtype):
    P = random_polynomial(2, 8, dtype)
    before, after = from_the_constant_kernel(P)
    constant = min(np.linalg.svd(stack)[1][-1] for stack in (np.vstack(P), np.hstack(P)))
    assert before.distance * make_problem(P).scale == pytest.approx(constant)
    assert len(after.kernel) > 1
    assert after.distance < 0.99 * before.distance


def test_the_order_of_the_unknowns_does_not_matter():
    P, rng = random_polynomial(2, 8), np.random.default_rng(0)
    shuffled = P[:, rng.permutation(8)][:, :, rng.permutation(8)]
    distances = [from_the_constant_kernel(Q)[1].distance for Q in (P, shuffled)]
    assert distances[1] == pytest.approx(distances[0], rel=1e-2)


def test_no_root_is_added_beyond_the_highest_degree():
    """A real 3×3 pencil needs a kernel of degree 1 at most, which leaves no room for a pair."""
    assert len(from_the_constant_kernel(random_polynomial(1, 3))[1].kernel) <= 2
