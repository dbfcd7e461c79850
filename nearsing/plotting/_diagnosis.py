"""Pictures of a diagnosis: the causes in the pattern of P, and the spectrum."""

from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse

from ..diagnosis import Diagnosis, printable
from ._axes import single_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Lines are named on the axes up to this many, and the legend lists this many causes of each kind.
MOST_NAMES, MOST_LABELS = 30, 5
# The width of the plot in points, roughly, from which the size of an entry follows.
WIDTH = 150


def plot_causes(report: Diagnosis, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the nonzero entries of P, with a band on each row or column of a cause.

    Parameters
    ----------
    report : Diagnosis
    ax : matplotlib Axes, optional

    Returns
    -------
    Axes
    """
    _check(report)
    causes, findings = (report.dependent_equations, report.undetermined_unknowns), report._findings
    rows, columns = findings.coefficients[0].shape
    ax, size = single_axes(ax), max(WIDTH / max(rows, columns), 0.5)
    pattern = scipy.sparse.coo_array(sum(A != 0 for A in findings.coefficients))
    ax.plot(*pattern.nonzero()[::-1], "s", color="0.3", ms=0.6 * size, mew=0, rasterized=True)
    kinds: list[Any] = [(ax.hlines, columns, "dependent"), (ax.vlines, rows, "undetermined")]
    for side, (draw, length, kind) in enumerate(kinds):
        for number, cause in enumerate(causes[side]):
            label = f"{kind}: {len(cause.indices)}" if number < MOST_LABELS else None
            style = {"color": f"C{2 * number + side}", "alpha": 0.4, "linewidth": max(size, 1.5)}
            draw(cause.indices, -0.5, length - 0.5, label=label, **style)
    for axis, names, turn in (
        (ax.yaxis, findings.equations, 0),
        (ax.xaxis, findings.unknowns, 90),
    ):
        if names and len(names) <= MOST_NAMES:
            labels = list(map(printable, names))
            axis.set_ticks(range(len(names)), labels, rotation=turn, parse_math=False, usetex=False)
        else:
            axis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    ax.set(xlim=(-0.5, columns - 0.5), ylim=(rows - 0.5, -0.5), xlabel="unknown", ylabel="equation")
    if any(causes):
        legend = ax.legend(title="lines in each cause", loc="upper left", bbox_to_anchor=(1, 1))
        for line in legend.get_lines():
            line.set_linewidth(6)
    return ax


def plot_eigenvalues(report: Diagnosis, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the true finite eigenvalues in the complex plane.

    Parameters
    ----------
    report : Diagnosis
    ax : matplotlib Axes, optional

    Returns
    -------
    Axes
    """
    _check(report)
    if (values := report.eigenvalues) is None:
        raise ValueError("The eigenvalues are undecided. Set tol to the accuracy of the entries.")
    ax = single_axes(ax)
    ax.plot(np.real(values), np.imag(values), "x")
    ax.axvline(0, color="0.7", linewidth=0.8, zorder=0)
    degree = len(report._findings.coefficients) - 1
    infinite = degree * (report.normal_rank or 0) - len(values)
    infinite -= sum((report.right_indices or []) + (report.left_indices or []))
    ax.set(xlabel="Re λ", ylabel="Im λ", title=f"{len(values)} finite, {infinite} at infinity")
    return ax


def _check(report: Any) -> None:
    if not isinstance(report, Diagnosis):
        raise TypeError(f"Pass the result of nearsing.diagnose(P), not a {type(report).__name__}.")
