"""Intersect a specification's constraints into one space."""

from collections.abc import Iterator
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from .._core import Space
from .._linalg import Array
from .._polynomial import Layout, Positions
from ._frames import intersect, object_frame, selection_frame, tied_frame, weighted_frame
from ._named import Real, Tie
from ._objects import Structure
from ._parse import Constraint, Specification


class _Links(NamedTuple):
    """Flat indices with x[first] = sign·x[second], conjugated or not; -1 is an unstored zero."""

    first: Array
    second: Array
    sign: Array
    conjugate: bool


def resolve(
    specification: Specification,
    layout: Layout,
    dtype: np.dtype[Any],
    weights: Array,
    complex_powers: set[int],
) -> Space:
    """Return the space in which the entries with a positive weight move, tied as specified.

    The ties hold in the user's units, so `weights` must be in those too.
    """
    support = weights.ravel() > 0
    if not support.any():
        return Space(layout, dtype, weights)
    constraints = [c for c in specification.constraints if not isinstance(c.rule, Real)]
    if dtype.kind == "c":
        real_powers = set(range(layout.blocks)) - complex_powers
        constraints += [Constraint(Real(), range(k, k + 1), "real") for k in sorted(real_powers)]

    links = [links for _, links in _links(constraints, layout)]
    frames = [
        object_frame(rule, powers, np.zeros(layout.shape, dtype))
        for rule, powers, _ in constraints
        if isinstance(rule, Structure)
    ]
    parts = 2 if dtype.kind == "c" else 1
    if links:
        frames.append(_frame_of_links(links, support, parts))
    elif frames and not support.all():
        frames.append(selection_frame(np.repeat(support, parts)))
    ties = reduce(intersect, frames) if frames else None
    if ties is not None:
        # The diagonal of Π: 0 for a coordinate that is held, 1 for one that is free on its own.
        freedom = np.asarray(ties.multiply(ties).sum(axis=1)).reshape(-1, parts)
        support = (abs(ties) @ np.ones(ties.shape[1])).reshape(-1, parts).any(axis=1)
        ties = None if (freedom[support] == 1).all() else ties
    if ties is not None and np.unique(weights.ravel()[support]).size > 1:
        ties = weighted_frame(ties, np.repeat(weights.ravel(), parts))
    return Space(layout, dtype, weights * support.reshape(layout.shape), ties)


def symmetries_lacked(specification: Specification, layout: Layout, P: Array) -> list[str]:
    """Return the names of the symmetries that are asked of the perturbation, and that P lacks.

    They serve a warning alone, so rounding is excused: that of the lighter line through an entry.
    """
    constraints = [c for c in specification.constraints if not isinstance(c.rule, Real)]
    values, lacked = np.append(P.ravel(), 0), []
    for constraint, (first, second, sign, conjugate) in _links(constraints, layout):
        partner = sign * (values[second].conj() if conjugate else values[second])
        allowed = 1e-10 * _line_sizes(layout, P)[first]  # as assembly in floating point leaves it
        if (np.abs(values[first] - partner) > allowed).any():
            lacked.append(constraint.label)
    return list(dict.fromkeys(lacked))


def _line_sizes(layout: Layout, P: Array) -> Array:
    """Return for each entry the largest one in its row, or in its column if that is less."""
    power, row, column = layout.positions()
    sizes, length = [], max(layout.rows, layout.columns)
    for line in (power * length + row, power * length + column):
        peaks = np.zeros(layout.blocks * length)
        np.maximum.at(peaks, line, np.abs(P.ravel()))
        sizes.append(peaks[line])
    return np.minimum(*sizes)


def _links(constraints: list[Constraint], layout: Layout) -> Iterator[tuple[Constraint, _Links]]:
    for constraint in constraints:
        if isinstance(constraint.rule, Tie):
            everywhere = layout.positions()
            chosen = np.flatnonzero(np.isin(everywhere.power, constraint.powers))
            partners = constraint.rule.partners(Positions(*(x[chosen] for x in everywhere)), layout)
            sign = np.broadcast_to(partners.sign, chosen.shape)
            second = layout.locate(partners.where)
            yield constraint, _Links(chosen, second, sign, partners.conjugate)


def _frame_of_links(links: list[_Links], allowed: Array, parts: int) -> Any:
    allowed, edges = allowed.copy(), []
    for first, second, sign, conjugate in links:
        stored = second >= 0
        allowed[first[~stored]] = False
        for part in range(parts):
            flip = -1 if conjugate and part else 1
            edge = [first * parts + part, second * parts + part, sign * flip]
            edges.append(np.array(edge)[:, stored])
    return tied_frame(np.repeat(allowed, parts), *np.hstack(edges))
