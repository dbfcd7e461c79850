"""Run the starts through joblib, and pick the best.

The first start runs alone, because its distance sets the length of the random ones and lets them
drop out early. They know nothing of each other, so no result depends on the order or on `n_jobs`.
"""

import math
import warnings
from collections.abc import Generator, Iterable
from contextlib import closing
from dataclasses import replace
from itertools import chain, takewhile
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs

from .._core import Problem
from .._linalg import Array
from ..certificates import LowerBound, lower_bound
from ..solvers import Result, Settings, Solver, Start, Stop, run_start, warm_up
from ._parameters import draw_seeds
from ._progress import Progress

# "auto" gives all of a solver's starts up to this value of d·n³, and proportionally fewer beyond.
# It is n = 20 at d = 2, where a start takes about a tenth of a second.
FULL_EFFORT = 16_000
# With dn up to this there are few optima, and this many starts find the best as surely.
TINY, TINY_STARTS = 6, 16
# For constant kernels the same limit counts stored entries.
FULL_KERNEL_EFFORT = 10_000
# Starts that agree to this fraction found one optimum, and the earliest stands for it.
SAME_OPTIMUM = 1e-9


class Starts(NamedTuple):
    """The results in the order of the starts, and the lower bound as far as it is known."""

    results: list[Result]
    bound: LowerBound
    timed_out: bool


def automatic_starts(solver: Solver, problem: Problem) -> int:
    """Return the number of starts for ``n_init="auto"``."""
    if (problem.degree or 1) * problem.columns <= TINY:
        return min(solver.most_starts, TINY_STARTS)
    if problem.common_kernel or problem.degree == 0:
        share = FULL_KERNEL_EFFORT / max(problem.A.size, 1)
    else:
        share = FULL_EFFORT / (problem.degree * problem.columns**3)
    return max(1, min(solver.most_starts, round(solver.most_starts * share)))


def run_starts(
    solver: Solver,
    problem: Problem,
    settings: Settings,
    n_init: int | None,
    random_state: Any,
    n_jobs: int | None,
    verbose: bool,
) -> Starts:
    """Run `n_init` starts, or an automatic number of them."""
    seeds = draw_seeds(random_state, n_init or automatic_starts(solver, problem))
    with np.errstate(all="ignore"):
        bound = lower_bound(problem, quick=True, deadline=settings.deadline)
    settings = replace(settings, floor=bound.value, guesses=bound.guesses)
    with closing(Progress(len(seeds), visible=verbose)) as progress:
        results = _run(solver, problem, settings, seeds, n_jobs, progress)
    timed_out = len(results) < len(seeds) or any(r.stop is Stop.MAX_TIME for r in results)
    return Starts(results, bound, timed_out)


def _run(
    solver: Solver,
    problem: Problem,
    settings: Settings,
    seeds: Array,
    n_jobs: int | None,
    progress: Progress,
) -> list[Result]:
    results: dict[int, Result] = {}

    def record(index: int, result: Result) -> None:
        results[index] = result
        progress.update(result.distance * problem.scale if solves(problem, result) else math.inf)

    # Workers start up while the first start runs.
    workers = effective_n_jobs(n_jobs) if len(seeds) > 1 else 1
    idle = [delayed(warm_up)() for _ in range(workers if workers > 1 else 0)]
    with closing(_dispatch(idle, n_jobs if idle else 1)) as warming:
        next(warming)
        record(*run_start(solver.solve, problem, settings, Start()))
        list(warming)
    first = results[0]
    indices = takewhile(lambda _: not settings.out_of_time, range(1, len(seeds)))
    starts = (
        Start(index, int(seeds[index]), first.distance, first.answer, first.shared)
        for index in indices
    )
    tasks = (delayed(run_start)(solver.solve, problem, settings, start) for start in starts)
    with closing(_dispatch(tasks, n_jobs if len(seeds) > 1 else 1)) as outcomes:
        next(outcomes)
        for outcome in outcomes:
            record(*outcome)
    return [results[index] for index in sorted(results)]


def solves(problem: Problem, result: Result) -> bool:
    """Whether a start ended at a solution, by its solver's test or by its witness."""
    if result.answer is None:
        return False
    return result.stop is Stop.CONVERGED or result.answer.meets(problem)


def best_result(problem: Problem, results: list[Result]) -> Result:
    """Return the nearest solution; failing that any answer, or the first failure."""
    candidates = [result for result in results if solves(problem, result)]
    candidates = candidates or [result for result in results if result.answer is not None]
    if not candidates:
        return results[0]
    least = min(result.distance for result in candidates)
    nearest = [result for result in candidates if result.distance <= least * (1 + SAME_OPTIMUM)]
    return min(nearest, key=lambda result: result.stop is not Stop.CONVERGED)


def _dispatch(tasks: Iterable[Any], n_jobs: int | None) -> Generator[Any, None, None]:
    """Yield None once the tasks are under way, then their results. Closing it stops the workers."""
    try:
        parallel = Parallel(n_jobs=n_jobs, return_as="generator_unordered", batch_size=1)
    except ValueError:  # this backend can only hand over all results at the end
        parallel = Parallel(n_jobs=n_jobs, batch_size=1)
    outcomes = parallel(tasks)
    try:
        yield from chain([None], outcomes)
    except GeneratorExit:
        with warnings.catch_warnings():  # joblib would advise against leaving tasks undone
            warnings.filterwarnings("ignore", category=UserWarning, module="joblib")
            if isinstance(outcomes, Generator):
                outcomes.close()
        raise
