"""Compare solvers and tolerances on one polynomial with scikit-learn's grid search."""

from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

from nearsing import NearestSingularPolynomial
from nearsing.datasets import load_paper_example
from nearsing.model_selection import WholePolynomial
from nearsing.preprocessing import PolynomialScaler

nearest = NearestSingularPolynomial("palindromic", n_init=2, random_state=0)
pipeline = Pipeline([("scale", PolynomialScaler()), ("nearest", nearest)])
grid = {"nearest__solver": ["newton", "flow"], "nearest__tol": [1e-8, 1e-6, 1e-4]}
search = GridSearchCV(pipeline, grid, cv=WholePolynomial(), error_score="raise")
search.fit(load_paper_example("palindromic"))

results = search.cv_results_
print("solver     tol          score")
for setting, score in zip(results["params"], results["mean_test_score"], strict=True):
    print(f"{setting['nearest__solver']:<6} {setting['nearest__tol']:7.0e} {score:14.10f}")
print(f"relative distance: {search.best_estimator_[-1].epsilon_:.10f}")
