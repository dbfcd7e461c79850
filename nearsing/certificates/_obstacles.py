"""Cheap proofs that no perturbation in the structure solves the problem.

Each finds a part of P that cannot move and has full column rank: the value at 0 or ∞, the fixed
rows of the stacked coefficients, or any value at all when nothing moves. Rank does not depend on
the units of rows and columns, so these are balanced, by exact powers of two, before it is judged.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse

from ..polynomial import SIDES, Array, Side, evaluate, norm, unit_monomials
from ..structures._problem import Problem
from ._floors import definite_floor, dense_floor, rounding, sparse_floor
from ._witness import highest_degree

# Each pass halves the exponents that remain, and a double's exponent has 11 bits.
BALANCING_PASSES = 12
# Rounds of substitution spent on a triangular pattern; each costs a product with the matrix.
SUBSTITUTION_ROUNDS = 200
# The least σ_min of a balanced sparse matrix that inertia can prove: its error is about EPS/shift.
SPARSE_SHIFT = 1e-6
# The same for a definite matrix, where the error is a modest multiple of EPS.
DEFINITE_SHIFT = 1e-11
# Points of several sizes, on a ray that is no likely home of eigenvalues.
TRIAL_POINTS = np.exp(1j) * np.array([1, 1e-2, 1e2, 1e-5, 1e5])


def obstacle(problem: Problem, common_kernel: bool, sides: Sequence[Side] = SIDES) -> str | None:
    """Return why no solution exists and what to change, or None if nothing is proved."""
    if not problem.is_sparse and problem.subspace.support.all():
        return None
    if common_kernel:
        return _kernel_obstacle(problem, sides)
    for power in dict.fromkeys([problem.degree, 0]):
        if _is_fixed_and_invertible(problem, power):
            return (
                f"coefficient {power} of P is fixed and invertible, so P + Δ is regular for every "
                "Δ in the structure; let that coefficient move"
            )
    if problem.degree and only_constant_kernels(problem):
        return _kernel_obstacle(problem, SIDES)
    if problem.degree and not problem.subspace.support.any() and _is_regular(problem.A):
        return "the structure holds only zero and P is regular; let some entries move"
    return None


def only_constant_kernels(problem: Problem) -> bool:
    """Whether singular means a common kernel."""
    return highest_degree(problem) == 0


def fixed_rows(problem: Problem) -> Array:
    """Mark the rows of the stacked coefficients in which no entry can move."""
    support = problem.subspace.support.astype(float)
    return problem.layout.multiply(support, np.ones((1, problem.size))).ravel() == 0


def _kernel_obstacle(problem: Problem, sides: Sequence[Side]) -> str | None:
    for power in range(problem.degree + 1):
        if _is_fixed_and_invertible(problem, power):
            return (
                f"coefficient {power} of P is fixed and invertible, so it has no kernel to share; "
                "let that coefficient move"
            )
    facing = (problem.facing(side) for side in sides)
    if not all(_rows_have_full_rank(turned, fixed_rows(turned)) for turned in facing):
        return None
    lines = " and the ".join("rows" if side == "right" else "columns" for side in sides)
    return (
        f"the {lines} that the structure holds fixed in the coefficients have full rank, so no "
        "vector is in the kernel of them all; let more entries move"
    )


def _is_fixed_and_invertible(problem: Problem, power: int) -> bool:
    rows = np.arange(problem.layout.blocks * problem.size) // problem.size == power
    return bool(fixed_rows(problem)[rows].all()) and _rows_have_full_rank(problem, rows)


def _rows_have_full_rank(problem: Problem, rows: Array) -> bool:
    if rows.sum() < problem.size:
        return False
    stack = problem.layout.stack(problem.A)
    B = _without_forced_zeros(scipy.sparse.csr_array(stack)[np.flatnonzero(rows)])
    if not B.shape[1]:
        return True
    if B.shape[0] < B.shape[1] or len(np.unique(B.indices)) < B.shape[1]:
        return False
    left, right = _balance(abs(B))
    B = scipy.sparse.diags(left) @ B @ scipy.sparse.diags(right)
    if not problem.is_sparse:
        return bool(dense_floor(B.toarray()) > 0)
    if sparse_floor(B, SPARSE_SHIFT) > 0:
        return True
    hermitian = B.shape[0] == B.shape[1] and not (B - B.conj().T).count_nonzero()
    return hermitian and definite_floor(B * np.sign(B.diagonal()[0].real), DEFINITE_SHIFT) > 0


def _without_forced_zeros(B: Any) -> Any:
    """Drop the columns where a kernel vector must vanish because a row meets nothing else."""
    pattern, unknown = (B != 0).astype(float), np.ones(B.shape[1], bool)
    for _ in range(SUBSTITUTION_ROUNDS):
        forced = unknown & (pattern.T @ (pattern @ unknown == 1) > 0)
        if not forced.any():
            break
        unknown &= ~forced
    return B[np.flatnonzero(pattern @ unknown)][:, np.flatnonzero(unknown)]


def _balance(magnitudes: Any) -> tuple[Array, Array]:
    """Return powers of two for rows and columns that bring each one's largest entry near 1."""
    entries = scipy.sparse.coo_array(magnitudes)
    scales = np.ones(entries.shape[0]), np.ones(entries.shape[1])
    for _ in range(BALANCING_PASSES):
        values = entries.data * scales[0][entries.row] * scales[1][entries.col]
        for scale, index in zip(scales, (entries.row, entries.col), strict=True):
            peaks = np.zeros(len(scale))
            np.maximum.at(peaks, index, values)
            scale *= np.ldexp(1.0, -(np.frexp(peaks)[1] // 2))
    return scales


def _is_regular(A: Array) -> bool:
    for monomials in unit_monomials(TRIAL_POINTS, len(A) - 1)[:, None]:
        magnitudes = evaluate(np.abs(A), np.abs(monomials))[0]
        left, right = _balance(magnitudes)
        noise = rounding(4 * len(A)) * norm(left[:, None] * magnitudes * right)
        if dense_floor(left[:, None] * evaluate(A, monomials)[0] * right, noise) > 0:
            return True
    return False
