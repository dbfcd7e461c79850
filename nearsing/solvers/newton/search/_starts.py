"""Where the search begins."""

import math

import numpy as np

from ...._core import Answer, Problem, best_witness
from ...._linalg import Array, gaussian, norm
from ...._polynomial import (
    fibonacci_sphere,
    shifted_copies,
    smallest_singular_values,
    unit_monomials,
)
from .._candidates import Candidates, Record
from ..kernel import try_kernel
from ._finish import climb, finish_witness, top_degree, try_projections
from ._penalties import FIRST_LEVEL
from ._runs import RESUMING_LEVEL, try_search

# The first start leaves Δ = 0 by this much of ‖A‖/n, so that no symmetry holds it on a saddle.
NUDGE = 1e-3
# Nearer to singular than this, relative to ‖A‖, the search would see mostly rounding.
SUSPECT = 1e-9
# The shifted copies of a kernel that turns evenly with λ have a smaller condition number.
UNEVEN = 1e3


def serves(problem: Problem) -> bool:
    """Whether the problem is dense and square, and may need a kernel that is not constant."""
    return problem.is_dense and problem.rows == problem.columns and problem.highest_degree > 0


def try_unperturbed(candidates: Candidates) -> None:
    """Offer Δ = 0, and the exact answer next to it for a P that is all but singular."""
    problem = candidates.problem
    if candidates.settings.floor > 0 and problem.columns > candidates.strategy.small_size:
        return  # P is regular, and at this size the witnesses take longer than any other method
    monomials = unit_monomials(fibonacci_sphere(2), problem.degree)
    if smallest_singular_values(problem.A, monomials).max() > SUSPECT * problem.norm:
        return
    witness = best_witness(problem, np.zeros_like(problem.A))
    candidates.offer(witness, Record())
    if candidates.to_beat > 0 and witness.error <= SUSPECT * problem.norm:
        finish_witness(candidates, witness, Record())
        try_projections(candidates, witness, Record(), 0.0)
        climb(candidates, witness.delta, Record(), 0.0)


def try_first_search(candidates: Candidates) -> bool:
    """Search from Δ ≈ 0; return whether the answer has put the low degrees out of reach."""
    problem, strategy, before = candidates.problem, candidates.strategy, candidates.to_beat
    length = NUDGE * min(before, problem.norm / problem.columns)
    try_search(candidates, length * problem.space.draw(np.random.default_rng(0)), FIRST_LEVEL)
    is_far = before > strategy.outclassed * candidates.to_beat
    return (
        is_far
        and problem.columns > strategy.small_columns
        and _is_high(candidates, candidates.best)
    )


def try_random_search(candidates: Candidates, rng: np.random.Generator) -> bool:
    """Begin anywhere or, now and then, near the best answer.

    Return whether that suffices for this start, or a kernel of low degree should be tried too.
    """
    problem, strategy, best = candidates.problem, candidates.strategy, candidates.start.best
    known, direction = candidates.to_beat, problem.space.draw(rng)
    if best is None or candidates.start.index % strategy.perturbing_period:
        length = strategy.random_length * known if known < math.inf else problem.norm
        delta, levels = length * direction, strategy.random_levels
    else:
        length = known * 2 ** rng.uniform(*strategy.perturbing_lengths)
        delta, levels = best.delta + length * direction, strategy.perturbing_levels
    adapt = best is not None and _turns_unevenly(best.kernel, problem.degree)
    try_search(candidates, delta, 10 ** rng.uniform(*levels), rng, adapt=adapt)
    if best is not None and problem.space.ties is not None:
        _try_firm_kernels(candidates, best, rng)
    if not (candidates.has_distance and problem.space.support.all()):
        return False
    return candidates.start.index % 2 == 0 or _is_high(candidates, best)


def _is_high(candidates: Candidates, answer: Answer | None) -> bool:
    return answer is not None and len(answer.kernel) - 1 > candidates.strategy.top_low_degree


def _try_firm_kernels(candidates: Candidates, best: Answer, rng: np.random.Generator) -> None:
    """Under a symmetry a soft penalty favours low degrees, and hides the optima next to them.

    So run the kernel method at a firm penalty, at the best kernel's degree or a little above: from
    a random vector, and from that kernel times a random scalar polynomial, disturbed.
    """
    strategy, degree = candidates.strategy, len(best.kernel) - 1
    room = min(top_degree(candidates, strategy.firm_coordinates) - degree, strategy.firm_rise)
    disturbances = [math.inf, 2 ** rng.uniform(*strategy.perturbing_lengths)]
    if room == 0:  # the search serves the highest degree well
        disturbances = disturbances[: candidates.start.index % 2]
    for disturbance in disturbances if room >= 0 else ():
        scalar = gaussian(rng, (int(rng.integers(room + 1)) + 1,), best.kernel.dtype)
        near = np.array([np.convolve(scalar, entry) for entry in best.kernel.T]).T
        noise = gaussian(rng, near.shape, near.dtype)
        v = np.ascontiguousarray(noise / norm(noise) + near / norm(near) * (1 / disturbance))
        penalty = 10 ** rng.uniform(*strategy.firm_penalties)
        if not candidates.is_done:
            try_kernel(candidates, v / norm(v), best.side, penalty, Record())


def _turns_unevenly(kernel: Array, degree: int) -> bool:
    """Whether its entries nearly share a root, so that a search should adapt its points."""
    W = shifted_copies(kernel, degree + 1)
    lengths = np.linalg.norm(W, axis=0)
    values = np.linalg.svd(W / np.where(lengths > 0, lengths, 1), compute_uv=False)
    return bool(values[0] > UNEVEN * values[-1])


def resume_search(candidates: Candidates, answer: Answer) -> None:
    """Go on from an answer that stopped short."""
    try_search(candidates, answer.delta, RESUMING_LEVEL)
