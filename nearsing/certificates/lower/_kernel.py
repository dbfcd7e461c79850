"""The bounds for a common right kernel.

A kernel v needs Δv = -Av in the stacked coefficients. So ε is at least σ_min of the stack, once each
row is divided by its largest uncertainty, and that is the answer when every entry moves freely.
Rows that cannot move must vanish on v already, so they may be given any weight. A pattern is served
by `_peak_row`, symmetries by `_branch`, and other ties by `_joint`.
"""

from typing import NamedTuple

import numpy as np

from ..._linalg import Array, memory_limit, norm
from ._branch import symmetric_bound
from ._effort import Effort
from ._fronts import make_plan
from ._joint import evaluations, joint_bound
from ._model import Model, sums
from ._peak_points import Trials
from ._peak_row import MOST_ROUNDS, PeakRows
from ._read import Symmetries
from ._sigma import is_small, sharpened, smallest_value

# The seconds that the peak-row bound deserves.
SECONDS = 2.5
# A fixed row's norm is raised to these multiples of the bound; more is sharper until rounding wins.
FIXED_WEIGHTS = (1e4, 1e8, 1e12)


class Found(NamedTuple):
    """A bound, with constant vectors near which it may be attained."""

    value: float = 0.0
    vectors: tuple[Array, ...] = ()


def peak_bound(stack: Model, effort: Effort, with_ties: bool = False) -> Found:
    """Return the peak-row bound of a matrix, with as many rounds as its budget allows."""
    if stack.is_uniform and not with_ties or not 0 < stack.shape[1] <= stack.shape[0]:
        return Found()
    plan = make_plan(stack)
    if plan is None or 16 * plan.numbers > memory_limit():
        return Found()
    rounds = min(int(effort.work(SECONDS) / plan.cost(1, stack.is_real)), MOST_ROUNDS)
    if not rounds:
        return Found()
    peaks = PeakRows(stack, plan, np.ones((1, 1)), effort).improve(rounds, exact=True)
    value = float(peaks.bounds[0])
    if with_ties and evaluations(stack, effort) and not effort.is_done(value):
        value = max(value, joint_bound([(stack, Trials(np.zeros(1, complex), *peaks[:3]))], effort))
    found = () if peaks.vectors is None else peaks.vectors[0].T
    return Found(value, tuple(v / norm(v) for v in found if 0 < norm(v) < np.inf))


def stack_bound(stack: Model, effort: Effort, known: float, vectors: list[Array]) -> Found:
    """Return σ_min of the weighted stack, or any less if that cannot beat `known`."""
    if stack.shape[0] < stack.shape[1]:
        return Found()
    fixed, best = stack.row_weights == 0, Found()
    for weight in FIXED_WEIGHTS if fixed.any() else FIXED_WEIGHTS[:1]:
        entries = stack.values[0] * row_scales(stack, max(known, best.value), weight)[stack.row]
        ceiling = _ceiling(stack, entries, vectors)
        if ceiling <= known:
            continue
        found = smallest_value(stack, entries, abs(entries), effort, useless=known)
        if found.estimate > max(known, best.value) and not is_small(stack):
            found = found._replace(estimate=min(found.estimate, ceiling))
            found = sharpened(stack, entries, abs(entries), found, effort)
        gained = found.floor > (1 + 1e-5) * best.value
        if found.floor > best.value:
            best = Found(found.floor, () if found.vector is None else (found.vector,))
        if effort.is_done(best.value) or not (gained or is_small(stack)):
            break
    return best


def branch_bound(
    model: Model, symmetries: Symmetries, effort: Effort, known: float, vectors: list[Array]
) -> float:
    """Return the bound from the symmetries of the perturbation."""
    largest = model.open_weights.copy()
    sizes = np.sqrt(sums(model.row, abs(model.values) ** 2, model.shape[0]))
    largest += sums(model.row, model.weights, model.shape[0])
    scales = np.where(
        largest > 0, 1 / model.power_weights[:, None], FIXED_WEIGHTS[1] * (known or 1) / sizes
    )
    return symmetric_bound(model, symmetries, np.where(sizes > 0, scales, 0), effort, vectors)


def row_scales(stack: Model, bound: float, weight: float) -> Array:
    """Return 1/U for the rows that can move, and for the others a large weight."""
    sizes = np.sqrt(sums(stack.row, abs(stack.values) ** 2, stack.shape[0])[0])
    moving = stack.row_weights > 0
    # Without a bound in hand, the smallest row that moves stands in for it.
    bound = bound or float(np.min(sizes[moving] / stack.row_weights[moving], initial=1))
    scales = np.where(moving, 1 / stack.row_weights, weight * bound / sizes)
    return np.where(np.isfinite(scales), scales, 0)


def _ceiling(stack: Model, entries: Array, vectors: list[Array]) -> float:
    """Return an estimate of σ_min from above, by the columns and by unit vectors."""
    columns = np.sqrt(np.bincount(stack.column, abs(entries) ** 2, stack.shape[1]).min())
    B = stack.matrix(entries)
    return min([float(columns), *(norm(B @ v) / norm(v) for v in vectors)])
