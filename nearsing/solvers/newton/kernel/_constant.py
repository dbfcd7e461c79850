"""The deterministic starts of the kernel method at degree 0: common kernels.

Under a pattern the cost jumps with the set of entries on which v lives: an entry of v, however
small, forces the rows that meet only it to change in full. So besides the smallest singular vector
the starts are light columns, which may grow, and the best vector with small entries cut off.
"""

from functools import reduce
from itertools import product

import numpy as np

from ...._core import Side, denoised, measure
from ...._linalg import Array, norm
from .._candidates import Candidates, Record
from ._guesses import lightest_columns, nudged, smallest_vector, unit_vector
from ._runs import Outcome, offer_settled, try_kernel

# Soft enough to leave a poor guess, and firm enough to stay near a sparse one.
FIRST_PENALTY = 1e-2
# Soft enough for a single column to spread to its neighbours.
SPREADING_PENALTY = 0.2
# Firm enough for an entry that was cut off to stay zero, relative to the least square left.
CUTTING_PENALTY = 1e-8
LIGHT_COLUMNS = 3
# A column is refined only if zeroing it costs at most this multiple of the best distance.
PROMISING = 2.0
# Cutting is a local search of many runs, for problems with at most this many stored entries.
MAX_CUT_ENTRIES, MAX_CUTS = 10_000, 30
# Of a kernel with this few entries each is tried; otherwise the smallest two.
FEW_ENTRIES = 12
# A run that ends this far below its exact answer has hidden a cost in a tail that decays to zero.
TAIL_GAP = 1e-3
# Such a tail is cut off at these fractions of the largest entry.
TAIL_CUTS = (0.3, 0.03)
# An entry below this is zero already, to the accuracy of a run that was dropped.
CUT_ALREADY = 1e-4


def try_constant_kernels(candidates: Candidates, side: Side) -> Array:
    """Run the starts on one side; return the best vector."""
    oriented, zero = candidates.problem.oriented(side), np.zeros_like(candidates.problem.A)
    floor, v = smallest_vector(oriented, 0)
    for kernel in denoised(v):  # P may have this kernel already
        candidates.offer(measure(candidates.problem, zero, kernel, side), Record())
    if not candidates.can_win(floor) or candidates.is_done:
        return v
    if oriented.space.is_everything:  # the closed form
        offer_settled(candidates, zero, v, side, Record())
        return v
    rng = np.random.default_rng(0)
    if not oriented.is_sparse and oriented.space.support.all():
        return try_kernel(
            candidates, nudged(oriented, v, rng), side, FIRST_PENALTY, Record()
        ).kernel

    units = [unit_vector(oriented, column) for column in lightest_columns(oriented)[:LIGHT_COLUMNS]]
    for unit in units:
        offer_settled(candidates, zero, unit, side, Record())
    best, had_tail = _run(candidates, side, nudged(oriented, v, rng), FIRST_PENALTY)
    for unit, penalty in product(units, (SPREADING_PENALTY, FIRST_PENALTY)):
        cost = norm(oriented.layout.multiply(oriented.A, unit))
        if cost <= PROMISING * candidates.to_beat and not candidates.is_done:
            outcome, has_tail = _run(candidates, side, nudged(oriented, unit, rng), penalty)
            best, had_tail = best.or_better(outcome), had_tail or has_tail
    for _ in range(MAX_CUTS if had_tail or oriented.A.size <= MAX_CUT_ENTRIES else 0):
        better = _cut(candidates, side, best.kernel, _single_entries(best.kernel))
        if better is None:
            break
        best = better
    return best.kernel


def _run(candidates: Candidates, side: Side, v: Array, penalty: float) -> tuple[Outcome, bool]:
    """Return the outcome of a run, and whether it had a tail to cut off."""
    outcome = try_kernel(candidates, v, side, penalty, Record())
    if candidates.to_beat <= outcome.estimate * (1 + TAIL_GAP):
        return outcome, False
    sizes = np.abs(outcome.kernel)
    cuts = [
        _cut(candidates, side, outcome.kernel, [sizes <= part * sizes.max()]) for part in TAIL_CUTS
    ]
    return reduce(Outcome.or_better, filter(None, cuts), outcome._replace(estimate=np.inf)), True


def _single_entries(kernel: Array) -> list[Array]:
    """Return a mask for each entry that is worth cutting off, the smallest first."""
    sizes = np.abs(kernel)
    order = np.argsort(sizes[0])[np.sum(sizes <= CUT_ALREADY) :]
    chosen = order if len(order) <= FEW_ENTRIES else order[:2]
    return [(sizes <= CUT_ALREADY) | (np.arange(kernel.size) == entry) for entry in chosen]


def _cut(candidates: Candidates, side: Side, kernel: Array, masks: list[Array]) -> Outcome | None:
    """Run from the kernel without the entries of each mask in turn, until a run wins."""
    for mask in masks:
        if mask.all() or candidates.is_done:
            break
        v, to_beat = kernel * ~mask, candidates.to_beat
        penalty = CUTTING_PENALTY * np.abs(kernel[~mask]).min() ** 2
        outcome = try_kernel(candidates, v / norm(v), side, penalty, Record())
        if candidates.to_beat < to_beat:
            return outcome
    return None
