"""Which sides are searched, and in which order."""

import numpy as np
import pytest
from helpers import make_problem, random_polynomial

from nearsing import NearestSingularPolynomial

both_storages = pytest.mark.parametrize("sparse", [False, True])


def sides_are_alike(problem):
    return len(problem.searched_sides) == 1


def model(signs, size=9):
    """Coefficient k is symmetric for the sign 1, and skew for −1."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((len(signs), size, size)) * (rng.random((size, size)) < 0.4)
    return X + np.array(signs)[:, None, None] * X.swapaxes(1, 2)


def disguised(P, span=0):
    """Renumber, negate and rescale the rows and the columns, each in a way of their own."""
    rng, size = np.random.default_rng(1), P.shape[1]
    rows, columns = rng.choice([-1, 1], (2, size)) * 10 ** rng.uniform(-span, span, (2, size))
    return (rows[:, None] * P * columns)[:, rng.permutation(size)][:, :, rng.permutation(size)]


@both_storages
@pytest.mark.parametrize("signs", [(1, 1, 1), (1, -1, 1), (-1, 1)])
@pytest.mark.parametrize("structure", [None, "sparsity"])
def test_a_symmetry_shows_in_any_numbering(signs, structure, sparse):
    assert sides_are_alike(make_problem(disguised(model(signs)), structure, sparse=sparse))


def test_relative_errors_show_it_in_any_units():
    P = disguised(model((1, -1, 1)), span=4)
    assert sides_are_alike(make_problem(P, uncertainty="relative"))
    assert not sides_are_alike(make_problem(P))


@both_storages
@pytest.mark.parametrize("factor", [0, -1, 1 + 1e-9])
def test_one_small_entry_tells_the_sides_apart(factor, sparse):
    P = model((1, 1, 1))
    P[0, 0, 1] = P[0, 1, 0] = 1e-20
    assert sides_are_alike(make_problem(disguised(P), sparse=sparse))
    P[0, 0, 1] *= factor
    assert not sides_are_alike(make_problem(disguised(P), sparse=sparse))


def test_signs_that_no_lines_explain_tell_them_apart():
    assert not sides_are_alike(make_problem(model((1, 1, -1))))


def test_so_do_the_uncertainties():
    P, U = model((1, 1)), np.ones((2, 9, 9))
    U[0, 0, 1] = 0
    assert not sides_are_alike(make_problem(P, uncertainty=list(U)))


def test_transposing_reverses_the_order():
    P = random_polynomial(2, 5)
    first, second = (make_problem(Q).searched_sides for Q in (P, disguised(P).swapaxes(1, 2)))
    assert sorted(first) == ["left", "right"]
    assert second == first[::-1]


def test_each_start_follows_a_renumbered_and_transposed_model():
    P, rng = random_polynomial(2, 5), np.random.default_rng(0)
    shuffled = P[:, rng.permutation(5)][:, :, rng.permutation(5)].swapaxes(1, 2)
    first, second = (
        NearestSingularPolynomial(n_init=16, random_state=0).fit(Q).local_optima_
        for Q in (P, shuffled)
    )
    assert np.ptp(first) > 0.01 * first.min()
    # Rounding may send a start that passes near a saddle another way.
    assert np.isclose(first, second, rtol=1e-4).sum() >= 14
