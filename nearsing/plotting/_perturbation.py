"""Where the perturbation lies: in which entries, unknowns or parameters."""

import math
from typing import Any

import numpy as np

from .._linalg import Array, norm
from ..diagnosis import printable
from ._axes import Axes, colorbar, name_ticks, panels, pyplot, single_axes
from ._fit import check_fit, uncertainties
from ._moves import Move, moves_of


def plot_perturbation(estimator: Any, *, axes: Any = None) -> Array:
    """Show which entries of which coefficient had to move, and how far.

    Entries that did not move at all are grey. With an `uncertainty`, each move is divided by it.
    Above 60 rows or columns a cell shows the norm of a block of entries, and a profile shows
    which unknowns carry the perturbation; nothing is made dense. For `Parameters` the plot is a
    single panel, with a bar for each.

    Parameters
    ----------
    estimator : fitted NearestSingularPolynomial or NearestCommonKernel
    axes : sequence of d+1 Axes, optional
        One Axes for `Parameters`.

    Returns
    -------
    ndarray of d+1 Axes, in ascending powers, or of one for `Parameters`

    Examples
    --------
    >>> from nearsing import NearestCommonKernel, datasets
    >>> estimator = NearestCommonKernel().fit(datasets.load_paper_example("hamiltonian"))
    >>> plot_perturbation(estimator).shape
    (3,)
    """
    check_fit(estimator)
    if hasattr(estimator, "parameters_"):
        axes = panels(single_axes(None) if axes is None else axes, 1)
        _draw_parameters(axes[0], estimator.parameters_)
        return axes
    weights, shape = uncertainties(estimator), estimator._perturbation.shape[1:]
    moves = moves_of(estimator._perturbation, weights)
    block = tuple(math.ceil(length / 60) for length in shape)  # smaller cells could not be seen
    cells = [move.block_norms(*block) for move in moves]
    equations, unknowns = getattr(estimator, "_names", (None, None))
    is_large = block != (1, 1)
    axes = panels(axes, len(moves), extra_inches=1.2 * is_large)
    for power, ax in enumerate(axes):
        image = _draw_cells(ax, cells[power], block, shape, largest=np.max(cells) or 1.0)
        symbol = rf"\Delta_{{{power}}}" + ("" if weights is None else f" / U_{{{power}}}")
        title = rf"$\|{symbol}\|$ = {norm(cells[power]):.3g}"
        (_draw_profile(ax, moves[power], unknowns) if is_large else ax).set_title(title)
        for axis, names, turn in (ax.xaxis, unknowns, 90), (ax.yaxis, equations, 0):
            if names:
                name_ticks(axis, names, 15, rotation=turn)  # more would overlap
        ax.tick_params(labelleft=power == 0 or not equations)
    axes[0].set_ylabel("row")
    label = "norm of a block's move" if is_large else "size of the move"
    colorbar(image, axes[-1], label=label + ("" if weights is None else " / uncertainty"))
    return axes


def _draw_cells(
    ax: Axes, cells: Array, block: tuple[int, ...], shape: tuple[int, int], largest: float
) -> Any:
    rows, columns = shape
    bottom, right = np.multiply(cells.shape, block) - 0.5
    image = ax.imshow(
        np.ma.masked_equal(cells, 0),
        cmap=pyplot().get_cmap("YlOrRd").with_extremes(bad="0.88"),
        vmin=0,
        vmax=largest,
        extent=(-0.5, right, bottom, -0.5),
        origin="upper",
        interpolation="nearest",
        # True proportions would leave a very tall or wide panel no room.
        aspect="equal" if max(shape) <= 2 * min(shape) else "auto",
    )
    ax.set(xlim=(-0.5, columns - 0.5), ylim=(rows - 0.5, -0.5), xlabel="column")
    ax.locator_params(integer=True, nbins=4, min_n_ticks=1)
    return image


def _draw_profile(ax: Axes, move: Move, names: Any) -> Axes:
    """Draw the norm of each column above the panel, and say which columns carry the most."""
    norms = move.column_norms()
    starts = np.arange(0, len(norms), math.ceil(len(norms) / 300))  # a step to a pixel
    profile = ax.inset_axes((0, 1.02, 1, 0.25))
    peaks, edges = np.maximum.reduceat(norms, starts), np.append(starts, len(norms)) - 0.5
    profile.stairs(peaks, edges, fill=True, color="C3", ec="C3", lw=0.6)
    profile.set(xlim=ax.get_xlim(), xticks=[], yticks=[])
    if norms.any():
        fractions = np.cumsum(np.sort(norms / norm(norms))[::-1] ** 2)
        count = np.searchsorted(fractions, 0.9) + 1
        most = printable(names[norms.argmax()]) if names else norms.argmax()
        ax.set_xlabel(f"column\n{count} carry 90%; most at {most}", parse_math=False)
    return profile


def _draw_parameters(ax: Axes, parameters: dict[Any, float]) -> None:
    names = sorted(parameters, key=lambda name: -abs(parameters[name]))[:20]  # more would overlap
    values = np.array([parameters[name] for name in names])
    ax.barh(range(len(names)), values, color=np.where(values < 0, "C0", "C3"))
    name_ticks(ax.yaxis, names, 20)
    ax.axvline(0, color="0.3", lw=0.8)
    title = rf"$\|\theta\|$ = {norm(np.array(list(parameters.values()))):.3g}"
    if len(names) < len(parameters):
        title += f"; the largest {len(names)} of {len(parameters)}"
    xlabel = r"$\theta$: the move, in units of the parameter's uncertainty"
    ax.set(title=title, xlabel=xlabel, ylim=(len(names) - 0.4, -0.6))
