"""Several points at once, under a pattern or any ties: one quadratic form in the coordinates x.

Take B = A(a) at a point, row scales ρ, and Y such that Z = ρ^½ B Y has orthonormal columns. If
B + Δ(a) has a kernel, then N = Zᴴ ρ^½ Δ(a) Y has the eigenvalue -1, so its Hermitian part has a
Frobenius norm of at least 1. With H = Y Yᴴ and G = Y Zᴴ ρ^½, which is B⁻¹ if B is square,

    q(x) = ½ Σ_i ρ_i Δ_i(a) H Δ_i(a)ᴴ + ½ Re tr (Δ(a) G)²  ≥  1.

For a tall B the first sum serves alone, without the half; that is the peak-row bound. Any weights
w_j ≥ 0 for several points now give ε² ≥ Σ w_j / λ_max(Σ w_j q_j). This gains on a single point
because no one direction of x is the cheapest at all of them.

L-BFGS lowers a Schatten norm of Σ w_j q_j over log w and log ρ, with an order that rises in stages.
Between stages the light points make way for neighbours of the heavy ones. E counts the entries
that can move, and Δ = F x on them.
"""

import contextlib
from dataclasses import replace

import numpy as np
import scipy.optimize

from ..._linalg import Array
from ._effort import CALL, Effort
from ._forms import Forms
from ._model import Model
from ._peak_points import Trials
from ._points import apart, around, largest

# The seconds that the bound deserves, and the range of evaluations that are worth making.
SECONDS, LEAST_EVALUATIONS, MOST_EVALUATIONS = 1.2, 32, 100
# The orders of the Schatten norms. A low one sees all the large eigenvalues and is smooth.
ORDERS = (8, 30, 100, 500)
# The points at first, and after a stage those kept and those given neighbours.
FIRST_POINTS, KEPT_POINTS, CENTRES = 32, 12, 4
# The first points are no closer to each other than this, relative to their size.
FIRST_SPACING = 0.4
# A point whose own bound is below this share of the best starts with no weight to speak of.
LEAST_SHARE = 0.02
# The relative step to a neighbour before each stage, and the share of its centre's weight it takes.
STEPS, NEIGHBOUR_SHARE = (0.0, 0.7, 0.35, 0.0), 0.25
# How far a logarithm may move in one stage, which keeps every trial finite.
REACH = 10.0


def evaluations(model: Model, effort: Effort) -> int:
    """Return how often the form can be evaluated, or 0 if that is too few to be of use."""
    (rows, columns), entries = model.shape, int(np.count_nonzero(model.weights))
    size = entries * (1 if model.moves_are_real else 2)
    size = size if model.frame is None else min(size, model.frame.shape[1])
    each = (
        30.0 * entries**2 + 40.0 * rows * columns * (columns + 50) + 100.0 * entries * model.blocks
    )
    cost = 12.0 * size**3 + 3e3 * entries**2 + 2 * KEPT_POINTS * each + 100 * CALL
    count = min(int(effort.work(SECONDS) / cost), MOST_EVALUATIONS)
    return count if count >= LEAST_EVALUATIONS and entries and not model.open_weights.any() else 0


def joint_bound(sides: list[tuple[Model, Trials]], effort: Effort) -> float:
    """Return the bound from whichever side, a model with its trial points, begins best."""
    count, history = evaluations(sides[0][0], effort) // len(ORDERS), [0.0]
    # LAPACK refuses a form that has overflowed.
    with contextlib.suppress(np.linalg.LinAlgError, TimeoutError):
        states = [_first_forms(model, trials) for model, trials in sides if trials.estimates.any()]
        for order, step in zip(ORDERS, STEPS, strict=True) if states else ():
            states = [_descend(_moved(forms, step), order, count, effort) for forms in states]
            bounds = [forms.proved() for forms in states]
            states = [states[int(np.argmax(bounds))]]
            history.append(max(*bounds, history[-1]))
            # Each stage gains less than the one before, so two more such gains are generous.
            if effort.is_done(history[-1]) or 3 * history[-1] - 2 * history[-2] < effort.known:
                break
    return history[-1]


def _first_forms(model: Model, trials: Trials) -> Forms:
    trials = trials.take(largest(trials.estimates, len(trials.points)))
    trials = trials.take(trials.estimates >= LEAST_SHARE * trials.estimates[0])
    if model.is_real and not model.moves_are_real:  # only a real Δ treats conjugates alike
        trials = trials.join(trials._replace(points=trials.points.conj()))
    trials = trials.take(apart(trials.points, FIRST_SPACING, model.moves_are_real))
    trials = trials.take(
        np.unique(np.linspace(0, len(trials.points) - 1, FIRST_POINTS).astype(int))
    )
    return Forms(model, trials.points, (trials.estimates / trials.estimates[0]) ** 2, trials.scales)


def _moved(forms: Forms, step: float) -> Forms:
    """Drop the light points, and surround the heaviest."""
    if not step:
        return forms
    kept = largest(forms.weights, KEPT_POINTS)
    near = [(j, point) for j in kept[:CENTRES] for point in around(forms.points[[j]], step)]
    index = np.array([*kept, *(j for j, _ in near)])
    points = np.array([*forms.points[kept], *(point for _, point in near)])
    weights = forms.weights[index] * np.where(np.arange(len(index)) < len(kept), 1, NEIGHBOUR_SHARE)
    new = apart(points, step / 3, forms.model.moves_are_real)
    new = np.union1d(np.arange(len(kept)), new)
    return Forms(forms.model, points[new], weights[new], forms.scales[index[new]])


def _descend(forms: Forms, order: float, count: int, effort: Effort) -> Forms:
    def unpack(z: Array) -> tuple[Array, Array]:
        weights, scales = np.split(z * units, [len(forms.points)])
        return forms.weights * np.exp(weights), forms.scales * np.exp(scales / 2).reshape(
            len(weights), -1
        )

    def objective(z: Array) -> tuple[float, Array]:
        effort.check()
        value, gradient = forms.smoothed(*unpack(z), order)
        return value, gradient * units

    # The curvature in a point's variables is about its weight.
    units = np.maximum(forms.weights / forms.weights.max(), LEAST_SHARE) ** -0.5
    units = np.append(units, np.repeat(units, forms.scales.shape[1]))
    start, limits = np.zeros(len(units)), scipy.optimize.Bounds(-REACH / units, REACH / units)
    options = {"maxfun": count, "maxiter": count}
    z = scipy.optimize.minimize(
        objective, start, jac=True, method="L-BFGS-B", bounds=limits, options=options
    ).x
    weights, scales = unpack(z)
    return replace(forms, weights=weights / weights.max(), scales=scales)
