"""Say why a fit did not converge, and what to change."""

import math
from collections.abc import Collection, Mapping
from typing import Any

from .._linalg import norm, stored_values
from ..solvers import Stop

FEWER_STARTS = "lower n_init"
SCALER = "balance P with PolynomialScaler"
RELATIVE = 'use uncertainty="relative"'
# Each cause, a cure that always applies, and a second one that may be in use already.
CAUSES = {
    Stop.MAX_ITER: ("max_iter was reached before the stopping test was met", "Raise max_iter", ""),
    Stop.MAX_TIME: ("max_time ran out before the fit was done", "Raise max_time", FEWER_STARTS),
    Stop.STALLED: (
        "The iteration stalled before its stopping test was met",
        "Raise n_init",
        SCALER,
    ),
    Stop.FAR_FROM_SINGULAR: (
        "The flow met its tolerance, but P + delta_ may be far from singular: its best witness is "
        "poor, and small singular values at the sample points prove nothing",
        'Use solver="newton", or a smaller tol',
        "",
    ),
    Stop.BREAKDOWN: ("A numerical routine broke down", "Raise n_init", SCALER),
}
NOTHING_NEAR = (
    "The structure may admit no solution. Let more entries move, or raise n_init; bounds_.lower "
    "says how near a solution could be."
)


def cures_in_use(parameters: Mapping[str, Any], coefficients: list[Any]) -> set[str]:
    """Return the cures that an estimator with these parameters must not advise for this P."""
    given = parameters["uncertainty"]
    given = list(given.values()) if isinstance(given, Mapping) else given
    parts = given if isinstance(given, list | tuple) else [given]
    names = {part for part in parts if isinstance(part, str)}
    sizes = [size for A in coefficients if (size := norm(stored_values(A)))] or [0.0]
    is_balanced = math.isclose(sizes[0], sizes[-1])
    in_use = {
        FEWER_STARTS: parameters["n_init"] == 1,
        SCALER: is_balanced or bool(names & {"relative", "normwise"}),
        RELATIVE: "relative" in names,
    }
    return {cure for cure, is_in_use in in_use.items() if is_in_use}


def failure_message(has_answer: bool, stop: Stop, in_use: Collection[str] = ()) -> str:
    """Return the text of the ConvergenceWarning."""
    if has_answer:
        cause = _with_cures(*CAUSES[stop], in_use)
        return f"{cause} The result is the best answer so far; bounds_ says how good it is."
    is_exhausted = stop in (Stop.STALLED, Stop.DROPPED, Stop.CONVERGED)
    cause = NOTHING_NEAR if is_exhausted else _with_cures(*CAUSES[stop], in_use)
    return f"No singular polynomial was found, so epsilon_ is inf. {cause}"


def unresolved_message(in_use: Collection[str] = ()) -> str:
    cause = (
        "Double precision cannot resolve this distance: it is tiny beside the largest entries of "
        "P, and no lower bound confirms it. epsilon_ may be wrong; bounds_.lower is safe"
    )
    return _with_cures(cause, "Rescale the model", RELATIVE, in_use)


def _with_cures(cause: str, first: str, second: str, in_use: Collection[str]) -> str:
    return f"{cause}. {first}" + (f", or {second}." if second and second not in in_use else ".")


def symmetry_message(names: list[str]) -> str:
    return (
        f"P itself is not {' or '.join(names)}, so P + delta_ will not be either; only delta_ is. "
        "Check the structure, and that the coefficients are in ascending order."
    )
