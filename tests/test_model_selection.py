import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline

from nearsing import NearestCommonKernel, NearestSingularPolynomial
from nearsing._linalg import object_array
from nearsing.datasets import load_paper_example, make_mass_spring_chain
from nearsing.model_selection import WholePolynomial
from nearsing.preprocessing import PolynomialScaler

WHOLE = {"cv": WholePolynomial(), "error_score": "raise"}
CHAIN = make_mass_spring_chain(4)
SPARSE = make_mass_spring_chain(4, sparse=True)
FORMS = {
    "array": CHAIN,
    "list": list(CHAIN),
    "tuple": tuple(CHAIN),
    "nested lists": CHAIN.tolist(),
    "sparse": SPARSE,
    "mixed": [SPARSE[0], CHAIN[1], CHAIN[2].tolist()],
    "object array": object_array(SPARSE),
    "cell": object_array(list(CHAIN)).reshape(1, 3),
    "one matrix": CHAIN[0],
    "one nested list": CHAIN[0].tolist(),
    "one sparse matrix": scipy.sparse.coo_array(CHAIN[0]),
}


def nearest(**parameters):
    return NearestSingularPolynomial(n_init=1, random_state=0, **parameters)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_polynomial_is_scored_whole(form):
    P = FORMS[form]
    estimator = NearestCommonKernel(n_init=1)
    search = GridSearchCV(estimator, {"side": ["right"]}, **WHOLE).fit(P)
    stack = CHAIN[0] if form.startswith("one") else np.vstack(CHAIN)
    assert_allclose(-search.best_score_, np.linalg.norm(stack, -2))
    assert search.n_splits_ == 1


def test_cross_val_score():
    P = load_paper_example("leading")
    assert_array_equal(cross_val_score(nearest(), P, **WHOLE), [nearest().fit(P).score(P)])


@pytest.mark.parametrize(
    ("solver", "name", "tight_to_loose"),
    [
        ("newton", "tol", [1e-10, 1e-6, 1e-2]),
        ("flow", "tol", [1e-8, 1e-5, 1e-3]),
        ("flow", "bracket_tol", [1e-7, 1e-4, 1e-2, 1e-1]),
    ],
)
def test_tight_tolerance_does_not_lose(solver, name, tight_to_loose):
    search = GridSearchCV(nearest(solver=solver), {name: tight_to_loose}, refit=False, **WHOLE)
    scores = search.fit(load_paper_example("leading")).cv_results_["mean_test_score"]
    assert np.isfinite(scores).all()
    assert (np.diff(scores) <= 1e-9).all()  # newton's default tolerance, and rounding


@pytest.mark.parametrize(
    ("estimator", "name", "structure"),
    [
        (NearestCommonKernel, "hamiltonian", "gyroscopic"),
        (NearestCommonKernel, "leading", None),
        (NearestSingularPolynomial, "palindromic", "palindromic"),
    ],
)
def test_a_wide_bracket_only_stops_sooner(estimator, name, structure):
    P = load_paper_example(name)
    fits = [
        estimator(structure, solver="flow", n_init=1, bracket_tol=width).fit(P)
        for width in (1e-6, 1e-3, 1e-2, 1e-1)
    ]
    assert all(fit.converged_ for fit in fits)
    assert (np.diff([fit.score(P) for fit in fits]) <= 1e-10).all()


def test_grid_over_solver_and_structure_is_the_same_in_parallel():
    P = load_paper_example("leading")
    grid = {"solver": ["newton", "flow"], "structure": [{2: "fixed"}, None], "bracket_tol": [1e-5]}
    serial = GridSearchCV(nearest(), grid, **WHOLE).fit(P)
    parallel = GridSearchCV(nearest(), grid, n_jobs=2, **WHOLE).fit(P)
    scores = serial.cv_results_["mean_test_score"]
    assert_allclose(parallel.cv_results_["mean_test_score"], scores, rtol=1e-12)
    assert serial.best_params_["structure"] is None
    assert_allclose(serial.best_estimator_.epsilon_, -scores.max(), rtol=1e-9)


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_randomized_search_over_a_pipeline(n_jobs):
    P = load_paper_example("palindromic")
    choices = {
        "tol": [1e-8, 1e-6],
        "bracket_tol": [1e-6, 1e-4],
        "solver": ["newton", "flow"],
        "structure": ["palindromic", ["real", "T-palindromic"]],
    }
    search = RandomizedSearchCV(
        make_pipeline(PolynomialScaler(), nearest()),
        {f"nearestsingularpolynomial__{name}": values for name, values in choices.items()},
        n_iter=4,
        n_jobs=n_jobs,
        random_state=0,
        **WHOLE,
    ).fit(P)
    assert np.isfinite(search.cv_results_["mean_test_score"]).all()
    assert search.best_score_ == pytest.approx(search.score(P))
    distance = search.best_estimator_[-1].bounds_.upper * np.linalg.norm(P)
    assert distance == pytest.approx(1.0523, rel=5e-3)  # the paper's value, which stops short


@pytest.mark.parametrize("estimator", [nearest(), make_pipeline(PolynomialScaler(), nearest())])
@pytest.mark.parametrize("folds", [2, 4])
def test_ordinary_cv_does_not_score_pieces(estimator, folds):
    P = np.random.default_rng(0).standard_normal((4, 2, 2))
    with pytest.raises(ValueError, match="WholePolynomial"):
        GridSearchCV(estimator, {}, cv=folds, error_score="raise").fit(P)
    with pytest.warns(UserWarning, match="WholePolynomial"):
        assert np.isnan(cross_val_score(estimator, P, cv=folds)).all()
