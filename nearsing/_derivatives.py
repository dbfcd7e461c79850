"""The derivative of a function that can only be called, with an estimate of its error.

Central differences are taken at steps that grow from 1e-9, and extrapolated to the sixth order
(Ridders, 1982). A small step suffers from rounding. A large one may miss a narrow feature, such as
a dead zone. So each entry takes the most accurate estimate that no smaller step contradicts
(Lepski, 1990). `scipy.differentiate` only shrinks its step, and stops at the first agreement.
"""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ._linalg import EPS, Array

# Between steps. It is no power of two, so that their rounding errors are unrelated.
RATIO = 7.3


class Derivative(NamedTuple):
    value: Array  # 0 where it is within its error
    error: Array
    exists: Array  # False at a kink, a jump, or the end of the domain


def attempt(f: Callable[[Any], Any], argument: Any, like: Any) -> Any:
    """Call a user's function where it may be undefined, and return NaN there."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            return np.reshape(f(argument), np.shape(like))
        except Exception:
            return np.full_like(like, np.nan)


@np.errstate(all="ignore")
def rounding(f: Callable[[Array], Array], point: Array, value: Array) -> Array:
    """Return how far each entry moves from `value` when the point moves by a few roundings."""
    draws = 32 * EPS * point * np.random.default_rng(0).normal(size=(3, len(point)))
    moves = [[abs(attempt(f, point + s * d, value) - value) for s in (-1, 1)] for d in draws]
    # Rounding shows on both sides. A switch that lies at the point, as in t >= 1, shows on one.
    return np.nan_to_num(np.min(moves, axis=1)).max(axis=0)


@np.errstate(all="ignore")
def derivative(f: Callable[[float], Array], value: Array, noise: Array, reach: float) -> Derivative:
    """Return f'(0), from steps up to about `reach`. f(0) is `value`, with the error `noise`."""
    h = 1e-9 * RATIO ** np.arange(np.log(reach / 1e-9) / np.log(RATIO))[:, None]
    up, down = (np.array([attempt(f, s * step, value) - value for step in h.flat]) for s in (1, -1))
    size = abs(up) + abs(down)
    noise = noise + _absorbed(up, h) + 4 * EPS * (abs(value) + size)
    slopes = (up - down) / (2 * h)
    for order in (2, 4):
        slopes = slopes[:-1] + (slopes[:-1] - slopes[1:]) / (RATIO**order - 1)
    slope, error = _limit(slopes, (noise / h)[:-2])
    kink, kink_error = _limit((up + down) / (2 * h), noise / h)
    # At a jump or a cusp, the change of f shrinks more slowly than the step.
    is_steep = (size[0] > 100 * noise[0]) & (size[1:3] < 0.8 * RATIO * size[:2]).all(axis=0)
    exists = np.isfinite(error) & ~is_steep & (abs(kink) <= 10 * kink_error)
    return Derivative(np.where(abs(slope) > 2 * error, slope, 0), error, exists)


def _limit(estimates: Array, noise: Array) -> tuple[Array, Array]:
    """Return the best of each column's estimates, which go by growing steps, and its error."""
    changes = abs(np.diff(estimates, axis=0))
    # The next smaller step has RATIO times the noise, and a far smaller truncation error.
    errors = np.maximum(changes, np.vstack([changes[:1], changes[:-1]]) / RATIO) + noise[:-1]
    estimates, errors = estimates[:-1], np.where(np.isnan(errors), np.inf, errors)
    for k in range(1, len(errors)):
        agrees = abs(estimates[:k] - estimates[k]) <= 10 * errors[:k] + errors[k]
        errors[k:, ~agrees.all(axis=0)] = np.inf
    best = errors.argmin(axis=0), np.arange(errors.shape[1])
    return estimates[best], errors[best]


def _absorbed(changes: Array, h: Array) -> Array:
    """Return the rounding error of entries that small steps leave unchanged, as in h + 1e9 - 1e9.

    Such an entry goes on as a staircase. One in a dead zone goes on smoothly, and gets about 0.
    """
    roughness = abs(np.diff(np.diff(changes, axis=0) / np.diff(h, axis=0), axis=0)) * h[1:-1]
    first, entries = (changes != 0).argmax(axis=0), np.arange(changes.shape[1])
    later = roughness[np.minimum(first + np.arange(1, 4)[:, None], len(h) - 3), entries].max(axis=0)
    return np.where((first > 0) & (later <= 2 * abs(changes[first, entries])), later, 0)
