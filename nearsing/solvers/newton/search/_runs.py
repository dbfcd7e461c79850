"""Where a search begins, and how its end becomes an answer."""

import math
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, nullcontext

import numpy as np

from ...._core import FINISHED, Answer, Budget, Problem
from ...._linalg import Array, gaussian
from ...._polynomial import shifted_copies
from .._candidates import Candidates, Level, Record
from .._degrees import DegreeLoop
from .._finish import finish
from .._projection import WIDEST_GAP
from ._penalties import FIRST_LEVEL, search
from ._points import fixed_points
from ._threads import RowBlocks
from ._triples import Sampler
from ._witness import find_witness
from ._work import step_work

# The first start leaves Δ = 0 by this much of ‖A‖/n, so that no symmetry holds it on a saddle.
NUDGE = 1e-3
# A search is taken up again at this level, which keeps it in its basin.
RESUMING_LEVEL = 3e-4
# A random Δ is twice as long as the best answer, at 10 to a power from here. A softer level would
# forget where it began.
RANDOM_LEVELS = (-4.0, -1.0)
# One start in three, from the first on, begins a step away from the best answer. That step is the
# distance times 2 to a power from here, at a level that tells apart the optima close to it.
NEAR_PERIOD, NEAR_LENGTHS, NEAR_LEVELS = 3, (-1.5, 1.0), (-6.0, -3.0)
# Perturbations that differ by less than this fraction lead to one optimum.
SAME_BASIN = 3e-3
# A random start is followed until the penalty is this fraction of its cost, for `local_optima_`.
KNOWN_FRACTION = 1e-2
# A random start that is this many times too far is dropped before that.
HOPELESS = 10.0
# A level that has not converged must promise this gain.
CREEPING_GAP = 1e-4
# An exact answer this close to where a search ended is its optimum; the second for large problems.
FINISHING_GAP, LARGE_GAP = 3e-7, 2e-5
# Finding the kernel and an exact answer takes as long as this many steps.
WITNESS_STEPS = 25
# The kernel method goes on from a search's kernel of up to this many real coordinates.
CHEAP_UNKNOWNS = 150
# A witness with a larger error than this, relative to the distance, is no guide to the kernel.
GUIDING_ERROR = 0.1
# Up to this value of dn a search may run on points adapted to its kernel.
ADAPTING_ORDER = 100
# The shifted copies of a kernel that turns evenly with λ have a smaller condition number.
UNEVEN = 1e3


def from_zero(loop: DegreeLoop, budget: Budget) -> None:
    """Search from Δ ≈ 0."""
    problem = loop.candidates.problem
    length = NUDGE * min(loop.candidates.to_beat, problem.norm / problem.columns)
    _try_search(loop, length * _direction(problem, np.random.default_rng(0)), FIRST_LEVEL, budget)


def from_random(loop: DegreeLoop, rng: np.random.Generator, budget: Budget) -> None:
    """Search from anywhere or, now and then, from near the best answer."""
    candidates, problem = loop.candidates, loop.candidates.problem
    best, known, direction = candidates.start.best, candidates.to_beat, _direction(problem, rng)
    if best is None or candidates.start.index % NEAR_PERIOD != 1:
        delta = (2 * known if known < math.inf else problem.norm) * direction
        level = 10 ** rng.uniform(*RANDOM_LEVELS)
    else:
        delta = best.delta + known * 2 ** rng.uniform(*NEAR_LENGTHS) * direction
        level = 10 ** rng.uniform(*NEAR_LEVELS)
    adapts = best is not None and _turns_unevenly(best.kernel, problem.degree)
    _try_search(loop, delta, level, budget, rng, adapts=adapts)


def from_answer(loop: DegreeLoop, answer: Answer, budget: Budget) -> None:
    """Go on from an answer that stopped short."""
    _try_search(loop, answer.delta, RESUMING_LEVEL, budget)


def _direction(problem: Problem, rng: np.random.Generator) -> Array:
    """Return a random Δ of cost 1, which follows A when that is renumbered or transposed."""
    noise = gaussian(rng, problem.A.shape, problem.A.dtype)
    noise = problem.restore(noise, problem.searched_sides[0])
    rows, columns = problem.oriented("left").column_ranks, problem.column_ranks
    return problem.space.unit_member(np.ascontiguousarray(noise[:, rows[:, None], columns]))


def _try_search(
    loop: DegreeLoop,
    delta: Array,
    level: float,
    budget: Budget,
    rng: np.random.Generator | None = None,
    *,
    adapts: bool = False,
    record: Record = (),
) -> None:
    """Search from `delta` at this penalty level. A random start passes its `rng`."""
    candidates, problem = loop.candidates, loop.candidates.problem
    choice = candidates.settings.sample_points  # points that the user has chosen stay as they are
    is_default = choice is None or (isinstance(choice, str) and choice == "sphere")
    may_adapt = is_default and problem.degree * problem.columns <= ADAPTING_ORDER
    try:
        with closing(
            _levels(candidates, delta, level, budget, rng, adapts and may_adapt)
        ) as levels:
            end = _followed(candidates, levels, record, budget, is_random=rng is not None)
        if end is None:
            return
        budget.spend(WITNESS_STEPS * step_work(problem))
        witness, record = find_witness(problem, end[0], candidates.tol, budget.deadline), end[1]
        goal = _goal(candidates, record[-1])
        _conclude(loop, witness, record, goal)
    except (np.linalg.LinAlgError, FloatingPointError):
        candidates.note_breakdown()
        return
    if not candidates.can_win(goal):
        if rng is not None and not candidates.best:
            candidates.note_dropped(goal)
    elif may_adapt and not (adapts or candidates.is_done or candidates.is_at_limit(record)):
        # The points may have hidden a part of the cost.
        _try_search(loop, witness.delta, RESUMING_LEVEL, budget, rng, adapts=True, record=record)


def _levels(
    candidates: Candidates,
    delta: Array,
    level: float,
    budget: Budget,
    rng: np.random.Generator | None,
    adapts: bool,
) -> Generator[tuple[Level, Array], None, None]:
    problem, settings = candidates.problem, candidates.settings
    monomials = fixed_points(problem, settings.sample_points, rng)
    draws = (rng or np.random.default_rng(0)) if adapts else None
    with ThreadPoolExecutor(settings.threads) if settings.threads > 1 else nullcontext() as threads:
        sampler = Sampler(monomials, RowBlocks(len(monomials), problem.columns, threads))
        yield from search(problem, sampler, delta, level, budget, draws)


def _followed(
    candidates: Candidates,
    levels: Generator[tuple[Level, Array], None, None],
    record: Record,
    budget: Budget,
    *,
    is_random: bool,
) -> tuple[Array, Record] | None:
    """Return where the search ends, or None once it cannot win."""
    problem, best = candidates.problem, candidates.start.best
    for level, delta in levels:
        record = (*record, level)
        # Tighter levels would only raise the estimate of a run that has begun to creep.
        is_known = level.penalty_fraction <= KNOWN_FRACTION or not level.converged
        # A level that creeps is mostly an optimum of lower degree in disguise.
        if not candidates.can_win(level.estimate * (1 if level.converged else 1 + CREEPING_GAP)):
            if is_random and is_known:
                candidates.note_dropped(level.estimate)
            if is_known or not is_random or level.estimate > HOPELESS * candidates.to_beat:
                return None
        is_repeat = best and problem.space.norm(delta - best.delta) <= SAME_BASIN * best.distance
        if is_repeat and best and best.meets(problem):
            candidates.note_dropped(candidates.to_beat)
            return None
        tol = candidates.tol
        is_enough = tol > FINISHED and 10 * level.residual <= tol * level.distance
        if level.last or is_enough or candidates.is_at_limit(record):
            return delta, record
        if budget.is_spent:
            return None
    return None


def _conclude(loop: DegreeLoop, witness: Answer, record: Record, goal: float) -> None:
    """Offer the exact answers with this kernel, and with the best kernel near it."""
    candidates = loop.candidates
    candidates.offer(witness, record)
    if not candidates.can_win(goal):
        return
    answer = finish(
        candidates, witness.side, witness.kernel, goal, candidates.budget, record, witness.delta
    )
    guide = witness if witness.error <= GUIDING_ERROR * witness.distance else answer
    is_open = candidates.can_win(record[-1].distance * (1 + FINISHING_GAP))
    is_cheap = guide and guide.kernel.size * candidates.problem.space.parts <= CHEAP_UNKNOWNS
    if guide and is_open and is_cheap and not candidates.is_done:
        loop.resume(guide.side, guide.kernel, record)


def _goal(candidates: Candidates, last: Level) -> float:
    """Return the distance at which an answer counts as the optimum that a search was heading for.

    Where σ grows like the k-th power of the way still to go, that way is k times the penalty's
    part of the cost. k is 1 as a rule, and 2 under a symmetry.
    """
    gap = 4 * last.penalty_fraction + (LARGE_GAP if candidates.is_large else FINISHING_GAP)
    return last.distance * (1 + min(gap, WIDEST_GAP))


def _turns_unevenly(kernel: Array, degree: int) -> bool:
    """Whether its entries nearly share a root, so that a search should adapt its points."""
    W = shifted_copies(kernel, degree + 1)
    lengths = np.linalg.norm(W, axis=0)
    values = np.linalg.svd(W / np.where(lengths > 0, lengths, 1), compute_uv=False)
    return bool(values[0] > UNEVEN * values[-1])
