"""Cheap proofs that no perturbation in the space solves the problem.

Most find a part of P that cannot move and has full column rank: the value at 0 or ∞, fixed rows of
the stacked coefficients or of the value at a point, or such a part in every diagonal block of a
triangular pattern. Rank does not depend on the units of rows and columns, so these are balanced, by
exact powers of two, before it is judged. The last proof finds a point at which every Δ is
skew-Hermitian, up to a factor, while the Hermitian part of P is definite.
"""

import itertools

import numpy as np
import scipy.sparse

from ..._core import Problem, Side
from ..._linalg import Array, balance, definite_floor, rounding
from ..._polynomial import unit_monomials
from ._decouple import decouple
from ._model import Model, sums
from ._parameters import lifted
from ._read import has_parameters, read_model, read_symmetries
from ._sigma import has_full_rank

# Rounds of substitution spent on a triangular pattern; each costs a pass over the entries.
SUBSTITUTION_ROUNDS = 200
# The least eigenvalue that proves a matrix with a unit diagonal definite: many roundings.
DEFINITE_SHIFT = 1e-11
# Points of several sizes, on a ray that is no likely home of eigenvalues.
TRIAL_POINTS = np.exp(1j) * np.array([1, 1e-2, 1e2, 1e-5, 1e5])
LINES = {"right": "rows", "left": "columns"}


def obstacle(problem: Problem) -> str | None:
    """Return why no solution exists and what to change, or None if nothing is proved."""
    space = problem.space
    is_open = space.open_weights is not None and bool(space.open_weights.all())
    is_whole = is_open or (not problem.is_sparse and bool(space.support.all()))
    if is_whole and space.ties is None and space.open_mixing is None:
        return None
    with np.errstate(all="ignore"):
        cause = _cause(problem)
    if cause is None:
        return None
    if has_parameters(problem):
        return f"{cause[0]}, whatever the values of the parameters; add a parameter that changes {cause[1]}"
    return f"{cause[0]}; let {cause[1]} move"


def _cause(problem: Problem) -> tuple[str, str] | None:
    """Return the fact that is proved, and what would have to move."""
    given = read_model(problem)
    models = {side: given if side == "right" else given.transposed() for side in problem.sides}
    first = models[problem.sides[0]]
    is_kernel = problem.common_kernel or problem.highest_degree == 0
    rank = "is invertible" if problem.rows == problem.columns else "has full rank"
    outcome = "it has no kernel to share" if problem.common_kernel else "P + Δ is never singular"
    fixed = np.flatnonzero(first.power_weights == 0)[::-1]
    # The stack as a whole is tried below, so a few single coefficients are enough here.
    for power in (
        fixed[:8] if problem.common_kernel else np.intersect1d(fixed, [0, problem.degree])[::-1]
    ):
        if all(
            _has_full_rank(model, np.eye(1, model.blocks, power)[0])
            for model in _distinct(models, problem)
        ):
            return (
                f"coefficient {power} of P is fixed and {rank.removeprefix('is ')}, so {outcome}",
                "that coefficient",
            )
    if (
        not first.power_weights.any()
        and not problem.common_kernel
        and _fixed_rows_are_regular(first)
    ):
        return "the structure holds only zero and P is regular", "some entries"
    if cause := _fixed_lines(problem, models, is_kernel):
        return cause
    if first.shape[0] < first.shape[1]:
        return None
    if problem.rows == problem.columns or len(models) == 1:
        if _every_block_is_regular(first):
            return (
                "the pattern is block triangular, and a fixed part of full rank keeps every diagonal block regular",
                "more of the diagonal blocks",
            )
    return _definite_part(problem, given)


def _distinct(models: dict[Side, Model], problem: Problem) -> list[Model]:
    """A square matrix has full rank on both sides or on neither."""
    return list(models.values())[: 1 if problem.rows == problem.columns else 2]


def _fixed_lines(
    problem: Problem, models: dict[Side, Model], is_kernel: bool
) -> tuple[str, str] | None:
    def is_blocked(model: Model) -> bool:
        return _fixed_rows_are_regular(model.stacked() if is_kernel else model)

    # A singular square matrix has both kernels, so one blocked side is enough.
    enough = any if problem.rows == problem.columns and not (is_kernel and problem.degree) else all
    lines = " and the ".join(LINES[side] for side in models)
    outcome = "no vector is in the kernel of them all" if is_kernel else "P + Δ is never singular"
    if enough(map(is_blocked, models.values())):
        where = "the coefficients" if is_kernel else "P"
        return (
            f"the {lines} that are held fixed in {where} have full rank, so {outcome}",
            "more entries",
        )
    may_be_confined = has_parameters(problem) and (is_kernel or problem.rows != problem.columns)
    if may_be_confined and enough(is_blocked(lifted(m, to_rounding=True)) for m in models.values()):
        what = (
            "the coefficients have no common kernel"
            if problem.common_kernel
            else "P is not singular"
        )
        return (
            f"the combinations of {lines} that no direction changes have full rank, so {what}",
            "them",
        )
    return None


def _every_block_is_regular(model: Model) -> bool:
    pieces = decouple(model)
    if pieces is None or pieces.scalar_cost < np.inf:
        return False
    return all(_has_fixed_end(piece) or _fixed_rows_are_regular(piece) for piece in pieces.models)


def _has_fixed_end(model: Model) -> bool:
    """Whether the lowest or highest power that is present is fixed and has full rank."""
    present = np.flatnonzero(model.values.any(axis=1) | (model.power_weights > 0))
    ends = [k for k in {*present[:1], *present[-1:]} if not model.power_weights[k]]
    return any(_has_full_rank(model, np.eye(1, model.blocks, k)[0]) for k in ends)


def _fixed_rows_are_regular(model: Model) -> bool:
    fixed = model.row_weights == 0
    if fixed.sum() < model.shape[1]:
        return False
    part = model.part(fixed, np.ones(model.shape[1], bool))
    points = unit_monomials(TRIAL_POINTS, model.blocks - 1) if model.blocks > 1 else np.ones((1, 1))
    return any(_has_full_rank(part, monomials) for monomials in points)


def _has_full_rank(model: Model, monomials: Array) -> bool:
    """Whether the value at a point is proved to have full column rank."""
    values, sizes = monomials @ model.values, abs(monomials) @ abs(model.values)
    certain = abs(values) > rounding(model.roundings) * sizes
    columns, present = np.ones(model.shape[1], bool), sizes > 0
    # A kernel vector vanishes at a column if some row meets nothing else.
    for _ in range(SUBSTITUTION_ROUNDS):
        present = present & columns[model.column]
        counts = sums(model.row, present[None], model.shape[0])[0]
        forced = present & certain & (counts[model.row] == 1)
        if not forced.any():
            break
        columns[model.column[forced]] = False
    present = present & columns[model.column]
    if not columns.any() or len(np.unique(model.column[present])) < columns.sum():
        return not columns.any()
    rest = model.part(np.isin(np.arange(model.shape[0]), model.row[present]), columns, present)
    left, right = balance(rest.sparse(sizes[present]))
    scales = left[rest.row] * right[rest.column]
    return has_full_rank(rest, scales * values[present], scales * sizes[present])


def _definite_part(problem: Problem, model: Model) -> tuple[str, str] | None:
    if problem.rows != problem.columns or not model.values.any():
        return None
    symmetries, powers = read_symmetries(problem), np.arange(model.blocks)
    for step, turn in itertools.product(range(2), range(4)):
        factors = np.array([1, 1j, -1, -1j])[(step * powers + turn) % 4]
        is_skew = np.where(factors.imag == 0, symmetries.skew_hermitian, symmetries.hermitian)
        if is_skew.all() and _is_definite(model, factors):
            kept, moved = ("Hermitian", "skew-Hermitian")[:: -1 if turn % 2 else 1]
            point = "i" if step else "1"
            return (
                f"at λ = {point} the {kept} part of P is definite and every Δ is {moved}, so "
                "P + Δ is never singular",
                f"the {kept} part",
            )
    return None


def _is_definite(model: Model, factors: Array) -> bool:
    """Whether the Hermitian part of Σ factors_k A_k is proved positive definite."""
    terms = [
        model.sparse(factor * values) for factor, values in zip(factors, model.values, strict=True)
    ]
    # Each coefficient's part is taken first, since that of a huge one is often exactly zero.
    parts = [(term + term.conj().T) / 2 for term in terms]
    H, sizes = sum(parts), sum(map(abs, parts))
    if not (H.diagonal().real > 0).all():
        return False
    scale = scipy.sparse.diags_array(H.diagonal().real ** -0.5)
    error = rounding(model.roundings) * (scale @ sizes @ scale).sum(axis=0).max()
    H = scale @ H @ scale
    H = (H + H.conj().T) / 2
    return definite_floor(H.toarray() if model.is_dense else H, DEFINITE_SHIFT) > error
