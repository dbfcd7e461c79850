"""The attempts of the subspace method in one start."""

import math
from typing import NamedTuple

import numpy as np

from ...._core import Problem, Side
from ...._linalg import Array
from .. import search
from .._candidates import Candidates
from ._entrywise import moves_widely
from ._reduced import Kernel
from ._run import Run
from ._starts import drawn_radii, random_start


class Findings(NamedTuple):
    """What one climb of the first start leaves to the random ones. Factors would not pickle."""

    side: Side
    parts: int
    basis: Array
    best: Kernel


def serves(problem: Problem) -> bool:
    """Whether whole coefficients move; with uncertainties by entry, only beyond the search."""
    if problem.space.mixing is not None:
        return bool(problem.space.mixing.any())
    return not search.serves(problem) and moves_widely(problem)


def try_subspace(candidates: Candidates) -> bool:
    """Run the deterministic start, and return whether the other methods are still worth running."""
    problem, strategy = candidates.problem, candidates.strategy
    if candidates.best and candidates.is_done:
        return False
    is_cheap = problem.degree * problem.columns**3 <= strategy.search_alone
    is_constant = not problem.highest_degree
    if (search.serves(problem) and is_cheap) or (_is_small(candidates) and is_constant):
        return True
    run = Run(candidates)
    run.follow(run.climb())
    if search.serves(problem) and candidates.to_beat > strategy.generic_gap * run.floor:
        return not (candidates.best and candidates.is_done)
    candidates.shared = [
        Findings(climb.side, climb.full.parts, climb.basis, climb.best)
        for climb in run.climbs
        if climb.basis is not None and climb.best.distance < math.inf
    ]
    return _needs_more(candidates)


def try_random_subspace(candidates: Candidates, rng: np.random.Generator) -> bool:
    """Run a random start in the first one's subspace; return what `try_subspace` does."""
    problem, strategy, shared = candidates.problem, candidates.strategy, candidates.shared
    if not (isinstance(shared, list) and shared):
        return problem.is_dense or problem.space.mixing is None
    least = min(findings.best.distance for findings in shared)
    near = [found for found in shared if found.best.distance <= strategy.far_behind * least]
    side, parts, basis, best = near[rng.integers(len(near))]
    top = min(best.degree + strategy.patience, problem.highest_degree)
    degree = int(rng.integers(best.degree // 2, top + 1))
    run = Run(candidates)
    subspaces = run.subspaces(side, parts)
    is_averaged = problem.space.mixing is None  # then only an answer knows its true distance
    if not (problem.highest_degree or is_averaged) and subspaces.full.mixing.is_plain:
        candidates.note_dropped(candidates.to_beat)
        return False
    reduced = subspaces.spanned(degree, [basis, best.vector])
    if not reduced.cost(degree).unknowns:
        return _needs_more(candidates)
    radius, tolerance = rng.choice(drawn_radii(subspaces.full, best)), strategy.climbing_tolerance
    start = random_start(reduced, degree, radius, best.distance, rng)
    kernel = subspaces.descend(reduced, start, tolerance, strategy.laps)
    if kernel.distance <= strategy.worth_refining * least:
        kernel = subspaces.refine(kernel, tolerance, strategy.climbing_rounds)
    if kernel.distance < least * (1 - tolerance) or (is_averaged and kernel.distance < math.inf):
        level = run.level(side, subspaces, kernel, last=True)
        run.follow(iter([level]))
    elif kernel.distance < math.inf:
        candidates.note_dropped(kernel.distance)
    return _needs_more(candidates)


def _is_small(candidates: Candidates) -> bool:
    problem = candidates.problem
    columns = max(problem.oriented(side).columns for side in problem.sides)
    return problem.is_dense and columns <= candidates.strategy.few_columns


def _needs_more(candidates: Candidates) -> bool:
    problem, space = candidates.problem, candidates.problem.space
    if candidates.to_beat == math.inf:
        return problem.is_dense or space.mixing is None
    # Under a pattern the best kernel may lie on a few columns, where the kernel method looks.
    has_pattern = space.mixing is None and space.support.sum() <= candidates.strategy.kernel_entries
    return bool(has_pattern or _is_small(candidates)) and not candidates.is_done
