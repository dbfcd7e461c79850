"""Run the search, and carry its result on to a certified answer."""

from contextlib import suppress

import numpy as np

from ...certificates._backward import Answer, judge
from ...certificates._banded import binomial_weights
from ...certificates._witness import highest_degree, likely_witness, smallest_kernel
from ...polynomial import Array, Side, norm, sample_points, unit_monomials
from .._interface import Stop
from ._guesses import distorted
from ._pool import Pool, Trail
from ._projection import least_degree, project
from ._search import search

# The kernel method continues at this penalty, firm enough to stay at the search's optimum.
FINISHING_PENALTY = 1e-6
# A witness with a larger error than this, relative to the distance, is no guide to the kernel.
GUIDING_ERROR = 0.1
# Up to this many real coordinates of v the kernel method costs no more than the search,
CHEAP_COORDINATES = 150
# and up to this many it is affordable as a last resort.
MAX_COORDINATES = 600
# Climbing stops here: higher degrees are ill-conditioned, slow and no nearer.
TOP_OF_CLIMB = 6
# An answer within this fraction of the search's distance has reached the search's optimum.
GAP = 1e-3


def try_search(
    pool: Pool, delta: Array, level: float, rng: np.random.Generator | None = None
) -> None:
    """Search from `delta` at this penalty level, and offer what it leads to.

    A random start passes its `rng`.
    """
    problem, patient, choice = pool.problem, rng is not None, pool.settings.sample_points
    choice = "sphere" if choice is None else choice
    points = sample_points(
        choice,
        problem.degree,
        problem.size,
        halve=problem.subspace.parts == 1,
        distort=lambda uniform: uniform if rng is None else distorted(uniform, problem, rng),
    )
    levels = search(problem, unit_monomials(points, problem.degree), delta, level, pool.region())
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
            if patient and _is_reached(pool, witness.delta):
                pool.note_dropped(witness.distance)


def finish_witness(
    pool: Pool, witness: Answer, trail: Trail, rng: np.random.Generator | None = None
) -> None:
    """Offer the singular polynomials near one that the witness does not quite prove singular."""
    problem, side, delta = pool.problem, witness.side, witness.delta
    degree, cheap = len(witness.kernel) - 1, _top_degree(pool, CHEAP_COORDINATES)
    cut_short = trail.stop in (Stop.MAX_ITER, Stop.MAX_TIME)
    if degree <= cheap and witness.error <= GUIDING_ERROR * witness.distance and not cut_short:
        pool.descend(witness.kernel, side, FINISHING_PENALTY, trail)
    elif degree <= cheap or problem.subspace.ties is None:
        pool.settle(problem.turn(delta, side), witness.kernel, side, trail)
    if cut_short:
        return
    for projected in sorted(pool.settings.sides, key=lambda other: other != side):
        if not _is_reached(pool, delta):
            with suppress(np.linalg.LinAlgError):
                _try_projection(pool, delta, projected, trail)
    degrees = list(range(min(TOP_OF_CLIMB, _top_degree(pool, MAX_COORDINATES)) + 1))
    if rng is not None and degrees:  # the random starts share the climb among them
        degrees = [max(rng.choice(degrees, 2))]
    _climb(pool, delta, degrees, trail)


def _top_degree(pool: Pool, coordinates: int) -> int:
    problem = pool.problem
    return min(coordinates // (problem.subspace.parts * problem.size) - 1, highest_degree(problem))


def _is_reached(pool: Pool, delta: Array) -> bool:
    return not pool.can_win(norm(delta) * (1 + GAP)) or pool.settings.out_of_time


def _try_projection(pool: Pool, delta: Array, side: Side, trail: Trail) -> None:
    problem, top = pool.problem, highest_degree(pool.problem)
    facing, turned = problem.facing(side), problem.turn(delta, side)
    least = least_degree(facing, turned, top, norm(delta) * (1 + GAP))
    for degree in () if least is None else (least, least - 1, least + 1):
        if not 0 <= degree <= top or _is_reached(pool, delta):
            continue
        for moved, kernel in project(facing, turned, degree):
            answer = judge(problem, problem.turn_back(moved, side), kernel, side)
            if answer.meets(problem, pool.tol):
                pool.offer(answer, trail)
                if degree <= _top_degree(pool, CHEAP_COORDINATES):
                    pool.descend(kernel, side, FINISHING_PENALTY, trail)
                break


def _climb(pool: Pool, delta: Array, degrees: list[int], trail: Trail) -> None:
    """Where σ_min(C_r) only decays with r, finish from its vector at each degree in turn."""
    problem = pool.problem
    for degree in degrees:
        for side in pool.settings.sides:
            if _is_reached(pool, delta):
                return
            v = smallest_kernel(problem.turn(problem.A + delta, side), binomial_weights(degree))
            pool.descend(v, side, FINISHING_PENALTY, trail)
