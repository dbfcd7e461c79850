"""Pictures of a fitted estimator. They need matplotlib, the extra ``plot``.

Each function draws on the axes that it is given, or on a new figure, and returns the axes.
"""

import math
from collections.abc import Sequence
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from ._layouts import pack
from ._memory import require_memory
from .estimators._validation import check_polynomial
from .polynomial import EPS, Array, norm, smallest_singular_values, unit_monomials
from .preprocessing import PolynomialScaler

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["plot_convergence", "plot_local_optima", "plot_perturbation", "plot_singular_values"]

_PANEL_INCHES = 3.0
_MOST_CELLS = 60  # along a side of a panel; more would be too small to see
_UNMOVED_COLOR = "0.88"
_FINEST_GRID, _COARSEST_GRID = 101, 15
_GRID_WORK = 1e9  # points × n³ for the default grid: a few seconds of SVDs
_ROUNDING = 10 * EPS  # a relative difference that only stretches a logarithmic axis
_DECADES_SHOWN = 3  # of singular values; more would flatten the landscape of P


def plot_perturbation(estimator: Any, *, axes: Any = None) -> Array:
    """Show which entries of which coefficient had to move, and how far.

    Entries that did not move at all are grey. Above n = 60 a cell shows the largest move in a
    block of entries, and a sparse perturbation is never made dense.

    Parameters
    ----------
    estimator : fitted NearestSingularPolynomial or NearestCommonKernel
    axes : sequence of d+1 Axes, optional

    Returns
    -------
    ndarray of d+1 Axes, in ascending powers

    Examples
    --------
    >>> from nearsing import NearestCommonKernel, datasets
    >>> estimator = NearestCommonKernel().fit(datasets.load_paper_example("hamiltonian"))
    >>> plot_perturbation(estimator).shape
    (3,)
    """
    _check_fit(estimator)
    size = estimator.delta_[0].shape[0]
    block = math.ceil(size / _MOST_CELLS)
    entries = [scipy.sparse.coo_array(A) for A in estimator.delta_]
    moves = [_block_maxima(A, block) for A in entries]
    axes = _panels(axes, len(moves))
    colors = _pyplot().get_cmap("YlOrRd").with_extremes(bad=_UNMOVED_COLOR)
    edge, largest = len(moves[0]) * block - 0.5, np.max(moves) or 1.0
    for power, ax in enumerate(axes):
        image = ax.imshow(
            np.ma.masked_equal(moves[power], 0),
            cmap=colors,
            vmin=0,
            vmax=largest,
            extent=(-0.5, edge, edge, -0.5),
            origin="upper",
            interpolation="nearest",
        )
        ax.set(xlim=(-0.5, size - 0.5), ylim=(size - 0.5, -0.5), xlabel="column")
        ax.set_title(rf"$\|\Delta_{{{power}}}\|$ = {norm(entries[power].data):.3g}")
        ax.locator_params(integer=True, nbins=5, min_n_ticks=1)
    axes[0].set_ylabel("row")
    _colorbar(image, axes[-1], label="size of the move")
    return axes


def plot_singular_values(
    estimator: Any,
    P: Any,
    *,
    extent: Sequence[float] | None = None,
    resolution: int | None = None,
    axes: Any = None,
) -> Array:
    """Show the smallest singular value over the complex plane, before and after the perturbation.

    The value drawn is σ_min(P(λ)) / ‖(1, λ, …, λ^d)‖, the norm of the smallest perturbation that
    makes λ an eigenvalue. It vanishes at the eigenvalues of P, and everywhere for P + Δ.

    Parameters
    ----------
    estimator : fitted NearestSingularPolynomial or NearestCommonKernel
    P : array of shape (d+1, n, n), or list of matrices
        The polynomial that it was fitted on.
    extent : (left, right, bottom, top), optional
        The part of the plane. The default is a square about 0 of twice the typical eigenvalue,
        as the norms of the first and last coefficients suggest it.
    resolution : int, optional
        Points along each side; each point costs two dense SVDs. The default is 101 for a small
        n and falls as n grows. Above n = 164 it must be given.
    axes : sequence of 2 Axes, optional

    Returns
    -------
    ndarray of 2 Axes, before and after

    Examples
    --------
    >>> from nearsing import NearestCommonKernel, datasets
    >>> P = datasets.load_paper_example("hamiltonian")
    >>> before, after = plot_singular_values(NearestCommonKernel().fit(P), P, resolution=20)
    """
    _check_fit(estimator)
    coefficients = check_polynomial(P)
    try:
        estimator.score(P)
    except ValueError:
        raise ValueError(
            "P is not the polynomial that the estimator was fitted on. Pass that one; after a "
            "pipeline it is pipeline[:-1].transform(P)."
        ) from None
    blocks, size = len(coefficients), coefficients[0].shape[0]
    real, imaginary = _grid(coefficients, extent, _grid_resolution(resolution, size))
    points = real + 1j * imaginary[:, None]
    require_memory(64.0 * blocks * (size**2 + points.size), "This plot", "Use plot_perturbation")
    original, delta = (pack(list(X), sparse=False)[1] for X in (coefficients, estimator.delta_))
    monomials = unit_monomials(points.ravel(), blocks - 1)
    before, after = (smallest_singular_values(X, monomials) for X in (original, original + delta))
    # An already singular P is rounding noise, which must not fill the colour scale.
    top = max(before.max(), _ROUNDING * norm(original) * 10**_DECADES_SHOWN) or 1.0
    bottom = top / 10**_DECADES_SHOWN
    axes = _panels(axes, 2)
    for ax, values, name in zip(axes, (before, after), ("$P$", r"$P+\Delta$"), strict=True):
        image = ax.pcolormesh(
            real,
            imaginary,
            np.maximum(values, bottom).reshape(points.shape),
            norm="log",
            vmin=bottom,
            vmax=top,
            cmap="viridis",
            shading="nearest",
            rasterized=True,
        )
        ax.set(title=name, xlabel=r"Re $\lambda$")
        ax.set_box_aspect(1)
        if values.max() <= bottom:
            note = f"at most {values.max():.1e}\nat every point"
            ax.text(0.5, 0.5, note, color="white", ha="center", va="center", transform=ax.transAxes)
    axes[0].set_ylabel(r"Im $\lambda$")
    _colorbar(image, axes[-1], label=r"weighted $\sigma_{\min}$", extend="min")
    return axes


def plot_local_optima(estimator: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Show the distance that each start reached, nearest first, against the lower bound.

    Many starts on the lowest level suggest that it is the global optimum; only a lower bound that
    touches it proves so. Starts that found nothing are crosses along the top.

    Parameters
    ----------
    estimator : fitted NearestSingularPolynomial or NearestCommonKernel
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> from nearsing import NearestCommonKernel, datasets
    >>> estimator = NearestCommonKernel().fit(datasets.load_paper_example("hamiltonian"))
    >>> plot_local_optima(estimator).get_ylabel()
    'distance'
    """
    _check_fit(estimator)
    optima, lower = np.sort(estimator.local_optima_), estimator.bounds_.lower
    ranks, found = np.arange(1, len(optima) + 1), np.isfinite(optima)
    ax = _single_axes(ax)
    ax.plot(ranks[found], optima[found], "o", color="C0", label="local optimum")
    ax.axhline(estimator.epsilon_, color="C0", lw=1, label=f"best: {estimator.epsilon_:.5g}")
    ax.axhline(lower, color="C3", lw=1, ls="--", label=f"lower bound: {lower:.5g}")
    ax.axhspan(0, lower, color="C3", alpha=0.08, lw=0)
    if not found.all():
        top, along_top = np.full(np.sum(~found), 0.96), ax.get_xaxis_transform()
        ax.plot(ranks[~found], top, "x", color="0.4", transform=along_top, label="nothing found")
    ax.set(xlabel="starts, nearest first", ylabel="distance", xlim=(0.5, len(optima) + 0.5))
    # A span of at least 5% keeps rounding errors from looking like different optima.
    low, high = min(lower, estimator.epsilon_), optima[found].max(initial=estimator.epsilon_)
    span = max(high - low, 0.05 * high) or 1.0
    ax.set_ylim(max(0, low - 0.8 * span), high + 0.2 * span)
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.legend()
    return ax


def plot_convergence(estimator: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Show the outer iterations of the start that won, on a logarithmic scale.

    The curves are the solver's measure of singularity (newton's residual, or the flow's
    functional g), how far the iterate's norm is from the final distance, and the width of the
    flow's bracket. Zeros, and differences that are only rounding, are left out.

    Parameters
    ----------
    estimator : fitted NearestSingularPolynomial or NearestCommonKernel
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> from nearsing import NearestCommonKernel, datasets
    >>> estimator = NearestCommonKernel().fit(datasets.load_paper_example("hamiltonian"))
    >>> plot_convergence(estimator).get_yscale()
    'log'
    """
    _check_fit(estimator)
    history = estimator.history_
    curves = {
        label: history[key]
        for key, label in (("residual", "residual"), ("g", "functional $g$"))
        if key in history
    }
    error = np.abs(history.get("epsilon", np.empty(0)) - estimator.epsilon_)
    error[error <= _ROUNDING * estimator.epsilon_] = 0
    curves[r"$|\varepsilon - \varepsilon_{\mathrm{final}}|$"] = error
    if "upper" in history:
        curves["width of the bracket"] = history["upper"] - history["lower"]
    ax = _single_axes(ax)
    ax.set(xlabel="outer iteration", yscale="log", xlim=(0.5, max(len(error), 1) + 0.5))
    for (label, values), marker in zip(curves.items(), "os^", strict=False):
        shown = np.where(np.isfinite(values) & (values > 0), values, np.nan)
        ax.plot(np.arange(1, len(shown) + 1), shown, marker=marker, markersize=4, label=label)
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.grid(alpha=0.3)
    ax.legend()
    return ax


def _pyplot() -> Any:
    try:
        import matplotlib.pyplot
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib, the extra 'plot'. Run `pip install matplotlib`."
        ) from error
    return matplotlib.pyplot


def _check_fit(estimator: Any) -> None:
    if isinstance(estimator, Pipeline) or hasattr(estimator, "best_estimator_"):
        raise TypeError("Pass the estimator itself: pipeline[-1], or search.best_estimator_.")
    check_is_fitted(estimator, "epsilon_")
    if not np.isfinite(estimator.epsilon_):
        raise ValueError(
            "The fit found no singular polynomial, so there is nothing to draw. Its warning "
            "says why."
        )


def _single_axes(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    return _pyplot().subplots(figsize=(1.7 * _PANEL_INCHES, 1.2 * _PANEL_INCHES), layout="tight")[1]


def _panels(axes: Any, count: int) -> Array:
    if axes is None:
        inches = (count * _PANEL_INCHES + 1, _PANEL_INCHES + 0.3)
        axes = _pyplot().subplots(1, count, figsize=inches, layout="constrained")[1]
    axes = np.ravel(axes)
    if len(axes) != count:
        raise ValueError(f"This plot has {count} panels, so give {count} axes, not {len(axes)}.")
    return axes


def _colorbar(image: Any, ax: "Axes", **options: Any) -> None:
    # An inset keeps the bar as tall as the panel, and takes no room from the caller's other axes.
    ax.figure.colorbar(image, cax=ax.inset_axes((1.05, 0, 0.05, 1)), **options)


def _block_maxima(entries: Any, block: int) -> Array:
    cells = math.ceil(entries.shape[0] / block)
    maxima = np.zeros((cells, cells))
    np.maximum.at(maxima, (entries.row // block, entries.col // block), np.abs(entries.data))
    return maxima


def _grid_resolution(given: Any, size: int) -> int:
    if given is not None:
        if not isinstance(given, Integral) or given < 2:
            raise ValueError(f"resolution must be an integer of at least 2, not {given!r}.")
        return int(given)
    affordable = int(math.sqrt(_GRID_WORK / size**3))
    if affordable < _COARSEST_GRID:
        raise ValueError(
            f"Each point of this plot costs two dense SVDs of size {size}, which is slow. "
            f"Pass resolution={_COARSEST_GRID}, say, to draw it all the same."
        )
    return min(affordable, _FINEST_GRID)


def _grid(coefficients: list[Any], extent: Any, resolution: int) -> tuple[Array, Array]:
    """Return the real and the imaginary parts of the grid's points."""
    if extent is None:
        radius = 2 * PolynomialScaler(balance=True).fit(coefficients).lambda_scale_
        extent = (-radius, radius, -radius, radius)
    edges = np.asarray(extent, dtype=float)
    if edges.shape != (4,) or not (np.isfinite(edges).all() and (edges[::2] < edges[1::2]).all()):
        raise ValueError(
            f"extent must be (left, right, bottom, top), each pair increasing; got {extent!r}."
        )
    return np.linspace(edges[0], edges[1], resolution), np.linspace(edges[2], edges[3], resolution)
