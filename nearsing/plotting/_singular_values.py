"""The smallest singular value over the complex plane, before and after the perturbation."""

import math
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
import scipy.sparse

from .._linalg import Array, norm, require_memory, stored_values
from .._polynomial import check_polynomial, unit_monomials
from ..preprocessing import PolynomialScaler
from ._axes import colorbar, panels
from ._fit import ROUNDING, check_fit, uncertainties
from ._landscape import BYTES_PER_ENTRY, by_dense_svd, by_factorisation, by_witness

COARSEST_GRID = 15  # points along a side, by default
DECADES_SHOWN = 3  # of singular values; more would flatten the landscape of P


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
    makes λ an eigenvalue. It vanishes at the eigenvalues of P, and everywhere for P + Δ. With one
    uncertainty u_k for each coefficient the divisor is ‖(u_0, u_1 λ, …, u_d λ^d)‖, which gives the
    fit's own norm. A large sparse P is never made dense, and the second panel then shows the
    upper bound that the witness gives.

    Parameters
    ----------
    estimator : fitted NearestSingularPolynomial or NearestCommonKernel
    P : array of shape (d+1, m, n), or list of matrices
        The polynomial that it was fitted on.
    extent : (left, right, bottom, top), optional
        The part of the plane. The default is a square about 0 of twice the typical eigenvalue,
        as the norms of the first and last coefficients suggest it.
    resolution : int, optional
        Points along each side; each point costs two dense SVDs, or one sparse factorisation. The
        default is 101 for a small n and falls as n grows. For a dense P above n = 164 it must be
        given.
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
    check_fit(estimator)
    coefficients = _fitted_polynomial(estimator, P)
    is_sparse = all(map(scipy.sparse.issparse, coefficients))
    is_large = is_sparse and _affordable_densely(coefficients) < COARSEST_GRID
    resolution = _resolution(resolution, coefficients, is_large)
    needed = BYTES_PER_ENTRY * len(coefficients) * resolution**2
    require_memory(needed, "This grid", "Lower the resolution")
    real, imaginary = _grid(coefficients, extent, resolution)
    points = (real + 1j * imaginary[:, None]).ravel()
    if is_large:
        after = by_witness(coefficients, estimator, points)
        before = by_factorisation(coefficients, points)
    else:
        before, after = by_dense_svd(coefficients, estimator._perturbation, points)
    divisors, label = _divisors(estimator, points)
    noise = ROUNDING * _weighted([norm(stored_values(A)) for A in coefficients], points)
    before, after, noise = (values / divisors for values in (before, after, noise))
    # An already singular P is rounding noise, which must not fill the colour scale.
    top = max(before.max(), noise.max() * 10**DECADES_SHOWN) or 1.0
    axes = panels(axes, 2)
    titles = ("$P$", r"$P+\Delta$" + ", by its witness" * is_large)
    for ax, values, title in zip(axes, (before, after), titles, strict=True):
        image = _draw(ax, real, imaginary, values, top)
        ax.set(title=title, xlabel=r"Re $\lambda$")
    axes[0].set_ylabel(r"Im $\lambda$")
    colorbar(image, axes[-1], label=label, extend="min")
    return axes


def _fitted_polynomial(estimator: Any, P: Any) -> list[Any]:
    coefficients = check_polynomial(P)
    try:
        estimator.score(P)
    except ValueError:
        raise ValueError(
            "P is not the polynomial that the estimator was fitted on. Pass that one; after a "
            "pipeline it is pipeline[:-1].transform(P)."
        ) from None
    return coefficients


def _weighted(weights: Any, points: Array) -> Array:
    """Return ‖(w_k λ^k)‖ / ‖(λ^k)‖ at each point."""
    return np.hypot.reduce(np.abs(unit_monomials(points, len(weights) - 1)) * weights, axis=1)


def _divisors(estimator: Any, points: Array) -> tuple[Array, str]:
    """Return what takes σ_min to the fit's norm, where a number does, and the label."""
    weights, label = uncertainties(estimator), r"weighted $\sigma_{\min}$"
    if weights and all(isinstance(U, float) for U in weights) and any(weights):
        # Where nothing that may move has a say, no perturbation makes λ an eigenvalue.
        return np.ma.masked_equal(_weighted(weights, points), 0), f"{label} / uncertainty"
    is_other_norm = weights or hasattr(estimator, "parameters_")
    return np.ones(len(points)), f"{label}, in the units of $P$" if is_other_norm else label


def _draw(ax: Any, real: Array, imaginary: Array, values: Array, top: float) -> Any:
    bottom = top / 10**DECADES_SHOWN
    image = ax.pcolormesh(
        real,
        imaginary,
        np.maximum(values, bottom).reshape(len(imaginary), len(real)),
        norm="log",
        vmin=bottom,
        vmax=top,
        cmap="viridis",
        shading="nearest",
        rasterized=True,
    )
    ax.set_box_aspect(1)
    if values.max() <= bottom:
        note = f"at most {values.max():.1e}\nat every point"
        ax.text(0.5, 0.5, note, color="white", ha="center", va="center", transform=ax.transAxes)
    return image


def _affordable_densely(coefficients: list[Any]) -> int:
    shape = coefficients[0].shape
    return int(math.sqrt(1e9 / (max(shape) * min(shape) ** 2)))  # a few seconds of SVDs


def _resolution(given: Any, coefficients: list[Any], is_large_and_sparse: bool) -> int:
    if given is not None:
        if not isinstance(given, Integral) or given < 2:
            raise ValueError(f"resolution must be an integer of at least 2, not {given!r}.")
        return int(given)
    if is_large_and_sparse:
        entries = 1e4 + sum(A.nnz for A in coefficients)  # with the overhead of a point
        return max(int(math.sqrt(7e6 / entries)), 5)  # a few seconds of factorisations
    if (affordable := _affordable_densely(coefficients)) < COARSEST_GRID:
        raise ValueError(
            f"Each point of this plot costs two dense SVDs of shape {coefficients[0].shape}, which "
            f"is slow. Pass resolution={COARSEST_GRID}, say, to draw it all the same."
        )
    return min(affordable, 101)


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
    # Mirrored exactly, so that conjugate points are found to be such.
    steps = np.arange(1 - resolution, resolution, 2) / (resolution - 1)
    real, imaginary = ((a + b) / 2 + (b - a) / 2 * steps for a, b in edges.reshape(2, 2))
    return real, imaginary
