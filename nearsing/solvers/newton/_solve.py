"""What one start does."""

import math

import numpy as np

from ...certificates._backward import Answer
from ...certificates._witness import best_witness, highest_degree
from ...polynomial import fibonacci_sphere, smallest_singular_values, unit_monomials
from ...structures._problem import Problem
from .._interface import Result, Settings, Start
from ._any_degree import FINISHING_PENALTY, finish_witness, try_search
from ._constant import try_constant_kernels
from ._low_degrees import try_low_degrees, try_random_kernel
from ._pool import Pool, Trail
from ._search import FIRST_LEVEL

# The first start leaves Δ = 0 by this much of ‖A‖/n, so that no symmetry holds it on a saddle.
NUDGE = 1e-3
# A random Δ is this many times as long as the first answer,
RANDOM_LENGTH = 2.0
# and the exponent of its level lies here: a softer one would forget where it began.
RANDOM_LEVELS = (-3.5, -1.0)
# An answer that stopped short is taken up at this level, which keeps it in its basin.
RESUMING_LEVEL = 1e-4
# Nearer to singular than this, relative to ‖A‖, the search would see mostly rounding.
SUSPECT = 1e-9


def solve(problem: Problem, settings: Settings, start: Start) -> Result:
    """Run one start."""
    pool, rng = Pool(problem, settings, start.incumbent), np.random.default_rng(start.seed)
    searches = _needs_search(problem, settings)
    closed_form = not searches and problem.subspace.is_everything
    if start.index and (start.incumbent == 0 or closed_form):
        pool.note_dropped(start.incumbent)
    elif start.index == 0:
        if searches and _looks_singular(problem):
            _try_unperturbed(pool)
        constants = {side: try_constant_kernels(pool, side) for side in settings.sides}
        if searches and pool.bar > 0:
            length = NUDGE * min(pool.bar, problem.norm / problem.size)
            nudge = length * problem.subspace.draw(np.random.default_rng(0))
            try_search(pool, nudge, FIRST_LEVEL)
            for side, constant in constants.items():
                try_low_degrees(pool, side, constant)
    else:
        if searches:
            length = RANDOM_LENGTH * pool.bar if pool.bar < math.inf else problem.norm
            level = 10 ** rng.uniform(*RANDOM_LEVELS)
            try_search(pool, length * problem.subspace.draw(rng), level, rng)
        patient = not pool.has_distance
        for side in settings.sides:
            try_random_kernel(pool, side, rng, patient=patient)
    return pool.result()


def finish(problem: Problem, settings: Settings, answer: Answer) -> float:
    """Return the distance of an answer that stopped short, once it is finished to rounding."""
    settings = Settings(settings.common_kernel, settings.sides)
    pool = Pool(problem, settings, math.inf)
    if _needs_search(problem, settings):
        try_search(pool, answer.delta, RESUMING_LEVEL)
    if len(answer.kernel) == 1 or pool.bar == math.inf:
        pool.descend(answer.kernel, answer.side, FINISHING_PENALTY, Trail())
    if problem.degree == 0:  # a matrix has both kernels, and only one of them may be sparse
        for side in set(settings.sides) - {answer.side}:
            other = best_witness(problem, answer.delta, (side,))
            pool.descend(other.kernel, side, FINISHING_PENALTY, Trail())
    return pool.bar if pool.bar < math.inf else solve(problem, settings, Start()).distance


def _looks_singular(problem: Problem) -> bool:
    monomials = unit_monomials(fibonacci_sphere(2), problem.degree)
    return smallest_singular_values(problem.A, monomials).max() <= SUSPECT * problem.norm


def _try_unperturbed(pool: Pool) -> None:
    """Offer Δ = 0, and the exact answer next to it for a P that is all but singular."""
    witness = best_witness(pool.problem, np.zeros_like(pool.problem.A), pool.settings.sides)
    pool.offer(witness, Trail())
    if pool.bar > 0 and witness.error <= SUSPECT * pool.problem.norm:
        finish_witness(pool, witness, Trail())


def _needs_search(problem: Problem, settings: Settings) -> bool:
    return not settings.common_kernel and highest_degree(problem) > 0
