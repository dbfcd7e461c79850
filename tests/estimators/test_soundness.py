"""No bound may contradict a planted answer, however far apart the sizes are."""

import warnings

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from nearsing import NearestCommonKernel, NearestSingularPolynomial
from nearsing.certificates import LowerBound
from nearsing.certificates.lower import _stages
from nearsing.estimators import _multistart
from nearsing.structures import Parameters, Span

norm = np.linalg.norm


def planted(kind, rng):
    """Return P, the options and a distance that is attained. All arithmetic here is exact."""
    n = int(rng.integers(2, 5))
    factors = rng.integers(1, 5, (2, n, n - 1)) * rng.choice([-1.0, 1.0], (2, n, n - 1))
    shared = np.column_stack([np.eye(n - 1), rng.integers(1, 4, n - 1)])
    Q, moves = factors @ shared, rng.integers(1, 4, (2, 2, n, n)) * rng.choice([-1.0, 1.0], (n, n))
    rows, columns = np.exp2(rng.integers(-20, 21, (2, n)))
    if kind == "symmetric":
        Q, moves, rows = Q.swapaxes(1, 2) @ Q, moves + moves.swapaxes(2, 3), columns
    Q, moves = rows[:, None] * Q * columns, rows[:, None] * moves * columns
    theta, strengths = np.array([1, -4]) / 256, np.exp2(rng.integers(-40, 41, 2))
    delta = np.tensordot(theta, moves, 1)
    directions = dict(zip("ab", strengths[:, None, None, None] * moves, strict=True))
    options, distance = {
        "free": ({}, norm(delta)),
        "symmetric": ({"structure": "symmetric"}, norm(delta)),
        "relative": ({"uncertainty": "relative"}, norm(delta / (Q - delta))),
        "span": ({"structure": Span(list(moves))}, norm(delta)),
        "parameters": ({"structure": Parameters(directions)}, norm(theta / strengths)),
    }[kind]
    return Q - delta, options, distance


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["free", "symmetric", "relative", "span", "parameters"])
def test_a_planted_distance_is_respected_and_reached_or_the_fit_warns(kind, seed):
    P, options, distance = planted(kind, np.random.default_rng(seed))
    estimator = NearestCommonKernel if seed % 2 else NearestSingularPolynomial
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        est = estimator(n_init=2, random_state=0, **options).fit(P)
        assert est.bounds_.lower <= distance * (1 + 1e-9)
    assert not any("exceeds the distance" in str(warning.message) for warning in caught)
    assert caught or est.epsilon_ <= 1.01 * distance


@pytest.mark.parametrize("is_late", [False, True])
def test_a_bound_above_the_answer_is_withdrawn_with_a_warning(monkeypatch, is_late):
    def false_bound(problem, budget, quick=False, **_):
        value = 0.0 if quick and is_late else 7 / problem.scale
        return LowerBound(value, final=not quick)

    for module in _stages, _multistart:
        monkeypatch.setattr(module, "lower_bound", false_bound)
    est = NearestCommonKernel(n_init=1)
    with pytest.warns(ConvergenceWarning, match=r"bound (7|6\.9+\d*) exceeds the distance 2"):
        assert est.fit(np.diag([2.0, 3.0])).bounds_.lower == 0
    assert not est.converged_
    assert est.bounds_.upper == pytest.approx(2)


def test_a_fit_that_ran_out_of_time_with_one_start_is_not_told_to_use_fewer():
    P = np.random.default_rng(0).standard_normal((3, 8, 8))
    with pytest.warns(ConvergenceWarning, match=r"Raise max_time\.") as caught:
        NearestSingularPolynomial(n_init=1, max_time=1e-9).fit(P)
    assert "n_init" not in str(caught[0].message)


def test_an_isolated_solution_is_found_across_a_plateau():
    """Three directions in mixed units leave single solutions, and the cost is flat between them."""
    units = np.outer([2.0**-7, 2.0**7], [1, 2.0**-21])
    directions = units * np.array(
        [
            [[[1, 0], [1, 0]], [[0, 1], [0, 2]]],
            [[[1, 0], [2, 3]], [[2, -3], [0, 0]]],
            [[[1, -3], [-3, -3]], [[3, 0], [0, -2]]],
        ]
    )
    P = units * np.array([[[133, -134], [-66, 61]], [[136, -129], [-192, 192]]]) / 64
    est = NearestSingularPolynomial(Span(list(directions)), n_init=4, random_state=0).fit(P)
    assert est.epsilon_ == pytest.approx(4, rel=1e-3)


@pytest.mark.parametrize("estimator", [NearestSingularPolynomial, NearestCommonKernel])
@pytest.mark.parametrize("factor", [1, 1j])
def test_a_parameter_may_leave_whole_columns_untouched(estimator, factor):
    """det(A + θD) is a multiple of -2 + 2θ here."""
    A, D = factor * np.array([[[1.0, 2], [3, 4]], [[1, 0], [1, 0]]])
    fit = estimator(Parameters({"a": D[None]}), random_state=0).fit([A])
    assert fit.epsilon_ == pytest.approx(1)
