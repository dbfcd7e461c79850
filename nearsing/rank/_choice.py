"""Choose a witness for Q, in Q's own units, and measure it there and in balanced units.

In mixed units a light column passes for a kernel. So the balanced polynomial is searched first:
its kernel, if it has one, is the one that explains why Q is singular.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._core import Side, singular_sides
from .._linalg import Array, Scaling, norm, smallest_triple
from .._polynomial import frobenius, pack, transposed, uniform_scaling
from ._change import least_change, worst_equation
from ._likely_kernels import is_quick, likely_kernels
from ._polish import denoised, polished
from ._rank import ScaledPolynomial

# An equation that leaves less than this share of its own terms is met.
MET = 1e-11


class Witness(NamedTuple):
    """A kernel of norm 1, and its backward errors as fractions of the polynomial's norm."""

    kernel: Array
    side: Side
    error: float
    balanced_error: float = math.inf
    shares: Array | None = None  # each entry's size in balanced units, shape (n,)

    def judged_error(self, balance: bool) -> float:
        return self.balanced_error if balance else self.error


def nearest_in_norm(Q: list[Any], tol: float, deadline: float, *, thorough: bool) -> Witness:
    """Return the first witness within `tol` in Q's own units, or else the best."""
    found = []
    scaled = uniform_scaling(Q).apply(Q)
    for kernel, side in likely_kernels(scaled, tol, deadline, thorough=thorough):
        found.append(_measured(Q, None, _cleanest(scaled, kernel, side, tol), side))
        if found[-1].error <= tol:
            break
    return min(found, key=lambda witness: witness.error)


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


def singular_witness(
    Q: list[Any], scaling: Scaling, tol: float, balance: bool, deadline: float
) -> Witness:
    """Return a witness within `tol` in both units, or else the best in the units that count."""
    found, balanced = [], scaling.apply(Q)
    for kernel, side in likely_kernels(balanced, tol, deadline):
        back = scaling if side == "right" else scaling.transposed()
        original = back.original_kernel(_cleanest(balanced, kernel, side, tol))
        found.append(_measured(Q, scaling, original, side))
        if found[-1].balanced_error <= tol:
            break
    if not max(found[-1].error, found[-1].balanced_error) <= tol:
        own = nearest_in_norm(Q, tol, deadline, thorough=True)
        found.append(_measured(Q, scaling, own.kernel, own.side))
    return min(found, key=lambda w: (max(w.judged_error(balance), tol), max(w.error, tol)))


def _cleanest(Q: list[Any], kernel: Array, side: Side, tol: float) -> Array:
    """Return the kernel without its noise, if that is within `tol` and meets each equation."""
    Q, kernel = Q if side == "right" else transposed(Q), kernel / norm(kernel)
    if not _relative_error(Q, kernel) <= tol:
        return kernel
    for variant in _variants(Q, kernel):
        if worst_equation(Q, variant) <= max(MET, tol) and _relative_error(Q, variant) <= tol:
            return variant
    return kernel


def _variants(Q: list[Any], kernel: Array) -> Iterator[Array]:
    yield from reversed(list(denoised(kernel)))
    if is_quick(Q):
        yield from polished(*pack(Q, sparse=False), kernel)


def _relative_error(Q: list[Any], kernel: Array) -> float:
    change = least_change(Q, kernel)
    return 1.0 if change is None else change.norm() / (frobenius(Q) or 1)


def _measured(Q: list[Any], scaling: Scaling | None, kernel: Array, side: Side) -> Witness:
    """Measure the very numbers that are handed out: normalising rounds them."""
    if side == "left":
        Q, scaling = transposed(Q), None if scaling is None else scaling.transposed()
    kernel, uniform = kernel / norm(kernel), uniform_scaling(Q)
    own = uniform.apply(Q)
    error = min(_relative_error(own, kernel), 1.0)
    if scaling is None:
        return Witness(kernel, side, error)
    balanced = scaling.apply(Q)
    balanced_kernel = scaling.inverse().original_kernel(kernel)
    change = least_change(balanced, balanced_kernel)
    if change is None:
        return Witness(kernel, side, error)
    back = Scaling(uniform.rows - scaling.rows, -scaling.columns, -scaling.step)
    error = float(np.fmin(error, change.norm(back) / (frobenius(own) or 1)))
    shares = np.abs(balanced_kernel).max(axis=0)
    return Witness(kernel, side, error, change.norm() / (frobenius(balanced) or 1), shares)
