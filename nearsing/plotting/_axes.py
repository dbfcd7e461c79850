"""Figures, panels and colour bars. matplotlib is imported on first use."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._linalg import Array
from ..diagnosis import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
else:
    Axes = Any

PANEL_INCHES = 3.0


def pyplot() -> Any:
    try:
        import matplotlib.pyplot
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib, the extra 'plot'. Run `pip install matplotlib`."
        ) from error
    return matplotlib.pyplot


def single_axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    return pyplot().subplots(figsize=(1.7 * PANEL_INCHES, 1.2 * PANEL_INCHES), layout="tight")[1]


def panels(axes: Any, count: int, *, extra_inches: float = 0.0) -> Array:
    if axes is None:
        inches = (count * PANEL_INCHES + 1, PANEL_INCHES + 0.3 + extra_inches)
        axes = pyplot().subplots(1, count, figsize=inches, layout="constrained")[1]
    axes = np.ravel(axes)
    if len(axes) != count:
        raise ValueError(f"This plot has {count} panels, so give {count} axes, not {len(axes)}.")
    return axes


def name_ticks(axis: Any, names: Sequence[Any], most: int, **style: Any) -> None:
    """Label at most so many evenly spaced ticks, with the names as plain text."""
    ticks = range(0, len(names), math.ceil(len(names) / most) or 1)
    labels = [printable(str(names[tick])) for tick in ticks]
    axis.set_ticks(ticks, labels, parse_math=False, usetex=False, **style)


def colorbar(image: Any, ax: Axes, **options: Any) -> None:
    # An inset keeps the bar as tall as the panel, and takes no room from the caller's other axes.
    ax.figure.colorbar(image, cax=ax.inset_axes((1.05, 0, 0.05, 1)), **options)
