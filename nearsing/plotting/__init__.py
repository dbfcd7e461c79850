"""Pictures of a fit or a report. They need matplotlib, the extra ``plot``.

Each function draws on the axes that it is given, or on a new figure, and returns the axes.
"""

from ._diagnosis import plot_causes, plot_eigenvalues
from ._perturbation import plot_perturbation
from ._progress import plot_convergence, plot_local_optima
from ._singular_values import plot_singular_values
from ._tolerances import plot_tolerances

__all__ = [
    "plot_causes",
    "plot_convergence",
    "plot_eigenvalues",
    "plot_local_optima",
    "plot_perturbation",
    "plot_singular_values",
    "plot_tolerances",
]
