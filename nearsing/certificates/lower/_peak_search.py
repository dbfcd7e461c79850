"""Where the peak-row bound is taken: on the stacked coefficients, or at the best point found.

A singular A + Δ is singular at every point, so the bound at any one point holds, and for a square
A so does that of the transpose. Many points get a few rounds, the neighbours of the best get some
more, and the best gets the rest of the budget.
"""

import numpy as np

from ..._core import Budget
from ..._linalg import Array, norm
from ..._polynomial import fibonacci_sphere, unit_monomials
from ._fronts import COMPLEX_WORK, Plan, make_plan
from ._peak_row import PeakRows, Peaks, PeakState
from ._plane import around, batches, folded, largest
from ._task import Task
from ._uncertain import UncertainPolynomial, variances

ONE = np.ones(1, complex)
# The rounds for a first look at a stack, for a trial point, and at most.
FIRST_ROUNDS, TRIAL_ROUNDS, MOST_ROUNDS = 6, 3, 30
# With fewer rounds than this in the budget, all go to one point.
FEW_ROUNDS = 16
# Radii, log-spaced between the scales of λ and a decade beyond, in the order of their trial.
RADII = np.array([4, 6, 2, 5, 3, 7, 1, 8, 0]) / 8
# Further trial points: on the sphere, and on these rays. The positive axis is best most often.
SPHERE_POINTS, RAYS = 24, np.array([1j, -1, np.sqrt(1j)])
# The steps in log λ from the best point to its neighbours. Light damping makes the peaks narrow.
STEPS = (0.8, 0.8, 0.3, 0.12)
# The numbers that a batch of points may hold at once: a few megabytes.
BATCH_NUMBERS = 2**20


def first_stack_peaks(task: Task, budget: Budget) -> float:
    return stack_peaks(task, budget, FIRST_ROUNDS)


def stack_peaks(task: Task, budget: Budget, rounds: int = MOST_ROUNDS) -> float:
    """Return the bound for a constant kernel, going on from the task's earlier rounds."""
    stack, earlier = task.P.stacked, task.peaks[0] if task.peaks else None
    if not 0 < stack.shape[1] <= stack.shape[0]:
        return 0.0
    plan = earlier.plan if earlier else make_plan(stack, budget)
    if plan is None or not (rounds := min(rounds, _rounds_left(stack, plan, ONE, budget))):
        return 0.0
    scales = earlier.peaks.scales if earlier else None
    peaks = PeakRows(stack, plan, ONE, budget).improve(rounds, scales, task.enough, exact=True)
    task.peaks = (PeakState(stack, plan, peaks),)
    task.vectors += task.peaks[0].vectors()
    return peaks.bound()


def point_peaks(task: Task, budget: Budget) -> float:
    """Return the bound for a kernel of any degree."""
    P, plan = task.P, make_plan(task.P, budget)
    if plan is None or _rounds_left(P, plan, ONE, budget) < FEW_ROUNDS:
        return _at_one_point(P, np.append(task.points, ONE)[:1], task.enough, budget)
    sides = [(P, plan)]
    if P.is_square and not task.is_mirrored and (other := make_plan(P.transposed, budget)):
        sides.append((P.transposed, other))
    points, work = _trial_points(P, task.points), budget.left / 2 / len(sides)
    states = [PeakState(*side, _tried(*side, points, None, budget.part(work))) for side in sides]
    best, *others = sorted(states, key=lambda state: -_leaders(state.peaks)[0])
    task.peaks = (_refined(best, task.enough, budget), *others)
    return max(state.peaks.bound() for state in task.peaks)


def _at_one_point(P: UncertainPolynomial, point: Array, enough: float, budget: Budget) -> float:
    """At 0 or ∞ only one coefficient counts, and its pattern may be far cheaper to factor."""
    monomials = unit_monomials(point, P.blocks - 1)[0]
    P = P.with_entries(np.flatnonzero(P.at(monomials)[1] + variances(monomials, P.uncertainty)))
    plan = make_plan(P, budget) if len(P.row) else None
    if plan is None or not (rounds := _rounds_left(P, plan, point, budget)):
        return 0.0
    return PeakRows(P, plan, point, budget).improve(rounds, None, enough, exact=True).bound()


def _refined(state: PeakState, enough: float, budget: Budget) -> PeakState:
    """Try the neighbours of the best point, and then give the best all the rounds that are left."""
    P, plan, peaks = state
    for step in STEPS:
        best = peaks.take(largest(peaks.estimates, 1))
        near = _distinct(folded(around(best.points, step), P.is_real))
        near = near[~np.isin(near, peaks.points)]
        if len(near) and peaks.bound() < enough and not budget.is_late:
            own = budget.part(budget.left / (len(STEPS) + 1))
            peaks = peaks.join(_tried(P, plan, near, best.scales, own))
    if peaks.bound() < enough:
        best = peaks.take(_leaders(peaks)[1])
        rounds = max(_rounds_left(P, plan, best.points, budget), 1)
        rows = PeakRows(P, plan, best.points, budget)
        peaks = peaks.join(rows.improve(rounds, best.scales, enough, exact=True))
    return state._replace(peaks=peaks)


def _tried(
    P: UncertainPolynomial, plan: Plan, points: Array, scales: Array | None, budget: Budget
) -> Peaks:
    """Run a few rounds at as many of the first points as the budget allows, and at least one."""
    costs = np.where(P.is_real & (points.imag == 0), 1, COMPLEX_WORK) * TRIAL_ROUNDS * plan.work
    left = budget.left - 2 * TRIAL_ROUNDS * plan.cost(0, is_real=True)
    points = points[: max(1, np.count_nonzero(np.cumsum(costs) <= left))]
    found: list[Peaks] = []
    for batch in batches(points, 1 + int(BATCH_NUMBERS / plan.numbers)):
        if not (found and budget.is_late):
            start = None if scales is None else np.repeat(scales, len(batch), axis=0)
            rows = PeakRows(P, plan, points[batch], budget)
            found.append(rows.improve(TRIAL_ROUNDS, start, np.inf, exact=False))
    return found[0].join(*found[1:])


def _rounds_left(P: UncertainPolynomial, plan: Plan, points: Array, budget: Budget) -> int:
    cost = plan.cost(len(points), P.is_real and not points.imag.any())
    return round(np.clip(budget.left / cost, 0, MOST_ROUNDS))


def _leaders(peaks: Peaks) -> tuple[float, Array]:
    """Return the best estimate, and its points: one, or 0 and ∞ together."""
    ends, best = np.flatnonzero(np.isin(peaks.points, [0, np.inf])), largest(peaks.estimates, 1)
    return max(((norm(peaks.estimates[j]), j) for j in (best, ends)), key=lambda pair: pair[0])


def _trial_points(P: UncertainPolynomial, hints: Array) -> Array:
    """Return points in the order of their promise, with those that cost least first."""
    sizes = np.array([norm(values) for values in P.values])
    powers = np.flatnonzero(sizes)
    # Neighbouring terms of the polynomial are equal in size at these log |λ|.
    crossings = np.append(-np.diff(np.log(sizes[powers])) / np.diff(powers), 0)
    low, high = crossings.min() - np.log(10), crossings.max() + np.log(10)
    radii = np.exp(low + (high - low) * RADII)
    sphere = fibonacci_sphere(SPHERE_POINTS)
    sphere = sphere[sphere.imag > 0] if P.is_real else sphere
    first = [hints[:1], [1, np.inf, 0], radii, hints[1:], [-1, 1j], sphere]
    points = _distinct(np.concatenate([*first, *np.outer(RAYS, radii[:5])]))
    is_later = P.is_real & (points.imag != 0) & ~np.isin(points, hints)
    return points[np.argsort(is_later, kind="stable")]


def _distinct(points: Array) -> Array:
    return points[np.sort(np.unique(points, return_index=True)[1])]
