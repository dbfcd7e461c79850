"""How P moves with a physical value: the direction, and θ as a function of that value."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.optimize
import scipy.sparse

from .._derivatives import attempt, derivative
from .._linalg import EPS, Array
from .._polynomial import check_polynomial, stacked


def limits(name: Any, value: Any, tolerance: Any) -> Array:
    """Return the lowest and the highest value allowed."""
    value, given = attempt(float, value, 0.0), np.asarray(tolerance)
    if given.dtype.kind in "iuf" and given.shape in ((), (2,)):
        ends = given.astype(float) if given.ndim else value + abs(value) * given * np.array([-1, 1])
        if ends[0] <= value <= ends[1] and 0 < ends[1] - ends[0] < np.inf:
            return ends
    raise ValueError(
        f"Parameter {name!r} needs a real value, and as its tolerance a positive fraction of a "
        f"nonzero value, or a pair (lowest, highest) around it. It has {value} and {tolerance!r}."
    )


def trace(
    name: Any, at: Callable[[float], Any], P: Any, value: float, ends: Array
) -> tuple[Any, dict[str, Any]]:
    """Return a parameter's direction, and θ at some of its values. `at` gives the stack there.

    If P moves steadily along one direction, θ is the true position on it, which the "pivot" entry
    shows. Otherwise the direction is the tangent, and θ is proportional to the change in value.
    """
    values, half = np.interp([0, 0.21, 0.43, 0.74, 1], [0, 1], ends), (ends[1] - ends[0]) / 2
    try:
        changes = [at(v) - P for v in values]
    except (ValueError, ArithmeticError) as error:
        raise ValueError(
            f"The model fails for {name!r} between {ends[0]:g} and {ends[1]:g}: {error}"
        ) from error
    curve = {"values": values, "theta": (values - value) / half, "pivot": None}
    places = sum(map(abs, changes), 0 * P).nonzero()
    if not len(places[0]):
        return changes[0], curve
    nominal, samples = P[places], np.array([change[places] for change in changes])
    noise = 16 * EPS * (abs(nominal) + abs(samples).max(axis=0))
    direction = (samples[-1] - samples[0]) / 2
    k = np.argmax(abs(direction) / noise)
    theta = (samples[:, k] / (direction[k] or np.inf)).real
    allowed = 10 * noise + 1e-11 * abs(direction)
    if (np.diff(theta) > 0).all() and (abs(samples - np.outer(theta, direction)) <= allowed).all():
        pivot = (int(places[0][k]), int(places[1][k])), nominal[k], direction[k]
        curve |= {"theta": theta, "pivot": pivot}
    else:
        direction, _, exists = derivative(lambda s: at(value + s * half)[places], nominal, noise, 1)
        if not exists.all():
            raise ValueError(f"The model has no derivative by {name!r} at {value:g}. Move it.")
    return scipy.sparse.csr_array((direction, places), shape=P.shape), curve


def is_additive(build: Callable[..., Any], P: Any, stacks: dict[Any, Any], curves: Any) -> bool:
    """Whether P + Σ θ_i·dP_i is the model, at corners and inner points where all move together."""
    rng, size = np.random.default_rng(0), (4, len(curves))
    allowed = 1e-13 * abs(P) + 1e-10 * sum(map(abs, stacks.values()))
    for samples in np.vstack([np.full(size, [[0], [4], [1], [3]]), 4 * rng.integers(2, size=size)]):
        picks = list(zip(curves, samples, strict=True))
        values = {name: float(curves[name]["values"][k]) for name, k in picks}
        found = stacked(check_polynomial(build(**values)), sparse=True)
        change = sum(curves[name]["theta"][k] * stacks[name] for name, k in picks)
        if (abs(found - P - change) - allowed).max() > 0:
            return False
    return True


def value_at(theta: float, curve: dict[str, Any], at: Callable[[float], Any]) -> float:
    """Return the value that moves P to θ, or NaN."""
    values, known = curve["values"], curve["theta"]
    if _is_rational(curve):
        return float(_interpolated(theta, known, values))
    place, nominal, slope = curve["pivot"]
    accuracy = 1e-12 * np.ptp(values) + 16 * EPS * abs(nominal / slope) * np.ptp(values)

    def solved(start: float) -> float:
        def gap(value: float) -> float:
            return ((at(value)[place] - nominal) / slope).real - theta

        return scipy.optimize.newton(gap, start, x1=start + 1e-4 * np.ptp(values), tol=accuracy)

    return float(attempt(solved, _interpolated(theta, known, values), 0.0))


def theta_at(value: float, curve: dict[str, Any], at: Callable[[float], Any]) -> float:
    """Return the θ to which this value moves P, or NaN."""
    if _is_rational(curve):
        return float(_interpolated(value, curve["values"], curve["theta"]))
    if not (value * curve["values"] > 0).any():  # a power may turn back at 0
        return np.nan
    place, nominal, slope = curve["pivot"]
    return float(attempt(lambda x: ((at(x)[place] - nominal) / slope).real, value, 0.0))


def _is_rational(curve: dict[str, Any]) -> bool:
    values, known = curve["values"], curve["theta"]
    error = abs(_interpolated(known, known, values) - values).max()
    return bool(error <= 1e-10 * np.ptp(values) + 8 * EPS * abs(values).max())


def _interpolated(x: Any, points: Array, values: Array) -> Any:
    """A ratio of two linear functions through three samples, which is exact for R and 1/R."""
    (a, b, c), (u, v, w) = points[::2], values[::2]
    first, last = (x - c) * (b - a) * (v - w), (x - a) * (b - c) * (v - u)
    return u + (w - u) * last / (last - first)
