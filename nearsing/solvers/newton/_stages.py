"""The stages of one start, and the loop that runs them until the lower bound is met."""

import logging
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._core import SECOND, Answer, Budget, Problem
from ...rank import best_witness, exact_witness
from .._protocol import FEW_UNKNOWNS, Result, Settings, Start
from . import search
from ._candidates import Candidates
from ._degrees import FIRST_DEGREES, TOP_DEGREE, DegreeLoop
from ._finish import finish
from ._parameters import try_parameters
from ._roots import absorb_roots
from ._singular import NEARLY_SINGULAR, try_singular
from .reduce import Stack, lightest_columns

logger = logging.getLogger(__name__)


class Stage(NamedTuple):
    name: str
    run: Callable[[DegreeLoop, Budget], None]
    work: float  # at most, in multiples of `Candidates.usual_work`
    applies: Callable[[Candidates], bool] = lambda candidates: True


def _lightest_column(loop: DegreeLoop, budget: Budget) -> None:
    problem = loop.candidates.problem
    for side in problem.distinct_sides:
        oriented = problem.oriented(side)
        v = np.eye(1, oriented.columns, lightest_columns(Stack(oriented))[0], oriented.A.dtype)
        finish(loop.candidates, side, v, math.inf, budget)


def _exact_common_kernel(loop: DegreeLoop, budget: Budget) -> None:
    loop.candidates.offer(exact_witness(loop.candidates.problem, loop.candidates.budget))


def _degrees_up_to(top: int) -> Callable[[DegreeLoop, Budget], None]:
    return lambda loop, budget: loop.advance(top, budget)


def _has_degrees(candidates: Candidates) -> bool:
    """Whether there are degrees to try. They cannot rival a search that ended at a high one."""
    problem, best = candidates.problem, candidates.best
    is_beaten = candidates.has_searched and best and problem.is_high_degree(len(best.kernel) - 1)
    return problem.highest_degree > 0 and not is_beaten


def _may_be_singular(candidates: Candidates) -> bool:
    is_near = candidates.lower_bound <= NEARLY_SINGULAR * candidates.problem.norm
    return is_near and _has_degrees(candidates)


def _may_share_kernel(candidates: Candidates) -> bool:
    """Whether rounding in mixed units may have hidden an exact common kernel of A."""
    is_doubtful = not 1e-9 * candidates.problem.norm < candidates.to_beat < math.inf
    is_open = candidates.to_beat > 0 and not (candidates.lower_bound or candidates.budget.is_late)
    return (
        is_doubtful
        and is_open
        and not (candidates.problem.highest_degree or candidates.start.index)
    )


def _finish_bound(loop: DegreeLoop, budget: Budget) -> None:
    """A bound this near may soon prove the answer, and spare a large problem the degrees."""
    candidates, sharpen = loop.candidates, loop.candidates.settings.sharpen
    best, is_large = candidates.best, candidates.problem.columns > FEW_UNKNOWNS
    if sharpen and is_large and best and candidates.lower_bound >= 0.99 * best.distance:
        candidates.lower_bound = sharpen(best)


def _has_parameters(candidates: Candidates) -> bool:
    return candidates.problem.space.ties_inverse is not None


# fmt: off
FIRST_START = (
    Stage("singular already", try_singular,                  1.0,      _may_be_singular),
    Stage("constant kernels", _degrees_up_to(0),             2.0),
    Stage("parameters",       try_parameters,                2.0,      _has_parameters),
    Stage("lower bound",      _finish_bound,                 math.inf, _has_degrees),
    Stage("search",           search.from_zero,              math.inf, search.leads),
    Stage("first degrees",    _degrees_up_to(FIRST_DEGREES), 0.8,      _has_degrees),
    Stage("new roots",        absorb_roots,                  1.2,      _has_degrees),
    Stage("higher degrees",   _degrees_up_to(TOP_DEGREE),    0.25,     _has_degrees),
    Stage("new roots",        absorb_roots,                  0.4,      _has_degrees),
    Stage("search",           search.from_zero,              math.inf, search.is_affordable),
)
RANDOM_START = (
    Stage("parameters",       try_parameters,                0.2,      _has_parameters),
    Stage("random search",    search.from_random,            math.inf, search.is_affordable),
    Stage("random kernel",    DegreeLoop.try_random_kernel,  0.3,      lambda c: c.has_nothing),
)
# fmt: on


def solve(problem: Problem, settings: Settings, start: Start) -> Result:
    """Run one start."""
    candidates = Candidates(problem, settings, start)
    loop = DegreeLoop(candidates)
    if not start.index:  # this needs no factorisation, so there is an answer however short the time
        _run(loop, Stage("lightest column", _lightest_column, math.inf))
    elif candidates.is_proved:
        candidates.note_dropped(start.incumbent)
    _run_table(loop, RANDOM_START if start.index else FIRST_START)
    return candidates.result()


def resume(problem: Problem, settings: Settings, answer: Answer) -> Answer | None:
    """Return the exact answer next to one that stopped short."""
    candidates = Candidates(problem, settings, Start())
    loop = DegreeLoop(candidates)
    search.from_answer(loop, answer, candidates.budget)
    if len(answer.kernel) == 1 or candidates.best is None:
        witnesses = [answer]
        if problem.degree == 0:  # a matrix has both kernels, and only one of them may be sparse
            others = set(problem.sides) - {answer.side}
            witnesses += [best_witness(problem, answer.delta, (side,)) for side in others]
        for witness in witnesses:
            loop.resume(witness.side, witness.kernel)
    # Stopping short explains a few per cent. Beyond that the answer was no guide.
    _run_table(loop, () if candidates.to_beat <= 1.03 * answer.distance else FIRST_START)
    return candidates.best


def _run_table(loop: DegreeLoop, stages: tuple[Stage, ...]) -> None:
    for stage in stages:
        if not loop.candidates.is_done and stage.applies(loop.candidates):
            _run(loop, stage)
    _run(loop, Stage("polish", lambda loop, budget: loop.refinement.polish(budget), 0.3))
    if _may_share_kernel(loop.candidates):
        _run(loop, Stage("exact kernel", _exact_common_kernel, math.inf))


def _run(loop: DegreeLoop, stage: Stage) -> None:
    candidates = loop.candidates
    before, spent = candidates.to_beat, candidates.budget.spent
    stage.run(loop, candidates.budget.part(stage.work * candidates.usual_work))
    work, level, result = (candidates.budget.spent - spent) / SECOND, logging.DEBUG, "no gain"
    if (best := candidates.best) and best.distance < before:
        level, distance = logging.INFO, best.distance * candidates.problem.scale
        result = f"distance {distance:.9g}, {best.side} kernel of degree {len(best.kernel) - 1}"
    logger.log(
        level, "start %d, %s: work %.3f, %s", candidates.start.index, stage.name, work, result
    )
