"""Run the search, and carry its result on to a certified answer."""

from contextlib import suppress

import numpy as np

from ...._core import Answer, Problem, Side, likely_witness, measure, smallest_kernel
from ...._linalg import Array, gaussian
from ...._polynomial import binomial_weights, sample_points, unit_monomials
from ..._protocol import Stop
from .._candidates import Candidates, Record
from ..kernel import offer_settled, try_kernel
from ._model import search
from ._projection import least_degree, project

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
# A stretch by exp(s) worsens the conditioning of the points by exp(s·dn/2), hence the budget.
STRETCH_BUDGET, MOST_STRETCH = 10.0, 1.5
# As a fraction of the most: less would not differ from the first start.
LEAST_STRETCH = 0.3


def _distorted(points: Array, problem: Problem, rng: np.random.Generator) -> Array:
    """Crowd points of the sphere towards a random pole; a real problem keeps its conjugate pairs.

    Soft penalties then weigh the plane unevenly, and lead to optima that even points never reach.
    """
    most = min(MOST_STRETCH, STRETCH_BUDGET / (problem.degree * problem.columns))
    stretched = points * np.exp(most * rng.uniform(LEAST_STRETCH, 1))
    a, b = gaussian(rng, (2,), problem.A.dtype)
    return (a * stretched + b) / (np.conj(a) - np.conj(b) * stretched)


def try_search(
    candidates: Candidates, delta: Array, level: float, rng: np.random.Generator | None = None
) -> None:
    """Search from `delta` at this penalty level, and offer what it leads to.

    A random start passes its `rng`.
    """
    problem, patient, choice = (
        candidates.problem,
        rng is not None,
        candidates.settings.sample_points,
    )
    choice = "sphere" if choice is None else choice
    points = sample_points(
        choice,
        problem.degree,
        problem.columns,
        halve=problem.space.parts == 1,
        distort=lambda uniform: uniform if rng is None else _distorted(uniform, problem, rng),
    )
    levels = search(
        problem, unit_monomials(points, problem.degree), delta, level, candidates.region()
    )
    for found, record in candidates.follow(levels, Record(), patient=patient):
        if record.stop is Stop.DROPPED or not (found.last or candidates.stops_short(found)):
            continue
        sides, top = candidates.problem.sides, problem.highest_degree
        witness = likely_witness(problem, found.delta, sides, top, tol=candidates.tol)
        if witness.meets(problem, candidates.tol):
            candidates.offer(witness, record)
            return
        if found.last:
            finish_witness(candidates, witness, record, rng)
            if patient and _is_reached(candidates, witness.delta):
                candidates.note_dropped(witness.distance)


def finish_witness(
    candidates: Candidates, witness: Answer, record: Record, rng: np.random.Generator | None = None
) -> None:
    """Offer the singular polynomials near one that the witness does not quite prove singular."""
    problem, side, delta = candidates.problem, witness.side, witness.delta
    degree, cheap = len(witness.kernel) - 1, _top_degree(candidates, CHEAP_COORDINATES)
    cut_short = record.stop in (Stop.MAX_ITER, Stop.MAX_TIME)
    if degree <= cheap and witness.error <= GUIDING_ERROR * witness.distance and not cut_short:
        try_kernel(candidates, witness.kernel, side, FINISHING_PENALTY, record)
    elif degree <= cheap or problem.space.ties is None:
        offer_settled(candidates, problem.orient(delta, side), witness.kernel, side, record)
    if cut_short:
        return
    for projected in sorted(candidates.problem.sides, key=lambda other: other != side):
        if not _is_reached(candidates, delta):
            with suppress(np.linalg.LinAlgError):
                _try_projection(candidates, delta, projected, record)
    degrees = list(range(min(TOP_OF_CLIMB, _top_degree(candidates, MAX_COORDINATES)) + 1))
    if rng is not None and degrees:  # the random starts share the climb among them
        degrees = [max(rng.choice(degrees, 2))]
    _climb(candidates, delta, degrees, record)


def _top_degree(candidates: Candidates, coordinates: int) -> int:
    problem = candidates.problem
    return min(coordinates // (problem.space.parts * problem.columns) - 1, problem.highest_degree)


def _is_reached(candidates: Candidates, delta: Array) -> bool:
    return (
        not candidates.can_win(candidates.problem.space.norm(delta) * (1 + GAP))
        or candidates.is_done
    )


def _try_projection(candidates: Candidates, delta: Array, side: Side, record: Record) -> None:
    problem, top = candidates.problem, candidates.problem.highest_degree
    oriented, turned = problem.oriented(side), problem.orient(delta, side)
    least = least_degree(oriented, turned, top, problem.space.norm(delta) * (1 + GAP))
    for degree in () if least is None else (least, least - 1, least + 1):
        if not 0 <= degree <= top or _is_reached(candidates, delta):
            continue
        for moved, kernel in project(oriented, turned, degree):
            answer = measure(problem, problem.restore(moved, side), kernel, side)
            if answer.meets(problem, candidates.tol):
                candidates.offer(answer, record)
                if degree <= _top_degree(candidates, CHEAP_COORDINATES):
                    try_kernel(candidates, kernel, side, FINISHING_PENALTY, record)
                break


def _climb(candidates: Candidates, delta: Array, degrees: list[int], record: Record) -> None:
    """Where σ_min(C_r) only decays with r, finish from its vector at each degree in turn."""
    problem = candidates.problem
    for degree in degrees:
        for side in candidates.problem.sides:
            if _is_reached(candidates, delta):
                return
            v = smallest_kernel(problem.orient(problem.A + delta, side), binomial_weights(degree))
            try_kernel(candidates, v, side, FINISHING_PENALTY, record)
