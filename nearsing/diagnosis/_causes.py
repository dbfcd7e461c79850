"""Dependent equations and undetermined unknowns, in the model's own names and units."""

from dataclasses import dataclass

import numpy as np

from .._core import Side
from .._linalg import Array, shifted_to_one
from ..rank import Decision


@dataclass(frozen=True, eq=False)
class Cause:
    """Rows or columns of P that are dependent at every λ, and of which no smaller set is.

    Attributes
    ----------
    indices : list of int
        The rows or columns, ascending, counted from 0.
    names : list of str or None
        Their names, if `diagnose` was given any.
    weights : ndarray or None
        The combination of them that vanishes, in the units of P, with 1 as its largest entry. It
        is None where the combination depends on λ.
    """

    indices: list[int]
    names: list[str] | None
    weights: Array | None


def find_causes(
    decision: Decision, side: Side, names: list[str] | None
) -> tuple[list[Cause], list[int]] | None:
    """Return the causes and the line to drop from each, or None if there are too many to find."""
    if (dependences := decision.dependences(side)) is None:
        return None
    scaling, causes = decision.model.scaling, []
    units = scaling.columns if side == "right" else scaling.rows
    for lines, weights, _, _ in dependences:
        if weights is not None and len(lines) > 1:
            weights = shifted_to_one(weights, units[lines])[0]
            weights = weights / weights[np.abs(weights).argmax()]
        indices = lines.tolist()
        causes.append(Cause(indices, names and [names[i] for i in indices], weights))
    return causes, [dependence.pivot for dependence in dependences]
