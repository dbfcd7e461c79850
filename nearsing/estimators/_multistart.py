"""Run the starts, and pick the best.

The first start runs alone, because its distance sets the length of the random ones and lets them
drop out early. The others run in rounds of fixed sizes. Each knows the best answer of the earlier
rounds and nothing of its own, so no result depends on their order or on `n_jobs`.
"""

import math
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from joblib import cpu_count, effective_n_jobs

from .._core import Answer, Problem, is_rounding
from ..certificates import LowerBound, lower_bound
from ..solvers import Result, Settings, Solver, Start, Stop, run_start
from ._effort import ROUND, further_starts
from ._progress import Progress
from ._workers import run_tasks

# Starts that agree to this fraction found one optimum, and the earliest stands for it.
SAME_OPTIMUM = 1e-9


class Starts(NamedTuple):
    """The results in the order of the starts, and the lower bound as far as it is known."""

    results: list[Result]
    bound: LowerBound
    timed_out: bool


def run_starts(
    solver: Solver,
    problem: Problem,
    settings: Settings,
    n_init: int | None,
    rng: np.random.Generator | np.random.RandomState,
    n_jobs: int | None,
    verbose: bool,
) -> Starts:
    """Run `n_init` starts, or an automatic number of them."""
    # One seed for each start. More starts extend the list and never change it.
    draw = rng.integers if isinstance(rng, np.random.Generator) else rng.randint
    seeds = draw(2**31, size=n_init or solver.most_starts, dtype=np.int64).tolist()
    with closing(Progress(n_init or 1, visible=verbose)) as progress:
        run = _Multistart(solver, problem, settings, progress, n_jobs)
        while (done := len(run.results)) < len(seeds):
            end = min((done // ROUND + 1) * ROUND, len(seeds))
            if n_init is None and (end := min(end, done + run.worthwhile_starts())) == done:
                break
            progress.expect(n_init or end)
            if not run.add(seeds[:end]):
                return Starts(run.results, run.bound, timed_out=True)
    return Starts(run.results, run.bound, any(r.stop is Stop.MAX_TIME for r in run.results))


class _Multistart:
    """The results of one fit so far, and its lower bound."""

    def __init__(
        self, solver: Solver, problem: Problem, settings: Settings, progress: Progress, n_jobs: Any
    ) -> None:
        self._problem, self._settings, self._progress = problem, settings, progress
        self._start, self._n_jobs = partial(run_start, solver.solve, problem), n_jobs
        self.bound = lower_bound(problem, settings.budget, quick=True)
        # The first start has the cores to itself, so it may use them all.
        jobs = effective_n_jobs(n_jobs)
        threads = min(jobs, cpu_count()) if jobs > 1 else 1
        own = replace(self._bounded_settings, threads=threads, sharpen=self._sharpen)
        first = self._start(own, Start())[1]
        assert first is not None
        self.results = [first]
        self._show(first)

    @property
    def _bounded_settings(self) -> Settings:
        return replace(self._settings, lower_bound=self.bound.value, guesses=self.bound.guesses)

    def _sharpen(self, proof: Answer | None) -> float:
        problem, budget = self._problem, self._settings.budget
        self.bound = lower_bound(problem, budget, answer=proof, known=self.bound)
        return self.bound.value

    def worthwhile_starts(self) -> int:
        """Return how many more starts the optima so far, the work and the lower bound call for."""
        problem, best = self._problem, best_result(self._problem, self.results)
        if not (count := further_starts(problem, self.results, best)):
            return 0
        # An answer that stopped short may lie below the bound, and says nothing about the gap.
        proof = best.answer if best.answer and best.answer.meets(problem) else None
        if len(self.results) == 1 and not self._is_proved(proof):
            self._sharpen(proof)
        return 0 if self._is_proved(proof) else count

    def _is_proved(self, proof: Answer | None) -> bool:
        if proof is None:
            return False
        return self.bound.value >= proof.distance * (1 - 5e-7) or is_rounding(self._problem, proof)

    def add(self, seeds: list[int]) -> bool:
        """Run the starts up to the last of these seeds; return whether time sufficed."""
        earlier = self.results[: max(len(self.results) // ROUND * ROUND, 1)]
        best, settings = best_result(self._problem, earlier), self._bounded_settings
        if settings.budget.is_late:
            return False
        known = best.distance, best.answer
        indices = range(len(self.results), len(seeds))
        tasks = [partial(self._start, settings, Start(i, seeds[i], *known)) for i in indices]
        found = {}
        with closing(run_tasks(tasks, self._n_jobs)) as outcomes:
            for index, result in outcomes:
                if result is not None:
                    found[index] = result
                    self._show(result)
        self.results += [found[index] for index in sorted(found)]
        return len(found) == len(tasks)

    def _show(self, result: Result) -> None:
        is_solution = solves(self._problem, result)
        self._progress.update(result.distance * self._problem.scale if is_solution else math.inf)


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
