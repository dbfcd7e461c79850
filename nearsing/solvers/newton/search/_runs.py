"""Run one search, and offer what it leads to."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np

from ...._core import Answer
from ...._linalg import Array
from ..._protocol import Stop
from .._candidates import Candidates, Record
from .._levels import Level
from ._finish import WIDEST_GAP, climb, finish_witness, is_reached, try_projections
from ._penalties import search
from ._points import fixed_points
from ._threads import RowBlocks
from ._triples import Sampler
from ._witness import find_witness

# A search is taken up again at this level, which keeps it in its basin.
RESUMING_LEVEL = 3e-4
# Where σ grows like the k-th power of the way still to go, that way is k times the penalty's
# share of the cost. k is 1 as a rule, and 2 under a symmetry; this leaves room for more.
GAP_PER_SHARE = 4
# Perturbations that differ by less than this fraction lead to one optimum.
SAME_BASIN = 3e-3


class End(NamedTuple):
    """A search's last Δ with a witness that proves nothing yet."""

    witness: Answer
    record: Record
    goal: float  # an answer at this distance counts as the optimum that it was heading for


def try_search(
    candidates: Candidates,
    delta: Array,
    level: float,
    rng: np.random.Generator | None = None,
    *,
    adapt: bool = False,
) -> None:
    """Search from `delta` at this penalty level. A random start passes its `rng`."""
    may_adapt = _may_adapt(candidates)
    end = _search(candidates, delta, level, Record(), rng, adapt=adapt and may_adapt)
    if end and may_adapt and not adapt:  # its points may have hidden a part of the cost
        end = _search(candidates, end.witness.delta, RESUMING_LEVEL, end.record, rng, adapt=True)
    if end:
        goal = end.witness.distance * (1 + WIDEST_GAP)
        climb(candidates, end.witness.delta, end.record, goal, rng)


def _search(
    candidates: Candidates,
    delta: Array,
    level: float,
    before: Record,
    rng: np.random.Generator | None,
    *,
    adapt: bool,
) -> End | None:
    """Return where the search ended, unless nothing is left to gain from there."""
    problem, settings, patient = candidates.problem, candidates.settings, rng is not None
    monomials = fixed_points(problem, settings.sample_points, rng)
    draws = (rng or np.random.default_rng(0)) if adapt else None
    with ThreadPoolExecutor(settings.threads) if settings.threads > 1 else nullcontext() as threads:
        sampler = Sampler(monomials, RowBlocks(len(monomials), problem.columns, threads))
        levels = search(problem, sampler, delta, level, candidates.region(), draws)
        for found, record in candidates.follow(levels, before, patient=patient):
            if record.stop is Stop.DROPPED:
                break
            if patient and not adapt and _is_known(candidates, found):
                candidates.note_dropped(candidates.to_beat)
                break
            if not (found.last or candidates.stops_short(found)):
                continue
            if found.last:
                levels.close()  # its inverses make room for the witness's factors
            witness = find_witness(problem, found.delta, candidates.tol)
            if witness.meets(problem, candidates.tol):
                candidates.offer(witness, record)
                return None
            if found.last:
                return _conclude(
                    candidates, End(witness, record, _goal(candidates, found)), patient
                )
    return None


def _conclude(candidates: Candidates, end: End, patient: bool) -> End | None:
    if patient and is_reached(candidates, end.goal):
        candidates.note_dropped(end.witness.distance)
        return None
    finish_witness(candidates, end.witness, end.record)
    if end.record.stop in (Stop.MAX_ITER, Stop.MAX_TIME):
        return None
    try_projections(candidates, *end)
    return None if is_reached(candidates, end.goal) else end


def _is_known(candidates: Candidates, found: Level) -> bool:
    """Whether the search is on its way to the best answer of an earlier start."""
    best, space = candidates.start.best, candidates.problem.space
    if best is None or space.norm(found.delta - best.delta) > SAME_BASIN * best.distance:
        return False
    return best.meets(candidates.problem)


def _goal(candidates: Candidates, found: Level) -> float:
    strategy = candidates.strategy
    is_large = candidates.problem.columns > strategy.small_columns
    gap = GAP_PER_SHARE * found.share + strategy.finishing_gaps[is_large]
    return found.distance * (1 + min(gap, WIDEST_GAP))


def _may_adapt(candidates: Candidates) -> bool:
    """Points that the user has chosen stay as they are."""
    problem, choice = candidates.problem, candidates.settings.sample_points
    affordable = problem.degree * problem.columns <= candidates.strategy.adapting_order
    return affordable and (choice is None or (isinstance(choice, str) and choice == "sphere"))
