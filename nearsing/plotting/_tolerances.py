"""Which parameters bring a model to fail."""

from ..tolerances import ToleranceReport
from ._axes import Axes, name_ticks, single_axes


def plot_tolerances(report: ToleranceReport, *, ax: Axes | None = None) -> Axes:
    """Draw each parameter's part in the nearer failure, for the 20 that matter most.

    A bar points right if the parameter rises at that corner, and left if it falls.

    Parameters
    ----------
    report : ToleranceReport
    ax : matplotlib Axes, optional

    Returns
    -------
    Axes
    """
    if not isinstance(report, ToleranceReport):
        raise TypeError(f"Pass the result of check_tolerances, not a {type(report).__name__}.")
    failure = min(report.zero, report.infinity, key=lambda own: own.upper)
    ax, names = single_axes(ax), failure.ranked()[:20]
    corner, effects = failure.corner or {}, failure.effects or {}
    ax.barh(range(len(names)), [abs(effects[x]) * (-1) ** (corner[x] < 0) for x in names])
    name_ticks(ax.yaxis, names, 20)
    ax.yaxis.set_inverted(True)
    ax.axvline(0, color="0.3", linewidth=0.8)
    point = "0" if failure is report.zero else "infinity"
    title = f"An eigenvalue reaches {point} at {failure.upper:.3g} tolerances"
    ax.set(xlabel="part in the failure", title=title if names else "No failure was found")
    return ax
