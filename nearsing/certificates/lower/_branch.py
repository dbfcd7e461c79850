"""Branch and bound for a common kernel when perturbations are Hermitian or skew.

The least Δ_k with (A_k + Δ_k)v = 0, for a unit v, has a squared norm of at least

    ‖A_k v‖² + min over real t_k of ‖(A_k - t_k I)v‖²    if Δ_k is Hermitian or real symmetric,
    2‖A_k v‖²                                            if Δ_k is skew-symmetric,
    ‖A_k v‖²                                             in any case,

with equality when that symmetry is the whole structure and A_k has it too. A skew-Hermitian
coefficient is i times a Hermitian one. So ε² ≥ min ψ(t), where ψ(t) is the squared smallest
singular value of all these blocks stacked; no Gram matrix is formed, so bad scaling is not
squared. At the minimum t_k = Re vᴴA_k v, hence |t|² ≤ ψ(t) ≤ ψ(0). Since ψ(t) - |t|² is concave,
on a box with half-widths h the function ψ is at least its least corner value minus |h|². The box
with the least such bound is halved until that bound is near a value of ψ, or the budget ends.
"""

import heapq
import itertools
from collections.abc import Callable
from functools import cache

import numpy as np

from ..._core import Problem
from ..._linalg import Array, dense_floor, memory_limit, norm, rounding

Point = tuple[float, ...]

# The relative gap in ψ at which to stop: seven digits of the distance.
TARGET_GAP = 2e-7
# The budget: so many values of ψ, and at most so much work, counted as rows·n² for each.
MOST_VALUES, MOST_WORK = 2000, 1e9
# A box has 2^k corners, so only this many t_k are used; other coefficients get the plain bound.
MOST_SHIFTS = 5
# A random member of the structure has a symmetry if it misses it by no more than rounding.
SYMMETRY_NOISE = 1e-14
# Covers that miss, and the rounding in the corners and widths of boxes.
SAFETY = 1 - 1e-10
# The stack, its shifted copy and LAPACK's.
COPIES = 3


def symmetric_bound(problem: Problem, row_weights: Array) -> float:
    """Return a lower bound on the distance of a dense problem to a common right kernel.

    `row_weights` scales the rows of the stack, and must be 1 on those that can move.
    """
    plain, shifted = _blocks(problem, row_weights.reshape(-1, problem.columns, 1) * problem.A)
    if len(plain) + len(shifted) == len(problem.A):
        return 0.0
    stack, size = np.vstack(shifted + plain), problem.columns
    budget = min(MOST_VALUES, int(MOST_WORK / (stack.size * size)))
    if COPIES * stack.nbytes > memory_limit() or (shifted and budget < 2 ** (len(shifted) + 1)):
        return 0.0
    if not shifted:
        return SAFETY * float(dense_floor(stack))
    values = np.linalg.svd(stack, compute_uv=False)
    radius = float(values[-1] + rounding(len(stack)) * values[0])
    if not radius:
        return 0.0
    rows = np.arange(len(shifted) * size)

    def psi(t: Point) -> float:
        """ψ from below, in units that make the first box [-1, 1] in every direction."""
        moved = stack.copy()
        moved[rows, rows % size] -= radius * np.repeat(t, size)
        return (float(dense_floor(moved)) / radius) ** 2

    return SAFETY * radius * max(_least_value(psi, len(shifted), budget), 0) ** 0.5


def _blocks(problem: Problem, weighted: Array) -> tuple[list[Array], list[Array]]:
    """Return the blocks of the stack that stay as they are, and those that get a t_k."""
    member = problem.space.draw(np.random.default_rng(0))
    plain, shifted = list(weighted), []
    for A_k, X, support in zip(problem.A, member, problem.space.support, strict=True):
        noise = SYMMETRY_NOISE * norm(X)
        if not support.any():
            continue
        if norm(X + X.T) <= noise:
            plain.append(A_k)
        elif norm(X - X.conj().T) <= noise:
            shifted.append(A_k)
        elif norm(X + X.conj().T) <= noise:
            shifted.append(1j * A_k)
    return plain, sorted(shifted, key=norm, reverse=True)[:MOST_SHIFTS]


def _least_value(psi: Callable[[Point], float], dimension: int, budget: int) -> float:
    """Return a lower bound for ψ on [-1, 1]^dimension, from about `budget` of its values."""
    value, least_seen = cache(psi), np.inf
    boxes: list[tuple[float, tuple[Point, ...]]] = []

    def add(box: tuple[Point, ...], inherited: float) -> float:
        corner = min(map(value, itertools.product(*box)))
        bound = corner - sum((high - low) ** 2 for low, high in box) / 4
        heapq.heappush(boxes, (max(bound, inherited), box))
        return corner

    add(((-1.0, 1.0),) * dimension, -np.inf)
    # Neighbours share corners, so a split may cost no new value; splits are limited as well.
    for _ in range(budget):
        bound, box = boxes[0]
        if least_seen - max(bound, 0) <= TARGET_GAP * bound or value.cache_info().misses > budget:
            break
        heapq.heappop(boxes)
        axis = max(range(dimension), key=lambda k: box[k][1] - box[k][0])
        low, high = box[axis]
        for half in ((low, (low + high) / 2), ((low + high) / 2, high)):
            least_seen = min(least_seen, add((*box[:axis], half, *box[axis + 1 :]), bound))
    return boxes[0][0]
