"""Run the search, and carry its result on to a certified answer."""

import numpy as np

from ...certificates._backward import Answer
from ...certificates._banded import binomial_weights
from ...certificates._witness import highest_degree, likely_witness, smallest_kernel
from ...polynomial import Array, norm, sample_points, unit_monomials
from .._interface import Stop
from ._guesses import distorted
from ._pool import Pool, Trail
from ._search import Samples, search

# The kernel method continues at this penalty, firm enough to stay at the search's optimum.
FINISHING_PENALTY = 1e-6
# A witness with a larger error than this, relative to the distance, is no guide to the kernel.
GUIDING_ERROR = 0.1
# Beyond this many real coordinates of v, the kernel method costs far more than the search.
MAX_COORDINATES = 600
# Climbing stops here: higher degrees are ill-conditioned, slow and no nearer.
TOP_OF_CLIMB = 6
# It also stops within this fraction of the search's distance, which is as near as it comes.
CLIMB_GAP = 1e-3


def try_search(
    pool: Pool, delta: Array, level: float, rng: np.random.Generator | None = None
) -> None:
    """Search from `delta` at this penalty level, and offer what it leads to.

    A random start passes its `rng`.
    """
    problem, patient, choice = pool.problem, rng is not None, pool.settings.sample_points
    choice = "sphere" if choice is None else choice
    points = sample_points(choice, problem.degree, problem.size, halve=problem.subspace.parts == 1)
    if rng is not None and isinstance(choice, str) and choice == "sphere":
        points = distorted(points, problem, rng)
    samples = Samples(problem, unit_monomials(points, problem.degree), delta)
    levels = search(samples, level, pool.region())
    for found, trail in pool.follow(levels, Trail(), patient=patient):
        if trail.stop is Stop.DROPPED or not (found.last or pool.stops_short(found)):
            continue
        sides, top = pool.settings.sides, highest_degree(problem)
        witness = likely_witness(problem, found.delta, sides, top, tol=pool.tol)
        if witness.meets(problem, pool.tol):
            pool.offer(witness, trail)
            return
        if found.last:
            finish_witness(pool, witness, trail, rng)
            if patient and not pool.can_win(witness.distance * (1 + CLIMB_GAP)):
                pool.note_dropped(witness.distance)


def finish_witness(
    pool: Pool, witness: Answer, trail: Trail, rng: np.random.Generator | None = None
) -> None:
    """Offer the singular polynomials near one that the witness does not quite prove singular."""
    problem, side, distance = pool.problem, witness.side, witness.distance
    cut_short = trail.stop in (Stop.MAX_ITER, Stop.MAX_TIME)
    affordable = MAX_COORDINATES // (problem.subspace.parts * problem.size) - 1
    degree = len(witness.kernel) - 1
    if degree <= affordable and witness.error <= GUIDING_ERROR * distance and not cut_short:
        pool.descend(witness.kernel, side, FINISHING_PENALTY, trail)
    elif degree <= affordable or problem.subspace.ties is None:
        pool.settle(problem.turn(witness.delta, side), witness.kernel, side, trail)
    if not cut_short:
        degrees = list(range(min(TOP_OF_CLIMB, affordable, highest_degree(problem)) + 1))
        if rng is not None and degrees:  # the random starts share the climb among them
            degrees = [max(rng.choice(degrees, 2))]
        _climb(pool, witness.delta, degrees, trail)


def _climb(pool: Pool, delta: Array, degrees: list[int], trail: Trail) -> None:
    """Where σ_min(C_r) only decays with r, finish from its vector at each degree in turn."""
    problem = pool.problem
    for degree in degrees:
        for side in pool.settings.sides:
            if not pool.can_win(norm(delta) * (1 + CLIMB_GAP)) or pool.settings.out_of_time:
                return
            v = smallest_kernel(problem.turn(problem.A + delta, side), binomial_weights(degree))
            pool.descend(v, side, FINISHING_PENALTY, trail)
