"""Say why a fit did not converge, and what to change."""

from ..solvers import Stop

CAUSES = {
    Stop.MAX_ITER: "max_iter was reached before the stopping test was met. Raise max_iter.",
    Stop.MAX_TIME: "max_time ran out before the fit was done. Raise max_time, or lower n_init.",
    Stop.STALLED: "The iteration stalled before its stopping test was met. Raise n_init, or "
    "balance P with PolynomialScaler.",
    Stop.FAR_FROM_SINGULAR: "The flow met its tolerance, but P + delta_ may be far from singular: "
    "its best witness is poor, and small singular values at the sample points prove nothing. Use "
    'solver="newton", or a smaller tol.',
    Stop.BREAKDOWN: "A numerical routine broke down. Raise n_init, or balance P with "
    "PolynomialScaler.",
}
UNRESOLVED = (
    "Double precision cannot resolve this distance: it is tiny beside the largest entries of P, "
    "and no lower bound confirms it. epsilon_ may be wrong; bounds_.lower is safe. Rescale the "
    'model, or use uncertainty="relative".'
)
NOTHING_NEAR = (
    "The structure may admit no solution. Let more entries move, or raise n_init; bounds_.lower "
    "says how near a solution could be."
)


def failure_message(has_answer: bool, stop: Stop) -> str:
    """Return the text of the ConvergenceWarning."""
    if has_answer:
        return f"{CAUSES[stop]} The result is the best answer so far; bounds_ says how good it is."
    cause = NOTHING_NEAR if stop in (Stop.STALLED, Stop.DROPPED, Stop.CONVERGED) else CAUSES[stop]
    return f"No singular polynomial was found, so epsilon_ is inf. {cause}"


def obstacle_message(cause: str) -> str:
    return f"The structure admits no solution, so epsilon_ is inf: {cause.rstrip('.')}."


def symmetry_message(names: list[str]) -> str:
    return (
        f"P itself is not {' or '.join(names)}, so P + delta_ will not be either; only delta_ is. "
        "Check the structure, and that the coefficients are in ascending order."
    )
