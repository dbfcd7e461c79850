"""The bounds for singularity, with a kernel of any degree. All come from values at points."""

import numpy as np

from ..._linalg import Array
from ._effort import Effort
from ._fronts import make_plan
from ._joint import evaluations, joint_bound
from ._large_points import large_point_bound
from ._model import Model
from ._peak_points import Trials, best_point
from ._points import ROUNDS, direct_search
from ._sigma import is_small

# Above this value of n(d+1) the last rounds of closing in cost more than their digits are worth.
DEAR_COLUMNS, DEAR_ROUNDS = 160, 3
# Joining points has not been seen to gain more than this factor on a pattern's best other bound.
MOST_JOINT_GAIN = 1.4
# Nor does it converge far enough to close a smaller gap to the answer than this.
LEAST_JOINT_GAP = 1e-4
# It proves an answer only where another bound has reached this share of it.
PROVABLE_SHARE = 0.97


def singular_bound(model: Model, effort: Effort, vectors: list[Array], with_ties: bool) -> float:
    """Return the best bound for a square or tall model. `vectors` may be near a kernel."""
    best, heavy = 0.0, np.zeros(0, complex)
    if is_small(model):
        best, heavy = small_point_bound(model, effort)
    if (with_ties or not model.is_uniform) and not effort.is_done(best):
        best = max(best, pattern_bound(model, effort, heavy, best))
    if not is_small(model) and not effort.is_done(best):
        best = max(best, large_point_bound(model, effort.above(best), vectors))
    return best


def small_point_bound(model: Model, effort: Effort, *, merged: bool = False) -> tuple[float, Array]:
    """Return the point bound and its heavy points. `merged` ignores the pattern."""
    search = direct_search(model, effort, merged)
    glance = search.glance()
    rounds = ROUNDS if model.shape[1] * model.blocks <= DEAR_COLUMNS else DEAR_ROUNDS
    best, heavy = (glance, np.zeros(0, complex)) if effort.is_done(glance) else search.run(rounds)
    return max(best, glance), heavy


def pattern_bound(model: Model, effort: Effort, hints: Array, best: float = 0.0) -> float:
    """Return the peak-row bound at the best point on either side, or at several jointly.

    `hints` are points to try, and `best` is the point bound that they gave.
    """
    models = [model]
    if model.shape[0] == model.shape[1] and not model.is_own_transpose(other := model.transposed()):
        models.append(other)
    sides: list[tuple[Model, Trials]] = []
    share = effort.divided(len(models))
    for turned in models:
        plan = None if effort.is_done(best) else make_plan(turned)
        if plan is not None and (trials := best_point(turned, plan, share, hints)) is not None:
            sides.append((turned, trials))
            best = max(best, trials.bound())
    is_open = max(best, effort.known) < (1 - LEAST_JOINT_GAP) * effort.target
    needed = (
        PROVABLE_SHARE * effort.target if effort.only_to_prove else effort.known / MOST_JOINT_GAIN
    )
    is_promising = is_open and best > needed and not effort.is_late()
    if sides and is_promising and evaluations(model, effort):
        best = max(best, joint_bound(sides, effort.above(best)))
    return best
