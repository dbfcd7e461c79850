"""The order of the attempts in one start."""

import numpy as np

from ..._core import Answer, Problem, best_witness
from .._protocol import Result, Settings, Start
from . import kernel, search, subspace
from ._candidates import Candidates, Record
from .strategy import Strategy

STRATEGY = Strategy()


def solve(problem: Problem, settings: Settings, start: Start) -> Result:
    """Run one start."""
    candidates = Candidates(problem, settings, start, STRATEGY)
    closed_form = problem.highest_degree == 0 and problem.space.is_everything
    if start.index == 0:
        _first_start(candidates)
    elif candidates.is_done or closed_form:
        candidates.note_dropped(start.incumbent)
    else:
        _random_start(candidates, np.random.default_rng(start.seed))
    return candidates.result()


def _first_start(candidates: Candidates) -> None:
    problem = candidates.problem
    if problem.is_dense and problem.highest_degree > 0:
        search.try_unperturbed(candidates)
    if subspace.serves(problem) and not subspace.try_subspace(candidates):
        return
    constants = {side: kernel.try_constant_kernels(candidates, side) for side in problem.sides}
    if search.serves(problem) and not candidates.is_done:
        search.try_first_search(candidates)
    for side, constant in constants.items():
        if not candidates.is_done:
            kernel.try_low_degrees(candidates, side, constant)


def _random_start(candidates: Candidates, rng: np.random.Generator) -> None:
    if subspace.serves(candidates.problem) and not subspace.try_random_subspace(candidates, rng):
        return
    if search.serves(candidates.problem):
        search.try_random_search(candidates, rng)
    patient = not candidates.has_distance
    for side in candidates.problem.sides:
        kernel.try_random_kernel(candidates, side, rng, patient=patient)


def finish(problem: Problem, settings: Settings, answer: Answer) -> Answer | None:
    """Return the exact answer next to one that stopped short."""
    candidates = Candidates(problem, settings, Start(), STRATEGY)
    if search.serves(problem):
        search.resume_search(candidates, answer)
    if len(answer.kernel) == 1 or candidates.best is None:
        witnesses = [answer]
        if problem.degree == 0:  # a matrix has both kernels, and only one of them may be sparse
            others = set(problem.sides) - {answer.side}
            witnesses += [best_witness(problem, answer.delta, (side,)) for side in others]
        for witness in witnesses:
            kernel.try_kernel(
                candidates, witness.kernel, witness.side, search.FINISHING_PENALTY, Record()
            )
    return candidates.best or solve(problem, settings, Start()).answer
