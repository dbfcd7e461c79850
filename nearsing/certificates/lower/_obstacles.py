"""Cheap proofs that no perturbation in the structure solves the problem.

Each finds a part of P that cannot move and has full column rank: the value at 0 or ∞, the fixed
rows of the stacked coefficients, or any value at all when nothing moves. Rank does not depend on
the units of rows and columns, so these are balanced, by exact powers of two, before it is judged.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse

from ..._core import SIDES, Problem, Side
from ..._linalg import Array, balance, definite_floor, dense_floor, norm, rounding, sparse_floor
from ..._polynomial import evaluate, unit_monomials

# Rounds of substitution spent on a triangular pattern; each costs a product with the matrix.
SUBSTITUTION_ROUNDS = 200
# The least σ_min of a balanced sparse matrix that inertia can prove: its error is about EPS/shift.
SPARSE_SHIFT = 1e-6
# The same for a definite matrix, where the error is a modest multiple of EPS.
DEFINITE_SHIFT = 1e-11
# Points of several sizes, on a ray that is no likely home of eigenvalues.
TRIAL_POINTS = np.exp(1j) * np.array([1, 1e-2, 1e2, 1e-5, 1e5])


def obstacle(problem: Problem) -> str | None:
    """Return why no solution exists and what to change, or None if nothing is proved."""
    if not problem.is_sparse and problem.space.support.all():
        return None
    if problem.rows != problem.columns or problem.space.open_mixing is not None:
        return None
    if problem.common_kernel:
        return _kernel_obstacle(problem, problem.sides)
    for power in dict.fromkeys([problem.degree, 0]):
        if _is_fixed_and_invertible(problem, power):
            return (
                f"coefficient {power} of P is fixed and invertible, so P + Δ is regular for every "
                "Δ in the structure; let that coefficient move"
            )
    if problem.degree and only_constant_kernels(problem):
        return _kernel_obstacle(problem, SIDES)
    if (
        problem.degree
        and not problem.space.support.any()
        and problem.is_dense
        and _is_regular(problem.A)
    ):
        return "the structure holds only zero and P is regular; let some entries move"
    return None


def only_constant_kernels(problem: Problem) -> bool:
    """Whether singular means a common kernel."""
    return problem.highest_degree == 0


def fixed_rows(problem: Problem) -> Array:
    """Mark the rows of the stacked coefficients in which no entry can move."""
    support = problem.space.support.astype(float)
    return problem.layout.multiply(support, np.ones((1, problem.columns))).ravel() == 0


def _kernel_obstacle(problem: Problem, sides: Sequence[Side]) -> str | None:
    for power in range(problem.degree + 1):
        if _is_fixed_and_invertible(problem, power):
            return (
                f"coefficient {power} of P is fixed and invertible, so it has no kernel to share; "
                "let that coefficient move"
            )
    oriented = (problem.oriented(side) for side in sides)
    if not all(_rows_have_full_rank(turned, fixed_rows(turned)) for turned in oriented):
        return None
    lines = " and the ".join("rows" if side == "right" else "columns" for side in sides)
    return (
        f"the {lines} that the structure holds fixed in the coefficients have full rank, so no "
        "vector is in the kernel of them all; let more entries move"
    )


def _is_fixed_and_invertible(problem: Problem, power: int) -> bool:
    rows = np.arange(problem.layout.blocks * problem.columns) // problem.columns == power
    return bool(fixed_rows(problem)[rows].all()) and _rows_have_full_rank(problem, rows)


def _rows_have_full_rank(problem: Problem, rows: Array) -> bool:
    if rows.sum() < problem.columns:
        return False
    stack = problem.layout.stack(problem.A)
    B = _without_forced_zeros(scipy.sparse.csr_array(stack)[np.flatnonzero(rows)])
    if not B.shape[1]:
        return True
    if B.shape[0] < B.shape[1] or len(np.unique(B.indices)) < B.shape[1]:
        return False
    left, right = balance(abs(B))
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


def _is_regular(A: Array) -> bool:
    for monomials in unit_monomials(TRIAL_POINTS, len(A) - 1)[:, None]:
        magnitudes = evaluate(np.abs(A), np.abs(monomials))[0]
        left, right = balance(magnitudes)
        noise = rounding(4 * len(A)) * norm(left[:, None] * magnitudes * right)
        if dense_floor(left[:, None] * evaluate(A, monomials)[0] * right, noise) > 0:
            return True
    return False
