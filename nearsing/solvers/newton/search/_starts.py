"""Where the search begins."""

import math

import numpy as np

from ...._core import Answer, Problem, best_witness
from ...._polynomial import fibonacci_sphere, smallest_singular_values, unit_monomials
from .._candidates import Candidates, Record
from ._model import FIRST_LEVEL
from ._runs import finish_witness, try_search

# The first start leaves Δ = 0 by this much of ‖A‖/n, so that no symmetry holds it on a saddle.
NUDGE = 1e-3
# An answer that stopped short is taken up at this level, which keeps it in its basin.
RESUMING_LEVEL = 1e-4
# Nearer to singular than this, relative to ‖A‖, the search would see mostly rounding.
SUSPECT = 1e-9


def serves(problem: Problem) -> bool:
    """Whether the problem is dense and square, and may need a kernel that is not constant."""
    return problem.is_dense and problem.rows == problem.columns and problem.highest_degree > 0


def try_unperturbed(candidates: Candidates) -> None:
    """Offer Δ = 0, and the exact answer next to it for a P that is all but singular."""
    problem = candidates.problem
    monomials = unit_monomials(fibonacci_sphere(2), problem.degree)
    if smallest_singular_values(problem.A, monomials).max() > SUSPECT * problem.norm:
        return
    witness = best_witness(problem, np.zeros_like(problem.A))
    candidates.offer(witness, Record())
    if candidates.to_beat > 0 and witness.error <= SUSPECT * problem.norm:
        finish_witness(candidates, witness, Record())


def try_first_search(candidates: Candidates) -> None:
    problem = candidates.problem
    length = NUDGE * min(candidates.to_beat, problem.norm / problem.columns)
    try_search(candidates, length * problem.space.draw(np.random.default_rng(0)), FIRST_LEVEL)


def try_random_search(candidates: Candidates, rng: np.random.Generator) -> None:
    problem, strategy, known = candidates.problem, candidates.strategy, candidates.to_beat
    length = strategy.random_length * known if known < math.inf else problem.norm
    level = 10 ** rng.uniform(*strategy.random_levels)
    try_search(candidates, length * problem.space.draw(rng), level, rng)


def resume_search(candidates: Candidates, answer: Answer) -> None:
    """Go on from an answer that stopped short."""
    try_search(candidates, answer.delta, RESUMING_LEVEL)
