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
from nearsing.datasets import load_paper_example, make_mass_spring_chain
from nearsing.estimators._perturbation import Perturbation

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
