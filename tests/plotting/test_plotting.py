import copy
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.pipeline import make_pipeline

from nearsing import NearestCommonKernel, NearestSingularPolynomial, plotting
from nearsing._core import Perturbation
from nearsing.datasets import load_paper_example, make_mass_spring_chain
from nearsing.plotting._moves import moves_of
from nearsing.structures import Parameters

plt.switch_backend("agg")
P = load_paper_example("leading")
PLOTS = {
    "perturbation": lambda estimator, P: plotting.plot_perturbation(estimator),
    "singular values": lambda estimator, P: plotting.plot_singular_values(
        estimator, P, resolution=5
    ),
    "optima": lambda estimator, P: plotting.plot_local_optima(estimator),
    "convergence": lambda estimator, P: plotting.plot_convergence(estimator),
}


@pytest.fixture(autouse=True)
def close_figures():
    plt.close("all")
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def fitted():
    return NearestSingularPolynomial({2: "fixed"}, n_init=3, random_state=0).fit(P)


def curves(ax):
    return {line.get_label(): line.get_ydata() for line in ax.lines}


def test_perturbation_shows_each_entry_in_its_place(fitted):
    given = plt.subplots(1, 3)[1]
    axes = plotting.plot_perturbation(fitted, axes=list(given))
    assert list(axes) == list(given)
    assert len(plt.get_fignums()) == 1
    shown = np.ma.stack([ax.images[0].get_array() for ax in axes])
    assert_allclose(shown.filled(0), np.abs(fitted.delta_))
    assert shown.mask[2].all()
    assert {ax.images[0].get_clim() for ax in axes} == {(0, shown.max())}


def test_large_sparse_perturbation_is_shown_in_blocks(fitted):
    estimator, n = copy.copy(fitted), 600_000
    moves = scipy.sparse.csr_array(([-3.0, 2.0], ([0, 1], [n - 1, n - 2])), shape=(n, n))
    estimator._perturbation = Perturbation((1, n, n), [moves], None, is_sparse=True)
    shown = plotting.plot_perturbation(estimator)[0].images[0].get_array()
    assert (shown.count(), shown[0, -1]) == (1, pytest.approx(13**0.5))


def test_singular_values_are_drawn_at_their_points():
    complex_P = P + 1j * P[::-1]  # not symmetric about the real axis
    estimator = NearestCommonKernel(n_init=1).fit(complex_P)
    before, after = plotting.plot_singular_values(
        estimator, complex_P, extent=(0, 2, -1, 3), resolution=3
    )
    powers = (1 + 3j) ** np.arange(3)
    expected = np.linalg.norm(np.tensordot(powers, complex_P, 1), -2) / np.linalg.norm(powers)
    assert_allclose(before.collections[0].get_array()[2, 1], expected)
    assert before.collections[0].get_clim() == after.collections[0].get_clim()
    assert not before.texts
    assert float(after.texts[0].get_text().split()[2]) < 1e-14


def test_optima_show_the_bound_and_failed_starts(fitted):
    estimator, ax = copy.copy(fitted), plt.subplots()[1]
    estimator.local_optima_ = np.array([2.0, np.inf, fitted.epsilon_])
    assert plotting.plot_local_optima(estimator, ax=ax) is ax
    optima, best, lower, failed = curves(ax).values()
    assert_array_equal(optima, [fitted.epsilon_, 2])
    assert (best[0], lower[0], len(failed)) == (fitted.epsilon_, fitted.bounds_.lower, 1)
    assert ax.get_ylim()[0] < lower[0] < 2 < ax.get_ylim()[1]


def test_convergence_of_both_solvers(fitted):
    assert_array_equal(
        curves(plotting.plot_convergence(fitted))["residual"], fitted.history_["residual"]
    )
    flow = NearestSingularPolynomial(solver="flow", n_init=1, random_state=0).fit(P)
    shown = curves(plotting.plot_convergence(flow))
    assert_array_equal(shown["functional $g$"], flow.history_["g"])
    assert (
        shown["width of the bracket"][-1] == flow.history_["upper"][-1] - flow.history_["lower"][-1]
    )


@pytest.mark.parametrize("plot", PLOTS)
@pytest.mark.parametrize(
    ("given", "structure"),
    [
        (np.zeros((2, 2, 2)), None),
        ([[2.0]], None),
        (make_mass_spring_chain(3, sparse=True), "sparsity"),
    ],
    ids=["zero", "scalar", "sparse"],
)
def test_unusual_fits_are_drawn(plot, given, structure):
    estimator = NearestCommonKernel(structure, n_init=1, random_state=0).fit(given)
    axes = np.ravel(PLOTS[plot](estimator, given))
    axes[0].figure.canvas.draw()
    assert all(ax.has_data() for ax in axes)


@pytest.mark.parametrize("plot", PLOTS)
def test_nothing_to_draw(plot, fitted):
    with pytest.raises(NotFittedError):
        PLOTS[plot](NearestCommonKernel(), P)
    with pytest.raises(TypeError, match=r"pipeline\[-1\]"):
        PLOTS[plot](make_pipeline(fitted), P)
    with pytest.warns(ConvergenceWarning):
        impossible = NearestSingularPolynomial({0: "fixed"}).fit(P)
    with pytest.raises(ValueError, match="nothing to draw"):
        PLOTS[plot](impossible, P)
    assert not plt.get_fignums()


def test_bad_arguments(fitted):
    with pytest.raises(ValueError, match="not the polynomial"):
        plotting.plot_singular_values(fitted, 2 * P)
    with pytest.raises(ValueError, match="extent"):
        plotting.plot_singular_values(fitted, P, extent=(1, 0, 0, 1))
    with pytest.raises(ValueError, match="resolution"):
        plotting.plot_singular_values(fitted, P, resolution=1)
    with pytest.raises(ValueError, match="give 3 axes"):
        plotting.plot_perturbation(fitted, axes=plt.subplots(1, 2)[1])
    large = make_mass_spring_chain(165)
    with pytest.raises(ValueError, match="Pass resolution"):
        plotting.plot_singular_values(NearestCommonKernel(n_init=1).fit(large), large)


def test_missing_matplotlib_names_the_extra(fitted, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"'plot'.*pip install matplotlib"):
        plotting.plot_convergence(fitted)


def test_optional_packages_are_imported_on_use():
    code = "import sys, nearsing.io, nearsing.plotting; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"nearsing.io", "h5py", "matplotlib"}.intersection(loaded) == {"nearsing.io"}


def cells(axes):
    return np.array([ax.images[0].get_array().filled(0) for ax in axes])


@pytest.mark.parametrize("shape", [(5, 2), (2, 5)])
def test_rectangular(shape):
    given = list(np.random.default_rng(0).standard_normal((2, *shape)))
    estimator = NearestSingularPolynomial(n_init=1).fit(given)
    assert_allclose(cells(plotting.plot_perturbation(estimator)), np.abs(estimator.delta_))
    before, after = plotting.plot_singular_values(estimator, given, resolution=3)
    assert_allclose(before.collections[0].get_array()[1, 1], np.linalg.norm(given[0], -2))
    assert "at most" in after.texts[0].get_text()


@pytest.mark.parametrize("uncertainty", ["relative", "normwise", [2, 3, np.full((3, 3), 5)]])
def test_moves_are_in_the_norm_of_the_fit(uncertainty):
    scaled = P * np.array([1e6, 1, 1e-3])[:, None, None]
    estimator = NearestCommonKernel(uncertainty=uncertainty, n_init=1).fit(scaled)
    axes = plotting.plot_perturbation(estimator)
    assert_allclose(np.linalg.norm(cells(axes)), estimator.epsilon_)
    assert "U_" in axes[0].get_title()
    assert "/ U" in plotting.plot_local_optima(estimator).get_ylabel()


def test_singular_values_are_in_the_norm_of_the_fit():
    estimator = NearestCommonKernel(uncertainty=[2, 3, 5], n_init=1).fit(P)
    before, _ = plotting.plot_singular_values(estimator, P, extent=(0, 2, -1, 1), resolution=3)
    expected = np.linalg.norm(P[0] + 2 * P[1] + 4 * P[2], -2) / np.linalg.norm([2, 6, 20])
    assert_allclose(before.collections[0].get_array()[1, 2], expected)


def test_parameters_are_shown_by_name():
    directions = {"k1": [[[3]], [[0]]], "$k_2": [[[-4]], [[0]]], "m": [[[0]], [[2]]]}
    estimator = NearestSingularPolynomial(Parameters(directions), n_init=1).fit([[[7]], [[2]]])
    (ax,) = plotting.plot_perturbation(estimator)
    ax.figure.canvas.draw()
    assert [label.get_text() for label in ax.get_yticklabels()] == ["$k_2", "m", "k1"]
    assert_allclose([bar.get_width() for bar in ax.patches], [28 / 25, -1, -21 / 25])


def test_block_norms_of_stored_and_factored_parts():
    rng = np.random.default_rng(0)
    left, right = (rng.standard_normal((*s, 2)) @ [1, 1j] for s in ((120, 2), (2, 180)))
    stored = scipy.sparse.random(120, 180, 0.05, random_state=0)
    (move,) = moves_of(Perturbation((1, 120, 180), [stored], [(left, right)], False), [4.0])
    whole = (stored.toarray() + left @ right) / 4
    assert_allclose(
        move.block_norms(2, 3), np.linalg.norm(whole.reshape(60, 2, 60, 3), axis=(1, 3))
    )
    assert_allclose(move.column_norms(), np.linalg.norm(whole, axis=0))


def test_large_factored_answer_names_its_unknowns(fitted):
    estimator, n = copy.copy(fitted), 600_000
    right = np.zeros((1, n))
    right[0, [7, 400_123]] = 3, 4
    estimator._perturbation = Perturbation((1, n, n), None, [(np.ones((n, 1)), right)], False)
    (ax,) = plotting.plot_perturbation(estimator)
    assert "2 carry 90%; most at 400123" in ax.get_xlabel()
    assert_allclose(np.linalg.norm(cells([ax])), 5 * n**0.5)


@pytest.mark.parametrize("side", ["right", "left"])
def test_singular_values_of_a_large_sparse_polynomial(side, monkeypatch):
    diagonal = np.arange(1.0, 401.0) ** 2
    given = [scipy.sparse.diags_array(diagonal), scipy.sparse.identity(400)]
    estimator = NearestCommonKernel("sparsity", side=side, n_init=1).fit(given)
    monkeypatch.setattr(Perturbation, "added_to", pytest.fail)
    before, after = plotting.plot_singular_values(
        estimator, given, extent=(-2, 2, -1, 1), resolution=3
    )
    points = np.array([-2, 0, 2]) + np.array([[-1j], [0], [1j]])
    assert_allclose(before.collections[0].get_array(), abs(1 + points) / np.hypot(1, abs(points)))
    assert float(after.texts[0].get_text().split()[2]) < 1e-9
