"""Choose a witness for Q, in Q's own units, and measure it there and in balanced units.

In mixed units a light column passes for a kernel. So the balanced polynomial is searched first:
its kernel, if it has one, is the one that explains why Q is singular.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._core import Budget, Side, singular_sides
from .._linalg import Array, Scaling, norm, smallest_triple
from .._polynomial import frobenius, in_fastest_form, transposed, uniform_scaling
from ._kernels import likely_kernels
from ._polish import kernel_error, worst_equation
from ._rank import ScaledPolynomial


class Witness(NamedTuple):
    """A kernel of norm 1, and its backward errors as fractions of the polynomial's norm."""

    kernel: Array
    side: Side
    error: float
    balanced_error: float = math.inf
    sizes: Array | None = None  # each entry's size in balanced units, shape (n,)

    def judged_error(self, balance: bool) -> float:
        return self.balanced_error if balance else self.error


def nearest_in_norm(Q: list[Any], tol: float, budget: Budget, *, thorough: bool) -> Witness:
    """Return the first witness within `tol` in Q's own units, or else the best."""
    Q = in_fastest_form(Q)
    kernels = likely_kernels(Q, uniform_scaling(Q), tol, budget, thorough=thorough)
    return min((_measured(Q, None, *found) for found in kernels), key=lambda own: own.error)


def constant_witness(balanced: ScaledPolynomial, balance: bool) -> Witness | None:
    """Return one from the null space at a generic point, if it meets each equation to tol."""
    if balanced.budget.is_late or (rank := balanced.first_rank.rank) is None:
        return None
    Q, scaling, tol = balanced.Q, balanced.scaling, balanced.tol.value
    generic = balanced.first_rank
    for side in singular_sides(*Q[0].shape) if rank < min(Q[0].shape) else ():
        exact = [found for found in generic.dependences(side, rank) or () if found.is_exact]
        if not exact:
            continue
        (lines, weights, _, _), stack = exact[0], generic.stack(side)
        kernel = np.zeros((1, stack.shape[1]), stack.dtype)
        kernel[0, lines] = weights
        if worst_equation([stack], kernel) > tol:
            kernel[0, lines] = smallest_triple(stack[:, lines], weights)[2]
        if worst_equation([stack], kernel) <= tol:
            back = scaling if side == "right" else scaling.transposed()
            witness = _measured(Q, scaling, back.original_kernel(kernel), side)
            if witness.judged_error(balance) <= tol:
                return witness
    return None


def singular_witness(balanced: ScaledPolynomial, balance: bool) -> Witness:
    """Return a witness within `tol` in both units, or else the best in the units that count."""
    Q, tol, found = balanced.Q, balanced.tol.value, []
    for scaling in balanced.scaling, uniform_scaling(Q):
        kernels = likely_kernels(Q, scaling, tol, balanced.budget)
        found += [_measured(Q, balanced.scaling, *own) for own in kernels]
        if max(found[-1].error, found[-1].balanced_error) <= tol:
            break
    return min(found, key=lambda w: (max(w.judged_error(balance), tol), max(w.error, tol)))


def _measured(Q: list[Any], scaling: Scaling | None, kernel: Array, side: Side) -> Witness:
    """Measure the very numbers that are handed out: normalising rounds them."""
    if side == "left":
        Q, scaling = transposed(Q), scaling and scaling.transposed()
    kernel, uniform = kernel / norm(kernel), uniform_scaling(Q)
    own = uniform.apply(Q)
    error = min(kernel_error(own, kernel) / (size := frobenius(own) or 1), 1.0)
    if scaling is None:
        return Witness(kernel, side, error)
    back = Scaling(uniform.rows - scaling.rows, -scaling.columns, -scaling.step)
    balanced, v = scaling.apply(Q), back.original_kernel(kernel)
    error = float(np.fmin(error, kernel_error(balanced, v, back) / size))
    balanced_error = kernel_error(balanced, v) / (frobenius(balanced) or 1)
    return Witness(kernel, side, error, balanced_error, np.abs(v).max(axis=0))
