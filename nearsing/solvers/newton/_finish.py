"""Turn a kernel vector, or a nearly singular A + Δ with its witness, into a measured answer.

The least correction for a fixed v solves a linear system, which is refined on the true residual.
It is tried on v with ever more of its noise set to zero. If A + Δ is known and that correction
costs too much, `_projection` moves v as well.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain

import numpy as np
import scipy.sparse

from ..._core import (
    FINISHED,
    ROUNDING,
    SECOND,
    Answer,
    Budget,
    Problem,
    Side,
    measure,
    reach,
    residual,
)
from ..._linalg import Array, Factor, norm
from ..._polynomial import LowRank, pack
from ...rank import denoised
from ._candidates import Candidates, Record
from ._projection import projected
from .kernel import Gram, GramSolver, Mixing, OpenChange, Penalty, UniformSolver, is_uniform
from .reduce import restricted

# Refinement takes at least and at most this many steps. G may ignore a symmetry of open
# coefficients, and each step then only halves the residual.
LEAST_REFINEMENTS, MOST_REFINEMENTS = 3, 80
# An answer within this fraction of the expected distance cannot be improved on.
UNCHANGED = 1e-7
# Beyond this much work on G, only the projection is tried.
MOST_GRAM_WORK = 0.1 * SECOND


def finish(
    candidates: Candidates,
    side: Side,
    kernel: Array,
    expected: float,
    budget: Budget,
    record: Record = (),
    delta: Array | None = None,
) -> Answer | None:
    """Offer and return the nearest certified answer next to this kernel, if there is one.

    The attempts end at one that costs no more than `expected`. `delta` belongs to the problem.
    """
    problem, best = candidates.problem, None
    variants = chain(_feasible(problem.oriented(side), kernel), denoised(kernel))
    attempts = [_corrections(candidates, side, v, expected, delta, budget) for v in variants]
    if delta is not None:
        sides = sorted(problem.sides, key=lambda own: own != side)
        attempts += [projected(problem, delta, own, budget) for own in sides]
    for answers in attempts:
        with suppress(np.linalg.LinAlgError, FloatingPointError):
            answer = next((own for own in answers if own.meets(problem, candidates.tol)), None)
            if answer and (best is None or answer.distance < best.distance):
                best = answer
        if best and (best.distance <= expected * (1 + UNCHANGED) or budget.is_late):
            break
    candidates.offer(best, record)
    return best


def _corrections(
    candidates: Candidates,
    side: Side,
    v: Array,
    expected: float,
    delta: Array | None,
    budget: Budget,
) -> Iterator[Answer]:
    """Yield the least corrections for v, with ever less damping."""
    problem, oriented = candidates.problem, candidates.problem.oriented(side)
    solver: GramSolver
    if is_uniform(problem.space):
        mixing = Mixing.of(np.asarray(problem.space.mixing), problem.space.parts)
        solver, x, rows = UniformSolver(oriented, mixing), v, np.arange(oriented.rows)
    else:
        reduced, rows = restricted(oriented, np.flatnonzero(v.any(axis=0)))
        solver, x = reduced.solver, reduced.restrict(v)
    work = solver.work(len(v) - 1).gram
    if delta is not None and work > MOST_GRAM_WORK and problem.space.ties is not None:
        return
    # Where M lacks rank, too little damping amplifies rounding; where it is ill conditioned, too
    # much leaves a residual. In the first attempt, heavy equations keep their rounding.
    least = max(solver.least_penalty(len(v) - 1), 1e-20)
    attempts = [(1e4 * least, expected), (1e-2 * least, math.inf), (1e-12 * least, math.inf)]
    if not solver.least_penalty(len(v) - 1):
        attempts = [(0.0, expected)]
    elif candidates.tol > FINISHED:
        attempts.insert(0, (candidates.tol / 10, expected))
    start = np.zeros_like(oriented.A) if delta is None else problem.orient(delta, side)
    for level, distance in attempts:
        budget.spend(work + 2000.0 * len(v) * problem.A.size)
        gram = solver.grams(x, Penalty(level, is_local=True), distance)(x)
        steps = 1 if level == candidates.tol / 10 else MOST_REFINEMENTS
        stored, opened = _refined(oriented, gram, rows, start, v, steps)
        opened = opened.transposed() if opened and side == "left" else opened
        yield measure(problem, problem.restore(stored, side), v, side, opened)


def _refined(
    problem: Problem, gram: Gram, rows: Array, delta: Array, v: Array, steps: int
) -> tuple[Array, LowRank | None]:
    """Remove the residual of v; return the stored and the open part of Δ."""
    space, layout = problem.space, problem.layout
    change = None if space.open_mixing is None else OpenChange(space.open_mixing, v)
    opened, before = None, math.inf
    for count in range(steps):
        leftover = residual(layout, problem.A + delta, v, opened)
        if count >= LEAST_REFINEMENTS and not norm(leftover) < 0.7 * before:
            break
        z, before = np.zeros_like(leftover), norm(leftover)
        z[:, rows] = -gram.solve(leftover[:, rows])[1]
        if space.support.any():
            delta = delta + space.gram(layout.outer(z, v))
        if change is not None:
            opened = change.add(z)
    # Cleaning the sum keeps it in the structure even where its terms cancel.
    return space.clean(delta), opened


def _feasible(problem: Problem, v: Array) -> Iterator[Array]:
    """Yield v projected on the equations that no perturbation reaches, if it misses any."""
    layout, A = problem.layout, problem.A
    terms = layout.multiply(np.abs(A), np.abs(v))
    fixed = (reach(problem.space, v) == 0) & (terms > 0)
    if not (np.abs(layout.multiply(A, v)) > ROUNDING * terms)[fixed].any():
        return
    layout, A = pack(layout.matrices(A), sparse=True)  # a dense C_r could take gigabytes
    C = layout.convolution(A, len(v) - 1)[np.flatnonzero(fixed)]
    bound = np.intersect1d(C.indices, np.flatnonzero(v))
    C = C[:, bound]
    C = scipy.sparse.diags_array(1 / (abs(C) @ np.ones(len(bound)))) @ C
    # A little damping turns the inverse into the projection on the null space.
    factor, x = Factor(C, 1e-13), v.ravel().copy()
    for _ in range(2):  # the second pass removes what the rounding of the first left
        x[bound] = factor.damping**2 * factor.solve_normal(x[bound])
    if norm(x):
        yield from denoised(x.reshape(v.shape) / norm(x))
