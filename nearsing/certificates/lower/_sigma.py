"""Proved floors under the smallest singular value of one of a model's matrices.

A matrix B is given by its entries and their magnitudes: each entry is known to a few roundings of
its magnitude. A small B gets an SVD. A large one is factored once for the Lanczos process, which is
sharp unless the smallest singular values cluster; then the inertia of BᴴB - s²I closes the gap.
"""

import numpy as np

from ..._linalg import Array, Factor, definite_floor, graded_floor, rounding
from ._effort import Effort
from ._lanczos import Smallest, lanczos
from ._model import DENSE_COLUMNS, Model, sums

# The relative gap at which a large matrix's floor is sharp enough; solvers stop at 1e-4.
TOLERANCE = 1e-5
# Lanczos's estimate is far closer than its floor. Inertia tries these shares of the gap below it.
GAP_SHARES = (1 / 30, 1 / 4)
# BᴴB is formed only if it has at most this many times as many terms as B has entries.
MOST_GROWTH = 200


def is_small(model: Model) -> bool:
    """Whether an SVD at a point is cheap."""
    return model.is_dense and model.shape[1] <= DENSE_COLUMNS


def small_floors(model: Model, entries: Array, magnitudes: Array) -> Array:
    """Return a floor for each of J matrices; the arguments have shape (J, E)."""
    return graded_floor(model.arrays(entries), rounding(model.roundings) * model.arrays(magnitudes))


def smallest_value(
    model: Model,
    entries: Array,
    magnitudes: Array,
    effort: Effort,
    useless: float = 0.0,
    with_vector: bool = False,
    tolerance: float = TOLERANCE,
) -> Smallest:
    """Return σ_min's floor. Work ends early if σ_min turns out to be below `useless`."""
    if model.shape[0] < model.shape[1]:
        return Smallest(0.0, 0.0)
    if is_small(model) and not with_vector:
        floor = float(small_floors(model, entries[None], magnitudes[None])[0])
        return Smallest(floor, floor)

    def is_enough(floor: float, estimate: float) -> bool:
        return floor >= (1 - tolerance) * estimate or estimate < useless or effort.is_late()

    noise = model.matrix(_product_error(model) * magnitudes)
    lengths = np.sqrt(sums(model.column, magnitudes[None] ** 2, model.shape[1]))[0]
    lengths[lengths == 0] = lengths.max() or 1
    try:
        factor = Factor(model.matrix(entries / lengths[model.column]))
    except (RuntimeError, MemoryError):
        return Smallest(0.0, 0.0)

    def inverse(b: Array) -> tuple[Array, Array]:
        w = factor.solve_adjoint(b / lengths)
        return w, (
            factor.solve_normal(b / lengths) if factor.damping else factor.solve(w)
        ) / lengths

    return lanczos(model.matrix(entries), noise, inverse, is_enough)


def has_full_rank(model: Model, entries: Array, magnitudes: Array) -> bool:
    """Whether the columns are proved independent."""
    return smallest_value(model, entries, magnitudes, Effort(), tolerance=0.9).floor > 0


def sharpened(
    model: Model, entries: Array, magnitudes: Array, known: Smallest, effort: Effort
) -> Smallest:
    """Raise a floor that a cluster has left well below its estimate."""
    gap = known.estimate - known.floor
    for share in GAP_SHARES:
        if gap > 2 * TOLERANCE * known.estimate and not effort.is_late():
            shift = known.estimate - max(share * gap, TOLERANCE * known.estimate)
            if (floor := inertia_floor(model, entries, magnitudes, shift)) > known.floor:
                return known._replace(floor=floor)
    return known


def inertia_floor(model: Model, entries: Array, magnitudes: Array, shift: float) -> float:
    """Return a floor just under `shift`, or 0 if that is false or too costly to prove."""
    by_row, by_column = (
        np.bincount(index, magnitudes).max() for index in (model.row, model.column)
    )
    size, B = np.sqrt(by_row * by_column), model.matrix(entries)  # size ≥ ‖magnitudes‖₂
    error = _product_error(model) * size
    may_be_definite = B.shape[0] == B.shape[1] and B.diagonal().real.min() > shift
    if may_be_definite and (skew := abs(B - B.conj().T).sum(axis=0).max()) <= TOLERANCE * shift:
        floor = definite_floor((B + B.conj().T) / 2, shift) - error - skew
        if floor > 0:
            return floor
    terms = (np.bincount(model.row).astype(float) ** 2).sum()
    too_dense = not model.is_dense and terms > MOST_GROWTH * len(entries)
    if too_dense or 3 * error * size > TOLERANCE * shift**2:
        return 0.0
    gram = B.conj().T @ B
    return max(definite_floor((gram + gram.conj().T) / 2, shift**2) - 3 * error * size, 0.0) ** 0.5


def _product_error(model: Model) -> float:
    longest = max(np.bincount(index, minlength=1).max() for index in (model.row, model.column))
    return rounding(int(longest) + model.roundings)
