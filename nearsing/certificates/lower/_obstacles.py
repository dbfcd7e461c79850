"""Cheap proofs that no perturbation in the space solves the problem.

Most find a part of P that cannot move and has full column rank: the value at 0 or ∞, fixed rows of
the stacked coefficients or of the value at a point, combinations of rows that no parameter changes,
or such a part in every diagonal block of a triangular pattern. The last finds a point at which
every Δ is skew-Hermitian, up to a factor, while the Hermitian part of P is definite.
"""

import contextlib
import itertools

import numpy as np

from ..._core import Budget, OutOfTimeError, Problem
from ..._polynomial import unit_monomials
from ._blocks import split
from ._parameters import lifted
from ._rank import has_full_rank, is_definite
from ._read import has_parameters, read_polynomial
from ._uncertain import UncertainPolynomial

Reason = tuple[str, str]  # what is proved, and what would have to move


def obstacle(problem: Problem, budget: Budget | None = None) -> str | None:
    """Return why no solution exists and what to change, or None if nothing is proved in time."""
    budget, space, cause = budget or Budget(), problem.space, None
    if budget.is_late or (not problem.is_sparse and space.ties is None and space.support.all()):
        return None
    P = read_polynomial(problem)
    proofs = _fixed_coefficient, _fixed_lines, _unchanged_lines, _regular_blocks, _definite_part
    with np.errstate(all="ignore"), contextlib.suppress(OutOfTimeError):
        cause = next(filter(None, (proof(problem, P, budget) for proof in proofs)), None)
    if cause is None:
        return None
    fact, fixed = cause
    outcome = "has no common kernel" if problem.common_kernel else "is not singular"
    start = f"{fact}, so P + Δ {outcome}"
    if has_parameters(problem):
        return f"{start} for any values of the parameters; add a parameter that changes {fixed}"
    return f"{start} for any Δ in the structure; let {fixed} move"


def is_always_regular(P: UncertainPolynomial, budget: Budget) -> bool:
    """Whether a fixed part keeps a square or tall P from being singular."""
    # That may be the lowest or the highest power that is present.
    present = np.flatnonzero(P.values.any(axis=1) | (P.power_uncertainty > 0))
    ends = [k for k in {*present[:1], *present[-1:]} if not P.power_uncertainty[k]]
    has_end = any(has_full_rank(P, np.eye(1, P.blocks, k)[0], budget) for k in ends)
    return has_end or _fixed_rows_are_regular(P, budget)


def _fixed_coefficient(problem: Problem, P: UncertainPolynomial, budget: Budget) -> Reason | None:
    powers = np.flatnonzero(P.power_uncertainty == 0)
    if problem.highest_degree:
        powers = np.intersect1d(powers, [0, problem.degree])
    is_square = problem.rows == problem.columns
    # A few are tried one by one, for a clearer cause. `_fixed_lines` tries them all together.
    for power in powers[::-1][:8]:
        sides = [P] if is_square else _sides(problem, P)
        if all(has_full_rank(side, np.eye(1, P.blocks, power)[0], budget) for side in sides):
            rank = "invertible" if is_square else "of full rank"
            return (f"coefficient {power} of P is fixed and {rank}", "that coefficient")
    return None


def _fixed_lines(problem: Problem, P: UncertainPolynomial, budget: Budget) -> Reason | None:
    if P.is_uniform and P.power_uncertainty.all():
        return None
    budget.check()
    lines = _blocked_lines(problem, _sides(problem, P), budget)
    if lines is None:
        return None
    if not P.power_uncertainty.any() and not problem.common_kernel:
        return ("the structure holds only zero and P is regular", "some entries")
    where = "P" if problem.highest_degree else "the coefficients"
    return (f"the {lines} that are fixed in {where} have full rank", "more entries")


def _unchanged_lines(problem: Problem, P: UncertainPolynomial, budget: Budget) -> Reason | None:
    """Look for fixed combinations of rows. A square matrix has too few, unless nothing moves."""
    if not has_parameters(problem) or (problem.highest_degree and problem.rows == problem.columns):
        return None
    larger = [lifted(side, budget, to_rounding=True) for side in _sides(problem, P)]
    lines = _blocked_lines(problem, larger, budget)
    if lines is None:
        return None
    return (f"the combinations of {lines} that no direction changes have full rank", "them")


def _regular_blocks(problem: Problem, P: UncertainPolynomial, budget: Budget) -> Reason | None:
    if problem.rows != problem.columns and len(problem.sides) > 1:
        return None
    budget.check()
    blocks = split(P if problem.sides[0] == "right" or P.is_square else P.transposed)
    if blocks is None or blocks.scalar_cost < np.inf:
        return None
    if not all(is_always_regular(block, budget) for block in blocks.others):
        return None
    return (
        "the pattern is block triangular, with a fixed part of full rank in every diagonal block",
        "more of those blocks",
    )


def _definite_part(problem: Problem, P: UncertainPolynomial, budget: Budget) -> Reason | None:
    if problem.symmetries is None:
        return None
    symmetries, powers = problem.symmetries, np.arange(P.blocks)
    for step, turn in itertools.product(range(2), range(4)):
        factors = np.array([1, 1j, -1, -1j])[(step * powers + turn) % 4]
        is_skew = np.where(factors.imag == 0, symmetries.skew_hermitian, symmetries.hermitian)
        if is_skew.all() and is_definite(P, factors, budget):
            kept, moved = ("Hermitian", "skew-Hermitian")[:: -1 if turn % 2 else 1]
            fact = f"at λ = {'i' if step else 1} every Δ is {moved} and P's {kept} part is definite"
            return (fact, "that part")
    return None


def _sides(problem: Problem, P: UncertainPolynomial) -> list[UncertainPolynomial]:
    return [P if side == "right" else P.transposed for side in problem.distinct_sides]


def _blocked_lines(
    problem: Problem, sides: list[UncertainPolynomial], budget: Budget
) -> str | None:
    """Return the lines whose fixed ones have full rank, if they rule out every solution."""
    blocked = [
        "rows" if side == "right" else "columns"
        for side, P in zip(problem.distinct_sides, sides, strict=True)
        if _fixed_rows_are_regular(P if problem.highest_degree else P.stacked, budget)
    ]
    return " and the ".join(blocked) if len(blocked) == len(sides) else None


def _fixed_rows_are_regular(P: UncertainPolynomial, budget: Budget) -> bool:
    fixed = P.row_uncertainty == 0
    if fixed.sum() < P.shape[1]:
        return False
    part = P.part(fixed, np.ones(P.shape[1], bool))
    # Points of several sizes, on a ray that is no likely home of eigenvalues.
    points = np.exp(1j) * np.array([1, 1e-2, 1e2, 1e-5, 1e5] if P.blocks > 1 else [1])
    return any(has_full_rank(part, a, budget) for a in unit_monomials(points, P.blocks - 1))
