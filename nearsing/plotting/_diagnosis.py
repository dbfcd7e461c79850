"""Pictures of a diagnosis: the causes in the pattern of P, and the spectrum."""

from typing import Any

import numpy as np
import scipy.sparse

from ..diagnosis import Diagnosis
from ._axes import Axes, name_ticks, single_axes


def plot_causes(report: Diagnosis, *, ax: Axes | None = None) -> Axes:
    """Draw the nonzero entries of P, with a band on each row or column of a cause.

    For a regular P the bands show the lines of index 2 or more, and the unknowns without a unique
    steady state. Triangles mark those whose initial values are free.

    Parameters
    ----------
    report : Diagnosis
    ax : matplotlib Axes, optional

    Returns
    -------
    Axes
    """
    _check(report)
    findings, bands = report._findings, _bands(report)
    rows, columns = findings.coefficients[0].shape
    ax, size = single_axes(ax), max(150 / max(rows, columns), 0.5)  # 150 points is its width
    pattern = scipy.sparse.coo_array(sum(A != 0 for A in findings.coefficients))
    ax.plot(*pattern.nonzero()[::-1], "s", color="0.3", ms=0.6 * size, mew=0, rasterized=True)
    for number, (is_row, label, lines) in enumerate(bands):
        draw, length = (ax.hlines, columns) if is_row else (ax.vlines, rows)
        style: Any = {"color": f"C{number}", "alpha": 0.4, "linewidth": max(size, 1.5)}
        draw(lines, -0.5, length - 0.5, label=label, **style)
    if free := report.index and sorted({j for j, _ in report.free_initial_values or ()}):
        ax.plot(free, [-0.5] * len(free), "kv", clip_on=False, label="free initial value")
    ax.locator_params(integer=True)
    for axis, names, turn in (ax.yaxis, findings.equations, 0), (ax.xaxis, findings.unknowns, 90):
        if names and len(names) <= 30:
            name_ticks(axis, names, 30, rotation=turn)
    ax.set(xlim=(-0.5, columns - 0.5), ylim=(rows - 0.5, -0.5), xlabel="unknown", ylabel="equation")
    if bands or free:
        legend = ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
        for line in legend.get_lines():
            line.set_linewidth(6)
    return ax


def _bands(report: Diagnosis) -> list[tuple[bool, str, Any]]:
    """Return for each whether it lies on rows, its label, and its lines."""
    floating = [] if report.at_zero is None else report.at_zero.undetermined_unknowns
    bands: list[tuple[bool, str, Any]] = []
    for is_row, kind, causes in (
        (True, "dependent", report.dependent_equations),
        (False, "undetermined", report.undetermined_unknowns),
        (False, "undetermined at λ = 0", floating),
    ):
        for number, cause in enumerate(causes):
            label = f"{kind}: {len(cause.indices)}" if number < 5 else ""
            bands.append((is_row, label, cause.indices))
    for kind, indices in ("equation", report.equation_index), ("unknown", report.unknown_index):
        for index in sorted(set(indices or ()) - {0, 1}, reverse=True):
            lines = np.flatnonzero(np.array(indices) == index)
            bands.append((kind == "equation", f"{kind}s of index {index}: {len(lines)}", lines))
    return bands


def plot_eigenvalues(report: Diagnosis, *, ax: Axes | None = None) -> Axes:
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
