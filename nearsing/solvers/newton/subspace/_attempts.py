"""The attempts of the subspace method in one start."""

import math
from typing import NamedTuple

import numpy as np

from ...._core import Problem, Side
from ...._linalg import Array
from .. import search
from .._candidates import Candidates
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
    """Whether whole coefficients move, each with one uncertainty and perhaps a symmetry."""
    return problem.space.mixing is not None and bool(problem.space.mixing.any())


def try_subspace(candidates: Candidates) -> bool:
    """Run the deterministic start, and return whether the dense methods are still worth running."""
    problem, strategy = candidates.problem, candidates.strategy
    if candidates.best and candidates.is_done:
        return False
    is_cheap = problem.degree * problem.columns**3 <= strategy.search_alone
    if (search.serves(problem) and is_cheap) or (
        _is_small(candidates) and not problem.highest_degree
    ):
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
    if not shared:
        return problem.is_dense
    least = min(findings.best.distance for findings in shared)
    near = [found for found in shared if found.best.distance <= strategy.far_behind * least]
    side, parts, basis, best = near[rng.integers(len(near))]
    top = min(best.degree + strategy.patience, problem.highest_degree)
    degree = int(rng.integers(best.degree // 2, top + 1))
    run = Run(candidates)
    subspaces = run.subspaces(side, parts)
    reduced = subspaces.spanned(degree, [basis, best.vector])
    if not reduced.cost(degree).unknowns:
        return _needs_more(candidates)
    radius, tolerance = rng.choice(drawn_radii(subspaces.full, best)), strategy.climbing_tolerance
    start = random_start(reduced, degree, radius, best.distance, rng)
    kernel = subspaces.descend(reduced, start, tolerance, strategy.laps)
    if kernel.distance <= strategy.worth_refining * candidates.to_beat:
        kernel = subspaces.refine(kernel, tolerance, strategy.climbing_rounds)
    if candidates.can_win(kernel.distance):
        run.follow(iter([run.level(side, subspaces, kernel, last=True)]))
    if not candidates.has_distance and kernel.distance < math.inf:
        candidates.note_dropped(kernel.distance)
    return _needs_more(candidates)


def _is_small(candidates: Candidates) -> bool:
    problem = candidates.problem
    columns = max(problem.oriented(side).columns for side in problem.sides)
    return problem.is_dense and columns <= candidates.strategy.few_columns


def _needs_more(candidates: Candidates) -> bool:
    has_failed = candidates.problem.is_dense and candidates.to_beat == math.inf
    return (has_failed or _is_small(candidates)) and not candidates.is_done
