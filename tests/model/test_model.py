"""A Model goes wherever P does, and keeps its names."""

import io
import pickle
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from matplotlib.figure import Figure
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

from nearsing import Model, NearestCommonKernel, NearestSingularPolynomial, certify
from nearsing.model_selection import WholePolynomial
from nearsing.plotting import plot_perturbation
from nearsing.preprocessing import PolynomialScaler


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array])
def test_a_model_keeps_the_accuracy_of_its_entries(form):
    A = np.outer([1, 1 / 3], [1, 1 / 7]).astype(np.float32)
    assert certify(Model([form(A), form(A)])).verdict == "singular"
    assert certify(Model([form(A.astype(float))])).verdict == "regular"


def rods():
    K = [[4.0, 0, 1, 1], [0, 4, 1, 1.1], [1, 1, 0, 0], [1, 1.1, 0, 0]]
    names = ["x", "$y", "rod 1", "rod 2"]
    return Model([K, np.diag([1, 1, 0, 0])], equations=names, unknowns=names)


@pytest.mark.parametrize("estimator", [NearestSingularPolynomial, NearestCommonKernel])
def test_the_nearest_model_keeps_its_names_through_a_pipeline_and_a_grid(estimator):
    model, est = rods(), estimator("symmetric", n_init=1)
    pipeline = Pipeline([("scale", PolynomialScaler()), ("nearest", est)])
    search = GridSearchCV(pipeline, {"nearest__n_init": [1]}, cv=WholePolynomial()).fit(model)
    nearest = search.best_estimator_.fit_transform(model)
    assert (nearest.equations, nearest.unknowns) == (model.equations, model.unknowns)
    np.testing.assert_array_equal(nearest, pipeline.fit_transform(list(model)))
    assert certify(nearest).singular


def test_the_plot_of_a_fit_has_the_names():
    est = NearestCommonKernel(n_init=1).fit(rods())
    axes = plot_perturbation(pickle.loads(pickle.dumps(est)), axes=Figure().subplots(1, 2))
    axes[0].figure.savefig(io.BytesIO())
    for labels in (axes[0].get_yticklabels(), axes[1].get_xticklabels()):
        assert [label.get_text() for label in labels] == ["x", "$y", "rod 1", "rod 2"]


def test_a_stored_model_opens_whole():
    """It is C v' + v/R = 1 and d³ w = v at v = 2, w = 1/4, with R = 100, C = 1e-6 and d = 2."""
    stored = (Path(__file__).parents[1] / "stored" / "model-1.pickle").read_bytes()
    for model in (pickle.loads(stored), pickle.loads(pickle.dumps(pickle.loads(stored)))):
        np.testing.assert_allclose(model, [[[0.01, 0], [-1, 8]], [[1e-6, 0], [0, 0]]])
        assert (model.equations, model.unknowns) == (("node", "beam"), ("v", "w"))
        assert (model.unmet_equations, model.tol, model.parameters.is_linear) == ((0,), None, True)
        np.testing.assert_allclose(model.parameters.ranges, [[-1.2, 0.8], [-1, 1]])
        assert model.parameters.values_at([0.8, -1]) == pytest.approx({"R": 120, "C": 9e-7})
        np.testing.assert_allclose(model.parameters.rebuilt([0.8, 0])[0][0], [1 / 120, 0])
    with pytest.raises(ValueError, match="Upgrade nearsing"):
        model.__setstate__(model.__getstate__() | {"_format": 99})


def test_any_matrix_that_numpy_reads_is_a_coefficient():
    class Matrix:
        def __array__(self, dtype=None, copy=None):
            return np.eye(2)

    assert np.shape(Model([Matrix(), Matrix(), Matrix()])) == (3, 2, 2)
