"""When ``n_init="auto"`` goes on, and when it stops."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse
from helpers import make_problem, random_polynomial
from numpy.testing import assert_array_equal

from nearsing import NearestSingularPolynomial
from nearsing._core import SECOND, Answer
from nearsing.certificates import lower_bound
from nearsing.datasets import make_mass_spring_chain
from nearsing.estimators._effort import further_starts
from nearsing.solvers import SOLVERS, Result, Solver, Stop

P = random_polynomial(2, 4)


def further(distances, size=4, degree=1, work=0.0):
    """Return how many starts follow those with these distances, each of this work."""
    problem = make_problem(random_polynomial(2, size))
    answer = Answer(0 * problem.A, np.ones((degree + 1, size)), "right", 0.0, min(distances))
    results = [Result(answer, own, Stop.CONVERGED, work=work * SECOND) for own in distances]
    return further_starts(problem, results, results[0])


@pytest.mark.parametrize(
    ("others", "goes_on"), [([1.0], False), ([1.001], False), ([1.05], True), ([3.0], False)]
)
def test_each_optimum_near_the_best_earns_one_round(others, goes_on):
    assert bool(further([1.0] * 15 + others)) == goes_on
    assert not further([1.0] * 31 + others)


@pytest.mark.parametrize(
    ("size", "degree", "starts"), [(4, 2, 72), (12, 2, 8), (40, 2, 0), (40, 20, 8)]
)
def test_the_work_follows_the_size_and_the_degree(size, degree, starts):
    """A random start is taken to cost a third of the first."""
    assert further([1.0], size, degree, work=3 / 32) == starts


def test_a_bound_that_is_finished_early_spares_the_degrees(caplog, monkeypatch):
    """For [K, 0.1·I, I] a constant kernel costs √(1.01 + λ²), with λ the least eigenvalue of K."""

    def as_if_large(*args, quick=False, **options):
        bound = lower_bound(*args, quick=quick, **options)
        return bound._replace(value=0.995 * bound.value) if quick else bound

    monkeypatch.setattr("nearsing.estimators._multistart.lower_bound", as_if_large)
    line = make_mass_spring_chain(20, sparse=True)[0]
    K, identity = scipy.sparse.kronsum(line, line), scipy.sparse.eye_array(400)
    least = 2 * np.linalg.eigvalsh(line.toarray())[0]
    with caplog.at_level("DEBUG", logger="nearsing.solvers"):
        est = NearestSingularPolynomial().fit([K, 0.1 * identity, identity])
    assert est.epsilon_ == pytest.approx(np.sqrt(1.01 + least**2), rel=1e-6)
    assert 0.999 * est.epsilon_ <= est.bounds_.lower <= est.epsilon_
    assert "lower bound: work" in caplog.text
    assert "degrees: work" not in caplog.text


@pytest.mark.parametrize("size", [12, 20])
def test_a_large_random_polynomial_goes_straight_to_the_search(size, caplog):
    with caplog.at_level("DEBUG", logger="nearsing.solvers"):
        NearestSingularPolynomial(n_init=1).fit(random_polynomial(2, size))
    assert caplog.text.count("search: work") == 1
    assert "degrees: work" not in caplog.text


def test_the_log_names_each_stage_and_the_one_that_won(caplog):
    with caplog.at_level("DEBUG", logger="nearsing.solvers"):
        est = NearestSingularPolynomial(n_init=1).fit(P)
    gains = [record.getMessage() for record in caplog.records if record.levelname == "INFO"]
    assert gains[0].startswith("start 0, lightest column: work ")
    degree = len(est.kernel_) - 1
    assert gains[-1].endswith(f"distance {est.epsilon_:.9g}, {est.side_} kernel of degree {degree}")
    assert all(f"{name}: work" in caplog.text for name in ("first degrees", "search", "polish"))


@pytest.mark.parametrize("Q", [P * (np.arange(4) > 0), P[:1]], ids=["singular", "matrix"])
def test_a_closed_gap_ends_the_automatic_starts_alone(Q):
    assert len(NearestSingularPolynomial().fit(Q).local_optima_) == 1
    assert len(NearestSingularPolynomial(n_init=5).fit(Q).local_optima_) == 5


def test_automatic_starts_are_the_first_of_an_explicit_number():
    automatic = NearestSingularPolynomial(random_state=0).fit(P).local_optima_
    explicit = NearestSingularPolynomial(n_init=len(automatic) + 2, random_state=0).fit(P)
    assert len(automatic) >= 16
    assert_array_equal(explicit.local_optima_[:-2], automatic)


def test_a_round_knows_the_best_of_the_earlier_rounds(monkeypatch):
    solve, known = SOLVERS["newton"].solve, {}

    def scripted(problem, settings, start):
        known[start.index] = start.incumbent
        if start.index == 0:
            return replace(solve(problem, settings, start), distance=100.0)
        return Result(start.best, 100.0 - start.index, Stop.CONVERGED)

    monkeypatch.setitem(SOLVERS, "newton", Solver(scripted, 32))
    NearestSingularPolynomial(n_init=40).fit(P)
    assert [known[index] for index in (1, 15, 16, 31, 32, 39)] == [100, 100, 85, 85, 69, 69]
