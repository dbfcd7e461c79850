"""When a search is worth its work, where it begins, and how its end becomes an answer."""

import math
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import numpy as np

from ...._core import FINISHED, SECOND, Answer, Budget, Problem
from ...._linalg import Array, gaussian
from ...._polynomial import sample_points, unit_monomials
from ....rank import best_witness
from ..._protocol import FEW_UNKNOWNS
from .._candidates import Candidates, Record
from .._degrees import DegreeLoop
from .._finish import finish
from .._projection import WIDEST_GAP
from ._penalties import search
from ._threads import RowBlocks
from ._triples import Sampler
from ._work import serves, step_work


def leads(candidates: Candidates) -> bool:
    """Whether A has the poor constant kernels of random entries, and room for a high degree."""
    problem = candidates.problem
    is_poor = candidates.to_beat >= 0.1 * problem.norm / math.sqrt(problem.columns)
    is_random = is_poor and not problem.space.is_weighted and _may_be_random(candidates)
    has_room = problem.is_high_degree(problem.highest_degree)
    return is_random and has_room and _affords(candidates, True)


def is_affordable(candidates: Candidates) -> bool:
    """Whether a search is cheap, or A may be random and its best kernel is not constant."""
    best = candidates.best or candidates.start.best
    is_raised = best is None or len(best.kernel) > 1
    problem = candidates.problem
    # Under a large pattern the search is dear, and the degrees have found what it would.
    if (
        problem.columns > FEW_UNKNOWNS
        and problem.space.is_weighted
        and problem.space.mixing is None
        and not problem.A.all()
    ):
        return best is None and _affords(candidates, False)
    return _affords(candidates, is_raised and _may_be_random(candidates))


def _may_be_random(candidates: Candidates) -> bool:
    A, is_far = candidates.problem.A, candidates.to_beat >= 2 * candidates.lower_bound
    return bool(is_far and np.count_nonzero(A) >= 0.3 * A.size)


def _affords(candidates: Candidates, is_random: bool) -> bool:
    """A typical search takes 50 steps. It cannot see a distance near the rounding of A."""
    problem = candidates.problem
    if candidates.has_searched or not serves(problem) or candidates.to_beat <= 1e-9 * problem.norm:
        return False
    work = 50 * step_work(problem)
    return work <= (600 if is_random else 0.4) * SECOND and candidates.budget.affords(work / 10)


def from_zero(loop: DegreeLoop, budget: Budget) -> None:
    """Search from just off Δ = 0, where a symmetry would hold it, under a soft penalty."""
    candidates, problem = loop.candidates, loop.candidates.problem
    length = 1e-3 * min(candidates.to_beat, problem.norm / problem.columns)
    delta = length * _direction(problem, np.random.default_rng(0))
    _try_search(loop, delta, 0.3, budget)


def from_random(loop: DegreeLoop, budget: Budget) -> None:
    """Search from a random Δ, under a penalty that is too tight to forget it."""
    candidates, problem = loop.candidates, loop.candidates.problem
    length = 2 * candidates.to_beat if candidates.to_beat < math.inf else problem.norm
    delta = length * _direction(problem, candidates.rng)
    _try_search(loop, delta, 10 ** candidates.rng.uniform(-4, -1), budget)


def from_answer(loop: DegreeLoop, answer: Answer, budget: Budget) -> None:
    """Go on from an answer that stopped short, under a penalty that keeps it in its basin."""
    if serves(loop.candidates.problem):
        _try_search(loop, answer.delta, 3e-4, budget)


def _direction(problem: Problem, rng: np.random.Generator) -> Array:
    """Return a random Δ of cost 1, which follows A when that is renumbered or transposed."""
    noise = gaussian(rng, problem.A.shape, problem.A.dtype)
    noise = problem.restore(noise, problem.searched_sides[0])
    rows, columns = problem.oriented("left").column_ranks, problem.column_ranks
    return problem.space.unit_member(np.ascontiguousarray(noise[:, rows[:, None], columns]))


def _try_search(loop: DegreeLoop, delta: Array, level: float, budget: Budget) -> None:
    loop.candidates.has_searched = True
    budget = budget.part(500 * step_work(loop.candidates.problem))
    try:
        if end := _searched(loop.candidates, delta, level, budget):
            _conclude(loop, *end)
    except (np.linalg.LinAlgError, FloatingPointError):
        loop.candidates.note_breakdown()


def _searched(
    candidates: Candidates, delta: Array, level: float, budget: Budget
) -> tuple[Array, Record] | None:
    """Return where the search from `delta` at this level ends, or None once it cannot win."""
    problem, settings, tol = candidates.problem, candidates.settings, candidates.tol
    choice = "sphere" if settings.sample_points is None else settings.sample_points
    points = sample_points(choice, problem.degree, problem.columns, halve=problem.space.parts == 1)
    monomials, record = unit_monomials(points, problem.degree), Record()
    with ThreadPoolExecutor(settings.threads) if settings.threads > 1 else nullcontext() as threads:
        sampler = Sampler(monomials, RowBlocks(len(monomials), problem.columns, threads))
        for last, end in search(problem, sampler, delta, level, budget):
            record = (*record, last)
            if not candidates.can_win(last.estimate):
                if not candidates.start.index:
                    break
                # A random start goes on until its distance is known, for `local_optima_`.
                if last.penalty_fraction <= 1e-2 or not last.converged or budget.is_spent:
                    candidates.note_dropped(last.estimate)
                    break
            is_enough = tol > FINISHED and 10 * last.residual <= tol * last.distance
            if last.last or is_enough or budget.is_spent or candidates.is_at_limit(record):
                return end, record
    return None


def _conclude(loop: DegreeLoop, delta: Array, record: Record) -> None:
    """Offer the exact answers with the kernel of A + Δ, and with the best kernel near that."""
    candidates, problem, last = loop.candidates, loop.candidates.problem, record[-1]
    budget = candidates.budget
    budget.spend(25 * step_work(problem))
    witness = best_witness(problem, delta, problem.sides, budget)
    candidates.offer(witness, record)
    # The way still to go is the penalty's part of the cost, or twice that under a symmetry.
    reached = last.distance * (1 + 3e-7)
    goal = reached * (1 + min(4 * last.penalty_fraction, WIDEST_GAP))
    if candidates.can_win(goal):
        guide = finish(candidates, witness.side, witness.kernel, goal, budget, record, delta)
        guide = witness if witness.error <= 0.1 * witness.distance else guide
        # For a large kernel the last digits would take longer than the whole search.
        target = reached if guide and guide.kernel.size * problem.space.parts <= 150 else goal
        if guide and candidates.can_win(target) and not candidates.is_done:
            loop.resume(guide.side, guide.kernel, record)
    elif candidates.start.index and not candidates.best:
        candidates.note_dropped(goal)
