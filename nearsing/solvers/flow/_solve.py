"""One start of the flow: choose the functional and the tolerances, search, and find a witness."""

import math
from dataclasses import replace

import numpy as np

from ..._core import FINISHED, ROUNDING, Answer, Problem, Side, backward_error
from ..._linalg import Array
from ...rank import best_witness, exact_witness
from .._protocol import Result, Settings, Start, Stop
from ._functionals import CommonKernel, Functional, Singularity
from ._inner import FlowState, Goal
from ._outer import OuterStep, search

# A witness whose error exceeds this fraction of the distance contradicts the stopping test.
FAR = 0.25


def solve(problem: Problem, settings: Settings, start: Start) -> Result:
    """Run one start. One that never met `tol` answers with its last iterate."""
    runs: list[tuple[Functional, Side, tuple[Side, ...]]]
    if not (problem.common_kernel or problem.is_sparse):
        runs = [(Singularity(problem, settings.sample_points), "right", problem.sides)]
    elif problem.degree == 0 and problem.rows == problem.columns:  # singular on both sides at once
        runs = [(CommonKernel(problem), "right", problem.sides)]
    else:
        runs = [(CommonKernel(problem.oriented(x)), x, (x,)) for x in problem.distinct_sides]
    best = min((_run(problem, *run, settings, start) for run in runs), key=_rank)
    is_constant = problem.common_kernel or not problem.degree
    size = problem.A.size if is_constant else problem.degree * problem.columns**3
    return replace(best, work=1.2e6 * size)  # that of a typical start of this size


def _rank(result: Result) -> tuple[bool, bool, float]:
    """A side that never met the tolerance has a small distance only because it stopped early."""
    met = bool(result.history) and result.history["upper"][-1] < math.inf
    return not met, result.stop is Stop.FAR_FROM_SINGULAR, result.distance


def _run(
    problem: Problem,
    functional: Functional,
    orientation: Side,
    sides: tuple[Side, ...],
    settings: Settings,
    start: Start,
) -> Result:
    # The paper allows 20, but Newton's method only halves the error until g nears a small tol₁.
    max_iter = 100 if settings.max_iter is None else settings.max_iter
    space, budget = functional.problem.space, settings.budget.part(math.inf)
    try:
        origin = FlowState.at(functional, 0.0, space.contract(np.zeros_like(functional.problem.A)))
        goal = _goal(functional, origin.value, settings)
        final, stop, steps = search(functional, origin, goal, max_iter, budget, start)
    except np.linalg.LinAlgError:
        return Result(None, math.inf, Stop.BREAKDOWN)
    n_iter, history = len(steps) - 1, _history(steps, problem.scale)
    if final is origin and stop is not Stop.CONVERGED:
        return Result(None, math.inf, stop, n_iter, history)
    delta = problem.restore(space.expand(final.epsilon * final.direction), orientation)
    answer = best_witness(problem, delta, sides, budget)
    if not (delta.any() or answer.meets(problem, 0)):  # mixed units may hide an exact kernel
        answer = exact_witness(problem, budget) or answer
    if stop is Stop.CONVERGED and _is_far(problem, answer, final):
        stop = Stop.FAR_FROM_SINGULAR
    return Result(answer, answer.distance, stop, n_iter, history)


def _is_far(problem: Problem, answer: Answer, final: FlowState) -> bool:
    """Whether the witness contradicts the stopping test.

    Its error holds the kernel still, and so overstates the distance that is left where fixed
    entries need the kernel to move. That is excused if both the error without structure and the
    flow's own extrapolation to g = 0 are small.
    """
    if answer.meets(problem, FAR):
        return False
    allowed = FAR * answer.distance
    oriented, delta, kernel, _ = answer.as_right_kernel(problem)
    unstructured = backward_error(oriented.layout, oriented.A + delta, kernel)
    return not (unstructured < allowed and 2 * final.value < allowed * final.slope)


def _goal(functional: Functional, initial: float, settings: Settings) -> Goal:
    """The defaults are the paper's tol₁ for each degree and its tol₂, relative to ‖P‖² and ‖P‖."""
    problem = functional.problem
    if settings.tol is None:
        # Near a singular P the paper's is far too loose. This stops 1% short if g is quadratic.
        nearby = max(1e-4 * initial, (FINISHED * problem.norm) ** 2)
        tol = min(max(problem.degree, 1) * 1e-6 * problem.norm**2, nearby)
    else:
        tol = float(settings.tol) / problem.scale / problem.scale  # scale² may overflow
    tol = max(tol, (ROUNDING * functional.gain * problem.norm) ** 2 / 2)
    if settings.bracket_tol is None:
        # The flow stops about √tol₁ short, and the bracket must be much narrower than that.
        return Goal(tol, min(1e-7 * problem.norm, 1e-2 * math.sqrt(tol)))
    return Goal(tol, float(settings.bracket_tol) / problem.scale)


def _history(steps: list[OuterStep], scale: float) -> dict[str, Array]:
    epsilon, g, lower, upper, kind = (np.array(column) for column in zip(*steps, strict=True))
    with np.errstate(over="ignore", under="ignore"):  # g is a square, and ‖P‖² may not fit
        return {
            "epsilon": epsilon * scale,
            "g": g * scale * scale,
            "lower": lower * scale,
            "upper": upper * scale,
            "step": kind,
        }
