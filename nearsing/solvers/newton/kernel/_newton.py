"""Newton's method on the cost of `_cost`, under a penalty that tightens.

This is the augmented Lagrangian method (Nocedal and Wright, *Numerical Optimization*, 2006,
framework 17.3). Each level minimises f by a trust region, sets y ← z and lowers E. E stays
positive, because optima often lie where M loses rank.
"""

import math
from collections.abc import Iterator

import numpy as np

from ...._core import ROUNDING, Budget
from ...._linalg import Array, TrustRegion, inner, norm
from .._candidates import Level
from ._cost import KernelCost
from ._gram import GramSolver, Penalty
from ._penalised import LEAST_PENALTY

# What a level may leave to gain, as a fraction of f: less as the penalty's part of f falls.
# The last gains of a soft level hide equations from the penalty, and the next takes them back.
LOOSE, TIGHT = 3e-2, 1e-10
# Below this fraction of f, the penalty no longer decides where a run goes.
NEGLIGIBLE = 1e-3
# Relative to what v reaches, this level keeps a run near its start, and G well conditioned.
LOCAL_LEVEL = 1e-4
# A level takes at most this many sets of this many steps; fewer while the penalty matters.
STEP_SETS, SOFT_SETS, STEPS = 5, 3, 7
# A set of steps that gains less than this fraction of f has stagnated.
STAGNANT = 1e-5
# Above this tolerance a new model is worth more than further conjugate gradients.
ROUGH, FEW_CG_STEPS = 1e-6, 12
# A level that ends its steps with this gain is repeated, if the penalty's part of f is below this.
DESCENDING, SMALL_PART = 1e-3, 3e-2


def penalty_levels(
    solver: GramSolver,
    v: Array,
    y: Array | None,
    penalty: Penalty,
    *,
    accuracy: float,
    expected: float,
    rival: float,
    budget: Budget,
    fraction: float = 1.0,
) -> Iterator[tuple[Level, Array, Array, Penalty]]:
    """Yield the levels from `penalty` down, until f is known to the relative `accuracy`.

    Each comes with its v, its multipliers and the next penalty.
    `expected` guesses the distance. A level ends early if it cannot get below the distance `rival`.
    A run that goes on passes the penalty's `fraction` of f at its last level.
    """
    least, first = solver.least_penalty(len(v) - 1), v
    region, left = TrustRegion(lambda: budget.is_spent), math.inf
    if least and not penalty.level:
        penalty = Penalty(LOCAL_LEVEL, is_local=True)
    fraction, is_met = fraction * (penalty.level > 0), False
    # Until some answer is known, a plateau may be the only way to one.
    loose = LOOSE if expected < math.inf else NEGLIGIBLE
    while True:
        penalty = penalty._replace(level=max(penalty.level, least))
        is_tightest = penalty.level <= max(least, LEAST_PENALTY)
        grams = solver.grams(first if penalty.is_local else v, penalty, expected)
        load = 0.0 if y is None else grams(v).unmet(y)
        offset = 0.0 if y is None else inner(y, np.asarray(load))
        tolerance = min(max(0 if is_met else fraction * loose, accuracy, TIGHT), loose)
        cost = KernelCost(solver, grams, v, load, budget)
        if cost.value == math.inf:
            return
        sets = SOFT_SETS if fraction > NEGLIGIBLE else STEP_SETS
        before = cost.value
        cost, steps = _minimised(cost, region, tolerance, (rival**2 + offset) / 2, sets, budget)
        unmet = cost.gram.unmet(cost.z)
        residual = unmet - load
        earlier, fraction = fraction, norm(residual * cost.z) / (cost.value or 1)
        distance = math.sqrt(max(2 * cost.value - inner(cost.z, unmet), 0))
        estimate = math.sqrt(max(2 * cost.value - offset, 0))
        is_rounding = bool((np.abs(residual) <= ROUNDING * cost.terms).all())
        is_met = is_met or fraction**2 <= accuracy or is_rounding or is_tightest
        # The penalty may become negligible on a level that was minimised only loosely.
        last = is_met and tolerance <= max(math.sqrt(accuracy), 10 * TIGHT)
        # A residual that does not fall, and costs far more than Δ, may be beyond any Δ.
        stays, left = 2 * norm(residual) > left, norm(residual)
        is_stuck = stays and estimate > 3 * distance
        # One that costs next to nothing, and that no step removes, is the noise in v.
        last = last or (stays and max(fraction, earlier) < NEGLIGIBLE and not region.converged)
        fall = 100 if fraction < NEGLIGIBLE else 30 if is_stuck else 10
        # A tighter penalty would narrow the valley that the run is still going down.
        is_descending = cost.value < before * (1 - max(fraction, DESCENDING))
        if is_descending and fraction < SMALL_PART and not region.converged:
            fall, last = 1, False
        summary = Level(
            distance, penalty.level, left, estimate, fraction, steps, region.converged, last
        )
        v, y = cost.v, cost.z
        penalty = penalty._replace(level=penalty.level / fall)
        yield summary, v, y, penalty
        if last:
            return


def _minimised(
    cost: KernelCost,
    region: TrustRegion,
    tolerance: float,
    rival: float,
    sets: int,
    budget: Budget,
) -> tuple[KernelCost, int]:
    """Return the minimum and the steps taken. Give up if the present pace cannot reach `rival`."""
    steps, region.converged = 1, not cost.value
    region.max_cg_steps = FEW_CG_STEPS if tolerance > ROUGH else TrustRegion.max_cg_steps
    for sets_left in reversed(range(sets if cost.value and not budget.is_late else 0)):
        before, cost = cost.value, region.minimise(cost, tolerance, STEPS)
        steps += region.evaluations
        is_too_slow = cost.value - sets_left * (before - cost.value) > rival
        is_stagnant = before - cost.value < STAGNANT * before
        if region.converged or is_too_slow or is_stagnant or budget.is_spent:
            break
    return cost, steps
