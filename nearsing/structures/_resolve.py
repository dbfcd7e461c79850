"""Intersect a specification's constraints into one space."""

from functools import reduce
from typing import Any

import numpy as np

from .._core import Space
from .._linalg import Array, Entries
from .._polynomial import Layout, Positions
from ._description import Description
from ._frames import intersect, object_frame, selection_frame, tied_frame, weighted_frame
from ._named import Real, Tie
from ._objects import Structure
from ._parameters import parameter_space
from ._parse import Constraint, Specification


def resolve(model: Description, layout: Layout, dtype: np.dtype[Any], weights: Array) -> Space:
    """Return the space in which the entries with a positive weight move, tied as specified.

    The ties hold in the user's units, so `weights` must be in those too.
    """
    if model.directions is not None:
        return parameter_space(model.directions, layout, dtype, weights)
    support = weights.ravel() > 0
    if not support.any():
        return Space(layout, dtype, weights)
    constraints = [c for c in model.specification.constraints if not isinstance(c.rule, Real)]
    if dtype.kind == "c":
        real_powers = set(range(layout.blocks)) - model.complex_powers
        constraints += [Constraint(Real(), range(k, k + 1), "real") for k in sorted(real_powers)]

    links = [(rule, powers) for rule, powers, _ in constraints if isinstance(rule, Tie)]
    frames = [
        object_frame(rule, powers, np.zeros(layout.shape, dtype))
        for rule, powers, _ in constraints
        if isinstance(rule, Structure)
    ]
    parts = 2 if dtype.kind == "c" else 1
    if links:
        frames.append(_frame_of_links(links, layout, support, parts))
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
    lacked, values = [], P.ravel()
    for rule, powers, label in specification.constraints:
        if isinstance(rule, Tie) and not isinstance(rule, Real):
            chosen, where = _of_powers(layout, powers)
            peaks = Entries((layout.rows, layout.columns), *where, values[chosen]).line_peaks()
            allowed = 1e-10 * np.minimum(*peaks)  # as assembly in floating point leaves it
            if (np.abs(values[chosen] - rule.image(P, where, layout)) > allowed).any():
                lacked.append(label)
    return list(dict.fromkeys(lacked))


def _of_powers(layout: Layout, powers: range) -> tuple[Array, Positions]:
    """Return the flat indices and the positions of the entries of these coefficients."""
    everywhere = layout.positions()
    chosen = np.flatnonzero(np.isin(everywhere.power, powers))
    return chosen, Positions(*(x[chosen] for x in everywhere))


def _frame_of_links(
    links: list[tuple[Tie, range]], layout: Layout, allowed: Array, parts: int
) -> Any:
    allowed, edges = allowed.copy(), []
    for rule, powers in links:
        first, where = _of_powers(layout, powers)
        partners, sign, conjugate = rule.partners(where, layout)
        stored = (second := layout.locate(partners)) >= 0
        allowed[first[~stored]] = False
        for part in range(parts):
            flip = -1 if conjugate and part else 1
            edge = [
                first * parts + part,
                second * parts + part,
                np.broadcast_to(sign * flip, first.shape),
            ]
            edges.append(np.array(edge)[:, stored])
    return tied_frame(np.repeat(allowed, parts), *np.hstack(edges))
