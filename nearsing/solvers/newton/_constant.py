"""The deterministic starts of the kernel method at degree 0: common kernels.

Under a pattern the cost jumps with the set of entries on which v lives: an entry of v, however
small, forces the rows that meet only it to change in full. So besides the smallest singular vector
the starts are light columns, which may grow, and the best vector with small entries cut off.
"""

from functools import reduce
from itertools import product

import numpy as np

from ...certificates._backward import judge
from ...certificates._witness import denoised
from ...polynomial import Array, Side, norm
from ._guesses import lightest_columns, nudged, smallest_vector, unit_vector
from ._pool import Outcome, Pool, Trail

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


def try_constant_kernels(pool: Pool, side: Side) -> Array:
    """Run the starts on one side; return the best vector."""
    facing, zero = pool.problem.facing(side), np.zeros_like(pool.problem.A)
    floor, v = smallest_vector(facing, 0)
    for kernel in denoised(v):  # P may have this kernel already
        pool.offer(judge(pool.problem, zero, kernel, side), Trail())
    if not pool.can_win(floor):
        return v
    if facing.subspace.is_everything:  # the closed form
        pool.settle(zero, v, side, Trail())
        return v
    rng = np.random.default_rng(0)
    if not facing.is_sparse and facing.subspace.support.all():
        return pool.descend(nudged(facing, v, rng), side, FIRST_PENALTY, Trail()).kernel

    units = [unit_vector(facing, column) for column in lightest_columns(facing)[:LIGHT_COLUMNS]]
    for unit in units:
        pool.settle(zero, unit, side, Trail())
    best, had_tail = _run(pool, side, nudged(facing, v, rng), FIRST_PENALTY)
    for unit, penalty in product(units, (SPREADING_PENALTY, FIRST_PENALTY)):
        cost = norm(facing.layout.multiply(facing.A, unit))
        if cost <= PROMISING * pool.bar and not pool.settings.out_of_time:
            outcome, has_tail = _run(pool, side, nudged(facing, unit, rng), penalty)
            best, had_tail = best.or_better(outcome), had_tail or has_tail
    for _ in range(MAX_CUTS if had_tail or facing.A.size <= MAX_CUT_ENTRIES else 0):
        better = _cut(pool, side, best.kernel, _single_entries(best.kernel))
        if better is None:
            break
        best = better
    return best.kernel


def _run(pool: Pool, side: Side, v: Array, penalty: float) -> tuple[Outcome, bool]:
    """Return the outcome of a run, and whether it had a tail to cut off."""
    outcome = pool.descend(v, side, penalty, Trail())
    if pool.bar <= outcome.estimate * (1 + TAIL_GAP):
        return outcome, False
    sizes = np.abs(outcome.kernel)
    cuts = [_cut(pool, side, outcome.kernel, [sizes <= part * sizes.max()]) for part in TAIL_CUTS]
    return reduce(Outcome.or_better, filter(None, cuts), outcome._replace(estimate=np.inf)), True


def _single_entries(kernel: Array) -> list[Array]:
    """Return a mask for each entry that is worth cutting off, the smallest first."""
    sizes = np.abs(kernel)
    order = np.argsort(sizes[0])[np.sum(sizes <= CUT_ALREADY) :]
    chosen = order if len(order) <= FEW_ENTRIES else order[:2]
    return [(sizes <= CUT_ALREADY) | (np.arange(kernel.size) == entry) for entry in chosen]


def _cut(pool: Pool, side: Side, kernel: Array, masks: list[Array]) -> Outcome | None:
    """Run from the kernel without the entries of each mask in turn, until a run wins."""
    for mask in masks:
        if mask.all() or pool.settings.out_of_time:
            break
        v, bar = kernel * ~mask, pool.bar
        penalty = CUTTING_PENALTY * np.abs(kernel[~mask]).min() ** 2
        outcome = pool.descend(v / norm(v), side, penalty, Trail())
        if pool.bar < bar:
            return outcome
    return None
