"""The best lower bound that can be proved for a problem: two tables of stages, and their loop.

Each stage returns a proved bound, and the largest stands. The loop ends when that meets the answer
or the budget is spent. These modules hold the proofs; the others only search or factor.

    _stack       σ_min of the stacked coefficients
    _points      σ_min at several points, with weights
    _scaled      σ_min at one point, with scaled rows and columns
    _peak_row    the entries of a weighted inverse within each row's pattern
    _joined      one quadratic form from the inverses at several points
    _branch      branch and bound under a symmetry
    _blocks      the diagonal blocks of a reducible pattern
    _parameters  a larger polynomial in which each parameter moves single entries
    _obstacles   no solution at all

"Proved" means under the standard model of rounding and LAPACK's backward errors, with an explicit
allowance for both. It is not interval arithmetic. Bounds for a large matrix also rest on a random
start (`rank/_sigma`), and a whole call is wrong with a probability below 1e-12.
"""

import contextlib
import logging
import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._core import FINISHED, SECOND, Answer, Budget, OutOfTimeError, Problem, Side
from ..._linalg import Array, one_blas_thread
from ._branch import branch_and_bound
from ._obstacles import is_always_regular, obstacle
from ._parameters import lifted
from ._pattern_stages import joined_points, point_peaks, stack_peaks
from ._read import has_parameters, read_polynomial
from ._scaled import scaled_points
from ._stack import stack_bound
from ._task import Task
from ._uncertain import UncertainPolynomial
from ._weighted_stages import factored_points, fixed_points, searched_points

logger = logging.getLogger(__name__)


class LowerBound(NamedTuple):
    """A cost below which no perturbation solves the problem."""

    value: float
    guesses: tuple[tuple[Side, Array], ...] = ()  # kernel vectors at which it may be attained
    final: bool = True  # whether more effort would add nothing
    tasks: tuple[tuple[Side, Task], ...] = ()  # where a later call goes on


class Proof(NamedTuple):
    run: Callable[[Task, Budget], float]
    quick: float  # the fraction of the budget that it may take before the first start,
    full: float  # and afterwards; it runs again only if that is more
    applies: Callable[[Task], bool]


def least_of_blocks(task: Task, budget: Budget) -> float:
    """Run the stages on each diagonal block, which need only reach the least bound so far."""
    assert task.blocks is not None
    least, polynomials = task.blocks
    entries = sum(len(P.row) for P in polynomials)
    for P in sorted(polynomials, key=lambda P: len(P.row)):
        if least > task.lower and not is_always_regular(P, budget):
            block = Task(P, task.is_constant, has_ties=task.has_ties, is_block=True)
            block.lower, block.target, block.scale = task.lower, min(least, task.target), task.scale
            run_stages(block, budget.part(budget.work * max(len(P.row) / entries, 1 / 4)))
            least = min(least, block.lower)
    return least


def lifted_parameters(task: Task, budget: Budget) -> float:
    """Run the stages on the larger polynomial that stands for the parameters."""
    larger = Task(lifted(task.P, budget), task.is_constant, lower=task.lower, target=task.target)
    larger.scale = task.scale
    run_stages(larger, budget)
    return larger.lower


def _has_scales(task: Task) -> bool:
    """Whether scaled rows and columns can even out the uncertainties of a large P."""
    return not (task.P.is_small or task.P.is_uniform or task.P.open_uncertainty.any())


def _has_one_patterned_block(task: Task) -> bool:
    return task.is_patterned and not task.blocks


# fmt: off
CONSTANT_KERNEL = (
    Proof(stack_peaks,       0.08, 0.35, lambda t: t.is_patterned),
    Proof(scaled_points,     0,    0.05, lambda t: _has_scales(t) and not t.peaks),
    Proof(stack_bound,       0.3,  0.3,  lambda t: t.P.is_small or t.P.is_uniform
                                                   or not t.is_quick),
    Proof(joined_points,     0,    0.5,  lambda t: t.has_ties or t.P.stacked.is_square),
    Proof(least_of_blocks,   0,    0.5,  lambda t: bool(t.blocks)),
    Proof(lifted_parameters, 0,    1.0,  lambda t: t.has_parameters),
    Proof(branch_and_bound,  0,    1.0,  lambda t: t.symmetries is not None),
)
ANY_KERNEL = (
    Proof(fixed_points,      0.05, 0.05, lambda t: t.P.is_small),
    Proof(scaled_points,     0.05, 0.05, _has_scales),
    Proof(factored_points,   0.1,  0.7,  lambda t: t.P.is_uniform and not t.P.is_small),
    Proof(least_of_blocks,   0,    1.0,  lambda t: bool(t.blocks)),
    Proof(searched_points,   0,    0.1,  lambda t: t.P.is_uniform and t.P.is_small),
    Proof(point_peaks,       0,    0.3,  _has_one_patterned_block),
    Proof(joined_points,     0,    0.5,  _has_one_patterned_block),
    Proof(lifted_parameters, 0,    1.0,  lambda t: t.has_parameters),
)
# fmt: on


def run_stages(task: Task, budget: Budget) -> None:
    """Raise `task.lower` until it meets the target or the budget is spent."""
    for stage in CONSTANT_KERNEL if task.is_constant else ANY_KERNEL:
        if task.lower >= task.enough or budget.is_spent:
            return
        name, fraction = stage.run.__name__, stage.quick if task.is_quick else stage.full
        if fraction > task.granted.get(name, 0) and stage.applies(task):
            own, bound = budget.part(fraction * budget.work), 0.0
            # A stage that runs out of time or memory proves nothing, and the bound so far stands.
            with contextlib.suppress(OutOfTimeError, MemoryError):
                bound = stage.run(task, own)
            report = "%s on %d×%d: work %.3g, bound %.9g"
            logger.debug(report, name, *task.P.shape, own.spent, bound * task.scale)
            if bound > task.lower:
                task.lower, task.best_stage = bound, name
            if not budget.is_late:
                task.granted = task.granted | {name: fraction}


def lower_bound(
    problem: Problem,
    budget: Budget | None = None,
    *,
    quick: bool = False,
    answer: Answer | None = None,
    known: LowerBound | None = None,
) -> LowerBound:
    """Return the best bound; with `quick`, one that costs little beside a start.

    A bound that the `budget` cuts short is still true. `answer` is only a hint and a target.
    `known` is an earlier result for this problem, whose stages are not run again.
    """
    budget, known = budget or Budget(), known or LowerBound(0.0, final=False)
    if known.final or budget.is_spent:
        return known
    # Overflow and NaN arise where a matrix is singular, and every proof turns them into 0.
    with np.errstate(all="ignore"):
        tasks = [(side, replace(task, is_quick=quick)) for side, task in known.tasks]
        if not tasks:
            P = read_polynomial(problem)
            if not (P.power_uncertainty.any() and P.values.any()):
                return LowerBound(0.0)
            tasks = _tasks(problem, P, quick)
        value = max(known.value, _run_sides(problem, tasks, answer, budget))
        guesses = known.guesses or (_guesses(problem, tasks, budget) if quick else ())
    is_open = quick or budget.is_late
    return LowerBound(value, guesses, not is_open, tuple(tasks) if is_open else ())


def final_lower(
    problem: Problem, proof: Answer | None, known: LowerBound | None, budget: Budget
) -> float:
    """Return `Bounds.lower`, going on from what a fit has proved already."""
    upper, value = proof.distance if proof else math.inf, known.value if known else 0.0
    if value < upper and not (known and known.final):
        with one_blas_thread():
            if not (proof or known) and obstacle(problem, budget):
                return math.inf
            value = lower_bound(problem, budget, answer=proof, known=known).value
    # A finished answer may fall short of the true distance by this fraction.
    margin = 2 * FINISHED if value > upper else 0.0
    return float(value) * (1 - margin) * problem.scale


def _side_work(problem: Problem) -> float:
    """A side has a second's work up to 250 columns, and then more by their square root."""
    return SECOND * max(1.0, math.sqrt(min(problem.rows, problem.columns) / 250))


def _tasks(problem: Problem, P: UncertainPolynomial, quick: bool) -> list[tuple[Side, Task]]:
    space, symmetries = problem.space, problem.symmetries
    is_tied = space.ties is not None or space.open_mixing is not None
    if not (is_tied and symmetries and (np.any(symmetries, axis=0) * P.power_uncertainty).any()):
        symmetries = None
    task = Task(P, not problem.highest_degree, symmetries, has_parameters(problem))
    task.has_ties = P.frame is not None and space.mixing is None
    task.is_mirrored, task.is_quick, task.scale = problem.is_mirrored, quick, problem.scale
    # A singular P is singular at every point, and there the side does not matter. Nor does it for
    # a square matrix, which has a kernel on both sides or on neither.
    is_square_matrix = problem.degree == 0 and P.is_square
    has_sides = task.is_constant and not is_square_matrix
    sides = problem.distinct_sides if has_sides else problem.sides[:1]
    return [(side, replace(task, P=P if side == "right" else P.transposed)) for side in sides]


def _run_sides(
    problem: Problem, tasks: list[tuple[Side, Task]], answer: Answer | None, budget: Budget
) -> float:
    """Return the least bound of the sides."""
    target, least = answer.distance if answer else math.inf, math.inf
    for side, task in sorted(tasks, key=lambda pair: pair[1].lower):
        task.target = target if task.is_quick else min(target, least)
        if answer and answer.side == side:
            task.vectors += tuple(v for v in answer.kernel if v.any())
        run_stages(task, budget.part(_side_work(problem)))
        logger.info("Lower bound %.9g (%s), by %s", task.lower * task.scale, side, task.best_stage)
        least = min(least, float(task.lower))
    return least


def _guesses(
    problem: Problem, tasks: list[tuple[Side, Task]], budget: Budget
) -> tuple[tuple[Side, Array], ...]:
    """Return the constant vectors that the factored points, or the stack's peak rows, point at."""
    (first_side, first), dtype = tasks[0], problem.space.dtype
    ends = (own.vector for point, own in first.factored.items() if point in (0, np.inf))
    guesses = [(first_side, v[None].astype(dtype)) for v in ends if v is not None]
    for side in () if first.P.is_uniform else problem.distinct_sides:
        task = dict(tasks).get(side)
        if task is None or not task.is_constant:
            task = Task(first.P if side == first_side else first.P.transposed, True, is_quick=True)
            with contextlib.suppress(OutOfTimeError, MemoryError):
                stack_peaks(task, budget.part(CONSTANT_KERNEL[0].quick * SECOND))
        guesses += [(side, vector[None].astype(dtype)) for vector in task.vectors]
    return tuple(guesses)
