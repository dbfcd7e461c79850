"""The stages of one start, and the loop that runs them until the lower bound is met."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._core import SECOND, Answer, Budget, Problem
from ...rank import best_witness
from .._protocol import Result, Settings, Start
from . import search
from ._candidates import Candidates
from ._degrees import FIRST_DEGREES, DegreeLoop
from ._finish import finish
from ._parameters import try_parameters
from ._random import try_near_kernels, try_random_kernel
from ._roots import NewRoots
from ._singular import may_be_singular, try_singular
from ._work import Patience, usual_work
from .kernel import is_uniform
from .reduce import Stack, lightest_columns

# A distance below this fraction of ‖A‖ is too near to its rounding for the search.
TINY_DISTANCE = 1e-9
# The work of a search that is always worth a try, of one that a gap earns, and of the longest.
TRIVIAL_SEARCH, CHEAP_SEARCH, LONGEST_SEARCH = 0.1 * SECOND, 0.4 * SECOND, 600 * SECOND
# A search that the deadline ends before this fraction of its usual work finds nothing.
QUICKEST_SEARCH = 0.1
# Random entries fill this fraction of A, and are this many times as far as the quick lower bound.
RANDOM_FILL, RANDOM_GAP = 0.15, 2.0
# Their constant kernels cost this fraction of a column.
RANDOM_COST = 0.1
# Beyond this many columns, no low degree has beaten a search that ended at a high one.
FEW_COLUMNS = 12
# Up to this many columns, new roots take next to no work.
TINY_COLUMNS = 5
# Runs from near the best kernel serve up to this many coefficients of its entries.
SMALL_KERNEL = 60
# With no more degrees than this, the search tells their optima apart.
FEW_DEGREES = 2
# An answer that stopped short is seldom below its optimum by more than this fraction.
SHORTFALL = 0.03


class Run:
    """The state that the stages of one start share."""

    def __init__(self, problem: Problem, settings: Settings, start: Start) -> None:
        self.problem, self.candidates = problem, Candidates(problem, settings, start)
        self.loop, self.rng = DegreeLoop(self.candidates), np.random.default_rng(start.seed)
        self.roots, self.has_searched = NewRoots(self.loop), False

    def patience(self, budget: Budget, work: float) -> Patience:
        """`work` is a multiple of `usual_work`."""
        return Patience(budget, work * usual_work(self.problem) * self.candidates.effort)


class Stage(NamedTuple):
    run: Callable[[Run, Budget], None]
    work: float  # at most, in multiples of `usual_work`
    applies: Callable[[Run], bool] = lambda run: True


def _lightest_column(run: Run, budget: Budget) -> None:
    """Clearing one column needs no factorisation, so there is an answer however short the time."""
    for side in run.problem.distinct_sides:
        oriented = run.problem.oriented(side)
        column = lightest_columns(Stack(oriented))[0]
        v = np.eye(1, oriented.columns, column, oriented.A.dtype)
        finish(run.candidates, side, v, math.inf, budget)


def _singular(run: Run, budget: Budget) -> None:
    try_singular(run.loop, budget)


def _exact_kernel(run: Run, _: Budget) -> None:
    run.candidates.offer(best_witness(run.problem, np.zeros_like(run.problem.A)))


def _constant_kernels(run: Run, budget: Budget) -> None:
    run.loop.advance(0, Patience(budget, math.inf))


def _parameters(run: Run, budget: Budget) -> None:
    try_parameters(run.candidates, run.rng, budget)


def _has_parameters(run: Run) -> bool:
    return run.problem.space.ties_inverse is not None


def _sharper_bound(run: Run, _: Budget) -> None:
    candidates = run.candidates
    if candidates.settings.sharper_bound:
        candidates.lower_bound = candidates.settings.sharper_bound(candidates.best)


def _first_degrees(run: Run, budget: Budget) -> None:
    run.loop.advance(min(run.problem.highest_degree, FIRST_DEGREES), run.patience(budget, 0.6))


def _higher_degrees(run: Run, budget: Budget) -> None:
    work = 0.5 if is_uniform(run.problem.space) else 0.25  # under a pattern they seldom win
    run.loop.advance(run.problem.highest_degree, run.patience(budget, work))


def _new_roots(run: Run, budget: Budget) -> None:
    run.roots.absorb(run.patience(budget, 0.8))


def _first_search(run: Run, budget: Budget) -> None:
    run.has_searched = True
    search.from_zero(run.loop, budget)


def _random_search(run: Run, budget: Budget) -> None:
    run.has_searched = True
    search.from_random(run.loop, run.rng, budget)


def _near_kernels(run: Run, _: Budget) -> None:
    try_near_kernels(run.loop, run.rng)


def _random_kernel(run: Run, budget: Budget) -> None:
    try_random_kernel(run.loop, run.rng, budget)


def _may_be_singular(run: Run) -> bool:
    return run.problem.highest_degree > 0 and may_be_singular(run.candidates)


def _may_hide_kernel(run: Run) -> bool:
    """Whether rounding in mixed units may have hidden an exact common kernel of A."""
    problem, candidates = run.problem, run.candidates
    is_doubtful = not TINY_DISTANCE * problem.norm < candidates.to_beat < math.inf
    return is_doubtful and not (problem.highest_degree or candidates.lower_bound)


def _affords_search(run: Run, work: float) -> bool:
    problem = run.problem
    is_visible = run.candidates.to_beat > TINY_DISTANCE * problem.norm
    if run.has_searched or not (is_visible and search.serves(problem)):
        return False
    needed = search.usual_work(problem)
    return needed < work and run.candidates.budget.affords(QUICKEST_SEARCH * needed)


def _may_be_random(run: Run) -> bool:
    """Whether A is well filled and far from its bound. Its best kernel may have a high degree."""
    problem, candidates = run.problem, run.candidates
    is_filled = np.count_nonzero(problem.A) >= RANDOM_FILL * problem.A.size
    is_far = candidates.to_beat >= RANDOM_GAP * candidates.lower_bound
    return bool(is_filled and is_far) and _affords_search(run, LONGEST_SEARCH)


def _search_leads(run: Run) -> bool:
    """Whether the search is trivial, or A has only the poor constant kernels of random entries."""
    problem = run.problem
    is_poor = run.candidates.to_beat >= RANDOM_COST * problem.norm / math.sqrt(problem.columns)
    is_comparable = is_uniform(problem.space) or not problem.space.is_weighted
    return _affords_search(run, TRIVIAL_SEARCH) or (
        is_poor and is_comparable and _may_be_random(run)
    )


def _search_follows(run: Run) -> bool:
    return _may_be_random(run) and run.loop.has_fallen_steeply


def _search_is_cheap(run: Run) -> bool:
    """Whether whole coefficients move and a gap remains. A high degree may then be the best."""
    is_open = run.candidates.effort == 1
    return is_open and is_uniform(run.problem.space) and _affords_search(run, CHEAP_SEARCH)


def _low_degrees_matter(run: Run) -> bool:
    """Whether a kernel of low degree can still win."""
    problem, best = run.problem, run.candidates.nearest
    is_high = best is not None and problem.is_high_degree(len(best.kernel) - 1)
    return problem.columns <= FEW_COLUMNS or not is_high


def _degrees_may_gain(run: Run) -> bool:
    """Where all entries are nonzero and move freely, they have not been seen to beat a search."""
    problem, best = run.problem, run.candidates.best
    is_plain = problem.space.ties is None and is_uniform(problem.space) and problem.A.all()
    has_won = run.has_searched and best is not None and len(best.kernel) > 1
    return problem.highest_degree > 0 and _low_degrees_matter(run) and not (is_plain and has_won)


def _has_new_kernel(run: Run) -> bool:
    return run.roots.has_new_kernel and _degrees_may_gain(run)


def _roots_are_trivial(run: Run) -> bool:
    """The constant kernel may lead to optima that the search misses."""
    problem = run.problem
    return is_uniform(problem.space) and problem.is_dense and problem.columns <= TINY_COLUMNS


def _roots_lead(run: Run) -> bool:
    """The singular vectors in the basis of a large problem are poorer starts than new roots."""
    return is_uniform(run.problem.space) and not run.problem.is_dense


def _searches_again(run: Run) -> bool:
    return _affords_search(run, TRIVIAL_SEARCH if _low_degrees_matter(run) else math.inf)


def _has_close_optima(run: Run) -> bool:
    """Whether ties may put optima too close together for the search to tell apart."""
    best, problem = run.candidates.nearest, run.problem
    is_small = best is not None and best.kernel.size < SMALL_KERNEL
    is_due = run.candidates.start.index % 2 == 0 and problem.highest_degree > FEW_DEGREES
    return is_due and is_small and problem.space.ties is not None and search.serves(problem)


def _has_no_distance(run: Run) -> bool:
    """Whether the start has nothing to report yet, and a kernel of low degree may do."""
    return _low_degrees_matter(run) and not run.candidates.has_distance


# fmt: off
FIRST_START = (
    Stage(_singular,         1.0,      _may_be_singular),
    Stage(_constant_kernels, 2.0),
    Stage(_exact_kernel,     1.0,      _may_hide_kernel),
    Stage(_parameters,       2.0,      _has_parameters),
    Stage(_new_roots,        1.0,      _roots_are_trivial),
    Stage(_first_search,     math.inf, _search_leads),
    Stage(_sharper_bound,    1.0,      _degrees_may_gain),
    Stage(_new_roots,        2.5,      _roots_lead),
    Stage(_first_degrees,    2.0,      _degrees_may_gain),
    Stage(_first_search,     0.7,      _search_is_cheap),
    Stage(_new_roots,        3.5,      _has_new_kernel),
    Stage(_higher_degrees,   2.0,      _degrees_may_gain),
    Stage(_first_search,     math.inf, _search_follows),
    Stage(_new_roots,        1.0,      _has_new_kernel),
)
RANDOM_START = (
    Stage(_parameters,       0.3,      _has_parameters),
    Stage(_random_search,    math.inf, _searches_again),
    Stage(_near_kernels,     0.3,      _has_close_optima),
    Stage(_random_kernel,    0.3,      _has_no_distance),
    Stage(_new_roots,        0.5,      _has_new_kernel),
)
# fmt: on
POLISHING_WORK = 0.3


def solve(problem: Problem, settings: Settings, start: Start) -> Result:
    """Run one start."""
    run = Run(problem, settings, start)
    if not start.index:
        _lightest_column(run, run.candidates.budget)
    elif run.candidates.is_proved:
        run.candidates.note_dropped(start.incumbent)
    _run_stages(run, RANDOM_START if start.index else FIRST_START)
    return run.candidates.result()


def resume(problem: Problem, settings: Settings, answer: Answer) -> Answer | None:
    """Return the exact answer next to one that stopped short."""
    run = Run(problem, settings, Start())
    if search.serves(problem):
        search.from_answer(run.loop, answer, run.candidates.budget)
    if len(answer.kernel) == 1 or run.candidates.best is None:
        witnesses = [answer]
        if problem.degree == 0:  # a matrix has both kernels, and only one of them may be sparse
            others = set(problem.sides) - {answer.side}
            witnesses += [best_witness(problem, answer.delta, (side,)) for side in others]
        for witness in witnesses:
            run.loop.resume(witness.side, witness.kernel)
    was_a_guide = run.candidates.to_beat <= answer.distance * (1 + SHORTFALL)
    _run_stages(run, () if was_a_guide else FIRST_START)
    return run.candidates.best


def _run_stages(run: Run, stages: tuple[Stage, ...]) -> None:
    budget, unit = run.candidates.budget, usual_work(run.problem)
    for stage in stages:
        if not run.candidates.is_done and stage.applies(run):
            stage.run(run, budget.part(stage.work * unit * run.candidates.effort))
    run.loop.refinement.polish(budget.part(POLISHING_WORK * unit))
