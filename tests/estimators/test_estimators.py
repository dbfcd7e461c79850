"""The estimators as scikit-learn objects, and how they stop."""

import pickle

import numpy as np
import pytest
from helpers import assert_certified, both_estimators
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.utils import estimator_checks, estimator_html_repr, get_tags

from nearsing import NearestSingularPolynomial
from nearsing.datasets import load_paper_example
from nearsing.structures import Pattern

P = load_paper_example("palindromic")
both_solvers = pytest.mark.parametrize("solver", ["newton", "flow"])


@both_estimators
@pytest.mark.parametrize(
    "check",
    [
        "check_estimator_cloneable",
        "check_estimator_repr",
        "check_estimator_tags_renamed",
        "check_parameters_default_constructible",
        "check_no_attributes_set_in_init",
        "check_do_not_raise_errors_in_init_or_set_params",
        "check_get_params_invariance",
        "check_set_params",
        "check_valid_tag_types",
        "check_mixin_order",
    ],
)
def test_scikit_learns_data_free_checks(estimator, check):
    getattr(estimator_checks, check)(estimator.__name__, estimator())


@both_estimators
def test_before_a_fit(estimator):
    est = estimator(["real", {0: Pattern(np.eye(3))}], n_init=1)
    with pytest.raises(NotFittedError):
        est.score(P)
    assert not hasattr(est, "epsilon_")
    assert not hasattr(est, "transform")
    assert get_tags(est).input_tags.three_d_array
    copies = [clone(est), pickle.loads(pickle.dumps(est)), est]
    assert len({repr(copy) for copy in copies}) == 1
    assert len({copy.fit(P).epsilon_ for copy in copies}) == 1


@both_estimators
@both_solvers
def test_after_a_fit(estimator, solver):
    est = estimator("palindromic", solver=solver, n_init=3, random_state=0)
    parameters = est.get_params()
    assert_array_equal(est.fit_transform(P), P + est.delta_)
    assert est.get_params() == parameters
    assert type(est.epsilon_) is float
    assert est.converged_ is True
    assert est.local_optima_.shape == (3,)
    assert est.local_optima_.min() == est.epsilon_
    assert {len(column) for column in est.history_.values()} == {est.n_iter_ + (solver == "flow")}
    assert estimator.__name__ in estimator_html_repr(est)
    assert not hasattr(clone(est), "epsilon_")

    restored = pickle.loads(pickle.dumps(est))
    assert_array_equal(restored.delta_, est.delta_)
    assert repr(restored.bounds_) == repr(est.bounds_)
    assert restored.score(P) == est.score(P)


def test_a_refit_leaves_nothing_of_the_earlier_fit():
    other, est = load_paper_example("sparse_delta"), NearestSingularPolynomial(solver="flow")
    est.set_params(n_init=1).fit(P).score(P)
    est.set_params(solver="newton").fit(other)
    fresh = clone(est).fit(other)
    assert repr(vars(est)) == repr(vars(fresh))


def test_a_failed_fit_changes_nothing():
    est = NearestSingularPolynomial(n_init=1).fit(P)
    before = repr(vars(est))
    with pytest.raises(ValueError, match="NaN"):
        est.fit(np.nan * P)
    assert repr(vars(est)) == before


def test_score_takes_only_the_polynomial_that_was_fitted():
    est = NearestSingularPolynomial(n_init=1).fit(P)
    assert est.score(P.tolist()) == -est.epsilon_
    for other in (P[:2], P[::-1], P * (1 + 1e-15), [*P, 0 * P[0]], []):
        with pytest.raises(ValueError, match="WholePolynomial"):
            est.score(other)


def test_writing_into_the_answer_does_not_change_its_bounds():
    est, untouched = (NearestSingularPolynomial(solver="flow", n_init=1).fit(P) for _ in range(2))
    est.delta_[:] = est.kernel_[:] = 0
    assert repr(est.bounds_) == repr(untouched.bounds_)


@both_estimators
@pytest.mark.parametrize("loose", [{"solver": "flow"}, {"tol": 1e-3}])
def test_upper_finishes_an_answer_that_stopped_short(estimator, loose):
    exact, short = (estimator("palindromic", n_init=1, **given).fit(P) for given in ({}, loose))
    assert short.epsilon_ < exact.epsilon_
    assert short.bounds_.upper == pytest.approx(exact.epsilon_, rel=1e-9)
    assert short.bounds_.backward_error > 1e-9
    if "tol" in loose:
        assert_certified(short, P, loose["tol"])


def test_a_tolerance_below_rounding_is_met_at_rounding():
    est = NearestSingularPolynomial(tol=1e-30, n_init=1).fit(P)
    assert_certified(est, P, 0)


def test_the_flow_warns_on_a_unimodular_pencil():
    with pytest.warns(ConvergenceWarning, match="far from singular"):
        est = NearestSingularPolynomial(solver="flow", n_init=1).fit(
            [np.eye(12), 9 * np.eye(12, k=1)]
        )
    assert not est.converged_
    assert est.epsilon_ < 0.99 < est.bounds_.lower <= est.bounds_.upper


@both_estimators
@both_solvers
@pytest.mark.parametrize("limit", [{"max_iter": 1}, {"max_time": 1e-9}])
def test_limits_warn_and_stay_honest(estimator, solver, limit):
    est = estimator("palindromic", solver=solver, n_init=3, random_state=0, **limit)
    with pytest.warns(ConvergenceWarning, match=f"Raise {next(iter(limit))}"):
        est.fit(P)
    assert not est.converged_
    assert est.bounds_.upper >= estimator("palindromic", random_state=0).fit(P).epsilon_ * (
        1 - 1e-9
    )
    if solver == "newton":
        assert_certified(est, P)
