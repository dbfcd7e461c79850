"""Carry a nearly singular A + Δ on to a certified answer."""

from contextlib import suppress

import numpy as np

from ...._core import Answer, Side, measure, residual, smallest_kernel
from ...._linalg import Array
from ...._polynomial import RowGram, binomial_weights
from ..._protocol import Stop
from .._candidates import Candidates, Record
from ..kernel import offer_settled, try_kernel
from ._projection import Projection

# The kernel method continues at this penalty, firm enough to stay at the search's optimum.
FINISHING_PENALTY = 1e-6
# A witness with a larger error than this, relative to the distance, is no guide to the kernel.
GUIDING_ERROR = 0.1
# An exact answer this close to the search's own distance is the optimum already.
UNCHANGED = 1e-7
# A search ends no farther than this fraction below the optimum that it was heading for.
WIDEST_GAP = 1e-3


def is_reached(candidates: Candidates, goal: float) -> bool:
    """Whether an answer is known that is as near as `goal`."""
    return not candidates.can_win(goal) or candidates.is_done


def finish_witness(candidates: Candidates, witness: Answer, record: Record) -> None:
    """Offer the exact answers with this kernel, and with the best kernel near it."""
    problem, side = candidates.problem, witness.side
    cheap = len(witness.kernel) - 1 <= top_degree(candidates, candidates.strategy.cheap_coordinates)
    with suppress(np.linalg.LinAlgError):
        if (
            not cheap
            and problem.space.ties is None
            and _offer_corrected(candidates, witness, record)
        ):
            return
    if cheap or problem.space.ties is None:
        delta = problem.orient(witness.delta, side)
        settled = offer_settled(candidates, delta, witness.kernel, side, record)
        if settled and settled.distance <= witness.distance * (1 + UNCHANGED):
            return
    cut_short = record.stop in (Stop.MAX_ITER, Stop.MAX_TIME)
    if cheap and witness.error <= GUIDING_ERROR * witness.distance and not cut_short:
        try_kernel(candidates, witness.kernel, side, FINISHING_PENALTY, record)


def _offer_corrected(candidates: Candidates, witness: Answer, record: Record) -> bool:
    """Return whether the least change for this kernel, undamped, gives the search's optimum.

    Rows of equal weights then share one factor, where settling needs gigabytes at a high degree.
    """
    problem, delta, v, _ = witness.as_right_kernel(candidates.problem)
    gram = RowGram(v, problem.space.weights, 0.0)
    z = gram.solve(residual(problem.layout, problem.A + delta, v))[1]
    delta = delta - problem.space.gram(problem.layout.outer(z, v))
    whole, side = candidates.problem, witness.side
    answer = measure(whole, whole.restore(delta, side), v, side)
    if not (answer.distance <= witness.distance * (1 + UNCHANGED) and answer.meets(whole)):
        return False
    candidates.offer(answer, record)
    return True


def try_projections(candidates: Candidates, witness: Answer, record: Record, goal: float) -> None:
    """Look for the kernel's degree on each side, the witness's first, until `goal` is reached."""
    for side in sorted(candidates.problem.sides, key=lambda side: side != witness.side):
        if not is_reached(candidates, goal):
            with suppress(np.linalg.LinAlgError):
                _try_projection(candidates, witness.delta, side, record)


def _try_projection(candidates: Candidates, delta: Array, side: Side, record: Record) -> None:
    problem = candidates.problem
    projection = Projection(
        problem.oriented(side), problem.orient(delta, side), lambda: candidates.is_done
    )
    degree = projection.least_degree(problem.space.norm(delta) * (1 + WIDEST_GAP))
    if degree is None:
        return
    for moved, kernel in projection.steps(degree):
        answer = measure(problem, problem.restore(moved, side), kernel, side)
        if answer.meets(problem, candidates.tol):
            candidates.offer(answer, record)
            if degree <= top_degree(candidates, candidates.strategy.cheap_coordinates):
                try_kernel(candidates, kernel, side, FINISHING_PENALTY, record)
            return


def climb(
    candidates: Candidates,
    delta: Array,
    record: Record,
    goal: float,
    rng: np.random.Generator | None = None,
) -> None:
    """Where σ_min(C_r) only decays with r, finish from its vector at each degree in turn."""
    problem, strategy = candidates.problem, candidates.strategy
    top = min(strategy.top_of_climb, top_degree(candidates, strategy.climbing_coordinates))
    degrees = list(range(top + 1))
    if rng is not None and degrees:  # the random starts share the climb among them
        degrees = [max(rng.choice(degrees, 2))]
    for degree in degrees:
        for side in problem.sides:
            if is_reached(candidates, goal):
                return
            v = smallest_kernel(problem.orient(problem.A + delta, side), binomial_weights(degree))
            try_kernel(candidates, v, side, FINISHING_PENALTY, record)


def top_degree(candidates: Candidates, coordinates: int) -> int:
    """Return the highest degree at which a kernel has no more real coordinates than these."""
    problem = candidates.problem
    return min(coordinates // (problem.space.parts * problem.columns) - 1, problem.highest_degree)
