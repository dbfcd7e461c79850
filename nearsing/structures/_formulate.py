"""Turn a model into a problem: choose its units, store it, and build its space."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse

from .._core import Budget, Problem, Side, Space, Symmetries, normalised
from .._linalg import EPS, Array, dense, norm
from .._polynomial import DenseLayout, Layout, SparseLayout
from ._description import Description
from ._named import Mirror
from ._objects import Structure
from ._parameters import DIRECTION_ERROR, as_parameters
from ._renumbering import sides_are_alike
from ._resolve import resolve, symmetries_lacked
from ._symmetry import is_mirrored, symmetries_of
from ._units import Units, choose_units

# Weights that agree to this fraction are one weight, which rescaling has rounded differently.
SAME_WEIGHT = 1e-11


class Formulation(NamedTuple):
    """A problem, and what leads back from it: P = `scale`·`units`·A, entry by entry."""

    problem: Problem
    units: Units
    scale: float
    symmetries_lacked: list[str]


def formulate(
    model: Description, budget: Budget, sides: tuple[Side, ...], *, whole: bool, common_kernel: bool
) -> Formulation:
    """Store every entry if `whole`; otherwise leave open the coefficients that move as a whole."""
    units = choose_units(model.coefficients, model.uncertainties, common_kernel, budget)
    open_weights = np.zeros(len(units.powers)) if whole else _open_weights(model, units)
    layout = _layout(model, open_weights, whole)
    dtype = np.dtype(complex if model.complex_powers else model.coefficients[0].dtype)
    P = layout.gather(model.coefficients).astype(dtype, copy=False)
    space = resolve(model, layout, dtype, _weights(model, layout, open_weights))
    if model.specification.powers_with(Structure) and (graded := as_parameters(space)) is not None:
        space = graded
        units = choose_units(model.coefficients, list(graded.weights), common_kernel, budget)
    divisors = units.of_entries(layout)
    with np.errstate(all="ignore"):
        balanced, weights = P / divisors, space.weights / divisors
    largest = float(max(weights.max(initial=0), open_weights.max())) or 1.0
    size = norm(balanced)
    if not np.isfinite(size / largest) or (size and not size / largest):
        raise ValueError(
            "P and its uncertainty are too far apart for double precision. Bring them nearer to "
            "each other, and use 0 for an entry that is known exactly."
        )
    A, scale = normalised(balanced)
    # The ties act on Δ / U, which no unit changes.
    given, space = [space], replace(space, weights=_evened(layout, weights / largest))
    rescaled = [space]
    if open_weights.any():
        # A 2×2 sample shows all that a symmetry does to coefficients that move as a whole.
        small = DenseLayout(layout.blocks, 2, 2)
        sample = resolve(model, small, dtype, small.spread(open_weights * units.powers).copy())
        open_weights = _evened(None, open_weights / largest)
        given.append(sample)
        rescaled.append(replace(sample, weights=sample.support * small.spread(open_weights)))
        space = replace(space, open_mixing=rescaled[1].mixing, open_weights=open_weights)
    elif not space.support.any() and P.any():
        _refuse_empty_list(model)
    # Open weights under units of rows and columns stand for uncertainties that no sample shows.
    is_shown = units.rows is None or not open_weights.any()
    mirrored = model.is_definite or (is_shown and is_mirrored(layout, P, given))
    symmetries = _symmetries(given, rescaled)
    problem = Problem(A, space, scale / largest, common_kernel, sides, symmetries, mirrored)
    is_alike = len(problem.distinct_sides) == 2 and sides_are_alike(problem)
    error = DIRECTION_ERROR if model.directions else 0.0
    problem = replace(problem, direction_error=error, has_alike_sides=is_alike)
    return Formulation(problem, units, scale, symmetries_lacked(model.specification, layout, P))


def _symmetries(given: list[Space], rescaled: list[Space]) -> Symmetries | None:
    """Return those that hold exactly as the user gave the space, and that the new units keep."""
    if given[0].layout.rows != given[0].layout.columns:
        return None
    # Choosing units rounds each entry of a frame a few times.
    exact, kept = symmetries_of(given, 0.0), symmetries_of(rescaled, 32 * EPS)
    return Symmetries(*np.logical_and(exact, kept))


def _open_weights(model: Description, units: Units) -> Array:
    """Return the one weight of each coefficient that moves as a whole, and 0 for the others."""
    weights = np.zeros(len(units.powers))
    tied = model.specification.powers_with(Mirror) or model.directions
    for k, (mask, U) in enumerate(zip(model.movable, model.uncertainties, strict=True)):
        if mask is None:
            weights[k] = U
        elif not tied and units.rows is not None and mask.count_nonzero() == np.prod(mask.shape):
            balanced = dense(U) / np.outer(units.rows, np.asarray(units.columns))
            weights[k] = balanced.max() * (np.ptp(balanced) <= SAME_WEIGHT * balanced.max())
    return weights / units.powers


def _layout(model: Description, open_weights: Array, whole: bool) -> Layout:
    coefficients = model.coefficients
    empty = scipy.sparse.csr_array(coefficients[0].shape, dtype=bool)
    stored = [
        empty if u or whole else mask for u, mask in zip(open_weights, model.movable, strict=True)
    ]
    given_dense = not any(map(scipy.sparse.issparse, coefficients))
    if whole or (given_dense and open_weights.any() and not any(mask.nnz for mask in stored)):
        return DenseLayout(len(coefficients), *empty.shape)
    return SparseLayout.covering(coefficients, stored)


def _weights(model: Description, layout: Layout, open_weights: Array) -> Array:
    """Return U on the stored entries that may move, and 0 on the others."""
    empty = scipy.sparse.csr_array((layout.rows, layout.columns))
    uniform, masked = np.zeros(layout.blocks), [empty] * layout.blocks
    for k in np.flatnonzero(open_weights == 0):
        mask, U = model.movable[k], model.uncertainties[k]
        if mask is None:
            uniform[k] = U
        else:
            masked[k] = mask.multiply(U)
    if all(part is empty for part in masked):
        return layout.spread(uniform)
    return layout.spread(uniform) + layout.gather(masked)


def _evened(layout: Layout | None, weights: Array) -> Array:
    """Give each coefficient one weight, and that 1, where only rounding says otherwise."""
    if isinstance(layout, DenseLayout):
        peaks = layout.spread(weights.max(axis=(1, 2)))
        weights = np.where(weights >= (1 - SAME_WEIGHT) * peaks, peaks, weights)
    return np.where(weights >= 1 - SAME_WEIGHT, 1.0, weights)


def _refuse_empty_list(model: Description) -> None:
    structure = model.specification.source
    uncertain = all(isinstance(U, float) and U > 0 for U in model.uncertainties)
    if isinstance(structure, list | tuple) and len(structure) > 1 and uncertain:
        raise ValueError(
            f"A list of structures means their intersection, and that of {structure!r} holds "
            "only zero. To give each coefficient its own structure, write a dict from power to "
            f"structure: {dict(enumerate(structure))!r}."
        )
