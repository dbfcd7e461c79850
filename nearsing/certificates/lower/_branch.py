"""Branch and bound for a common kernel when perturbations are Hermitian or skew.

Divide each A_k by its largest uncertainty. The least Δ_k with (A_k + Δ_k)v = 0, for a unit v, then
has a squared cost of at least

    ‖A_k v‖² + min over real t_k of ‖(A_k - t_k I)v‖²    if Δ_k is Hermitian or real symmetric,
    2‖A_k v‖²                                            if Δ_k is skew-symmetric,
    ‖A_k v‖²                                             in any case,

with equality when that symmetry is the whole structure and A_k has it too. A skew-Hermitian
coefficient is i times a Hermitian one. So ε² ≥ min ψ(t), where ψ(t) is the squared smallest
singular value of all these blocks stacked. At the minimum t_k = Re vᴴA_k v, and so
|t|² ≤ ψ(t). Since ψ(t) - |t|² is concave, on a box with half-widths h the function ψ is at least
its least corner value minus |h|². The box with the least such bound is halved until that bound is
near a value of ψ, or the budget ends.
"""

import functools
import heapq
import itertools

import numpy as np

from ..._core import CALL, Budget
from ..._linalg import Array
from ...rank import TOLERANCE, sharpened, sigma_bounds
from ._stack import row_scales
from ._task import Task
from ._uncertain import UncertainPolynomial, sums

Box = tuple[tuple[float, float], ...]


def branch_and_bound(task: Task, budget: Budget) -> float:
    """Return a bound for a common right kernel, or 0 if there is no symmetry to use."""
    P, symmetries = task.P, task.symmetries
    assert symmetries is not None
    moving, is_skew = P.power_uncertainty > 0, symmetries.skew_symmetric
    doubled = np.flatnonzero(moving & is_skew)
    shifted = moving & ~is_skew & (symmetries.hermitian | symmetries.skew_hermitian)
    turns = np.where(symmetries.hermitian | ~shifted, 1, 1j)
    values = P.values * (turns if turns.imag.any() else turns.real)[:, None]
    values = values / np.where(moving, P.power_uncertainty, 1)[:, None]
    order = np.argsort(-np.linalg.norm(values, axis=1), kind="stable")
    # A box has 2^k corners, so only five t_k are used; other coefficients get the plain bound.
    shifts = order[shifted[order] & values[order].any(axis=1)][:5]
    if not len(shifts) + len(doubled):
        return 0.0
    moving_rows = P.open_uncertainty + sums(P.row, P.uncertainty, P.shape[0]) > 0
    scales = row_scales(P, moving_rows * P.power_uncertainty[:, None], task.lower)
    stack = _stack(P, scales, values[np.append(shifts, doubled)], len(shifts))
    # The factor covers the rounding of a symmetry in new units, and that of the boxes.
    return (1 - 1e-10) * _least_root(stack, task, budget)


def _stack(
    P: UncertainPolynomial, scales: Array, copies: Array, shifts: int
) -> UncertainPolynomial:
    """Return the stack as a polynomial with the monomials (1, t). The first copies get a t_k."""
    size, diagonal = P.shape[1], np.arange(shifts * P.shape[1])
    values = np.vstack([copies, P.values * scales[:, P.row]])
    block, entry = np.nonzero(values)
    used, row = np.unique(np.append(block * size + P.row[entry], diagonal), return_inverse=True)
    power = np.append(np.zeros_like(block), 1 + diagonal // size)
    where = power, row, np.append(P.column[entry], diagonal % size)
    entries = np.append(values[block, entry], -np.ones(len(diagonal)))
    return UncertainPolynomial.of_entries((1 + shifts, len(used), size), where, entries, 0)


def _least_root(stack: UncertainPolynomial, task: Task, budget: Budget) -> float:
    """Return a lower bound for √ψ over all t."""
    # The least value of ψ that is known, and the relative gap to it at which to stop.
    least, gap = task.target**2, 1e-7 if stack.is_small else 10 * TOLERANCE
    shifts = stack.blocks - 1
    boxes: list[tuple[float, Box]] = []

    @functools.cache
    def psi(t: tuple[float, ...]) -> float:
        nonlocal least
        if budget.is_spent:
            return 0.0
        B, error = stack.matrix_at(np.array([1.0, *t]))
        lower, estimate, _ = sharpened(B, error, sigma_bounds(B, error, budget, 0.01), budget)
        least = min(least, estimate**2)
        return lower**2

    def add(box: Box, inherited: float) -> None:
        budget.spend(50 * CALL)
        margin = sum((high - low) ** 2 for low, high in box) / 4
        corner = min(map(psi, itertools.product(*box)))
        heapq.heappush(boxes, (max(corner - margin, inherited), box))

    # A minimum outside any radius is at least its square, and here that is as much as can be had.
    if not psi((0.0,) * shifts) or task.lower**2 >= (1 - gap) * least:
        return 0.0
    radius = least**0.5
    add(((-radius, radius),) * shifts, 0.0)
    while shifts and max(boxes[0][0], task.lower**2) < (1 - gap) * least and not budget.is_spent:
        bound, box = boxes[0]
        axis = int(np.ptp(box, axis=1).argmax())
        low, high = box[axis]
        if (high - low) ** 2 <= gap * least / 100:
            break
        heapq.heappop(boxes)
        for half in ((low, (low + high) / 2), ((low + high) / 2, high)):
            add((*box[:axis], half, *box[axis + 1 :]), bound)
    return min(boxes[0][0] ** 0.5, radius)
