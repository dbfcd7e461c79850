"""How the search went: what each start found, and how the best one converged."""

from typing import Any

import numpy as np

from ._axes import Axes, single_axes
from ._fit import ROUNDING, check_fit, distance_label


def plot_local_optima(estimator: Any, *, ax: Axes | None = None) -> Axes:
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
    check_fit(estimator)
    optima, lower = np.sort(estimator.local_optima_), estimator.bounds_.lower
    ranks, found = np.arange(1, len(optima) + 1), np.isfinite(optima)
    ax = single_axes(ax)
    ax.plot(ranks[found], optima[found], "o", color="C0", label="local optimum")
    ax.axhline(estimator.epsilon_, color="C0", lw=1, label=f"best: {estimator.epsilon_:.5g}")
    ax.axhline(lower, color="C3", lw=1, ls="--", label=f"lower bound: {lower:.5g}")
    ax.axhspan(0, lower, color="C3", alpha=0.08, lw=0)
    if not found.all():
        top, along_top = np.full(np.sum(~found), 0.96), ax.get_xaxis_transform()
        ax.plot(ranks[~found], top, "x", color="0.4", transform=along_top, label="nothing found")
    ax.set(xlabel="starts, nearest first", ylabel=distance_label(estimator))
    ax.set_xlim(0.5, len(optima) + 0.5)
    # A span of at least 5% keeps rounding errors from looking like different optima.
    low, high = min(lower, estimator.epsilon_), optima[found].max(initial=estimator.epsilon_)
    span = max(high - low, 0.05 * high) or 1.0
    ax.set_ylim(max(0, low - 0.8 * span), high + 0.2 * span)
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.legend()
    return ax


def plot_convergence(estimator: Any, *, ax: Axes | None = None) -> Axes:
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
    check_fit(estimator)
    history = estimator.history_
    labels = {"residual": "residual", "g": "functional $g$"}
    curves = {label: history[key] for key, label in labels.items() if key in history}
    error = np.abs(history.get("epsilon", np.empty(0)) - estimator.epsilon_)
    error[error <= ROUNDING * estimator.epsilon_] = 0
    curves[r"$|\varepsilon - \varepsilon_{\mathrm{final}}|$"] = error
    if "upper" in history:
        curves["width of the bracket"] = history["upper"] - history["lower"]
    ax = single_axes(ax)
    ax.set(xlabel="outer iteration", yscale="log", xlim=(0.5, max(len(error), 1) + 0.5))
    for (label, values), marker in zip(curves.items(), "os^", strict=False):
        shown = np.where(np.isfinite(values) & (values > 0), values, np.nan)
        ax.plot(np.arange(1, len(shown) + 1), shown, marker=marker, markersize=4, label=label)
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.grid(alpha=0.3)
    ax.legend()
    return ax
