"""Dependent equations and undetermined unknowns, in the model's own names and units."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from .._core import SECOND, Side
from .._linalg import Array, OutOfReachError, matched_rows, shifted_to_one
from .._polynomial import transposed
from ..rank import Decision, Dependence
from ._index import solution_indices
from ._samples import UndecidedError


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


def _dependences(decision: Decision, side: Side) -> list[Dependence]:
    if (found := decision.dependences(side)) is None:
        raise OutOfReachError(
            "The causes could not be told from the model's other small singular values. Set tol "
            "to the accuracy of the entries."
        )
    return found


def find_causes(decision: Decision, side: Side, names: Sequence[str] | None) -> list[Cause]:
    causes = []
    for lines, weights, _, _ in _dependences(decision, side):
        if weights is not None and len(lines) > 1:
            scaling = decision.model.scaling
            units = scaling.columns if side == "right" else scaling.rows
            weights = shifted_to_one(weights, units[lines])[0]
            weights = weights / weights[np.abs(weights).argmax()]
        indices = lines.tolist()
        causes.append(Cause(indices, [names[i] for i in indices] if names else None, weights))
    return causes


def lines_to_drop(decision: Decision, side: Side) -> list[int]:
    """Return one line of each cause, so that the rest has the lowest index.

    Where a null vector depends on λ, fixing one of its entries of highest degree leaves the others
    as integrals of it. Any other choice leaves some as its derivatives.
    """
    causes, model = _dependences(decision, side), decision.model
    drops = np.array([own.pivot for own in causes], int)
    if not (varying := [own.lines for own in causes if own.weights is None]):
        return drops.tolist()
    P = model.scaled if side == "right" else transposed(model.scaled)
    others = [own.pivot for own in _dependences(decision, "left" if side == "right" else "right")]
    P = [A[np.delete(np.arange(A.shape[0]), others)] for A in P]
    lines = np.concatenate(varying)
    places = [i for i, own in enumerate(causes) if np.isin(own.lines, lines).any()]
    waiting, budget = list(places), model.budget.part(2 * SECOND)
    with suppress(UndecidedError):
        while waiting:
            i, kept = waiting.pop(), np.delete(np.arange(P[0].shape[1]), drops)
            indices = solution_indices([A[:, np.append(kept, drops[i])] for A in P], model, budget)
            if max(indices) > 1:
                drops[i], waiting = kept[np.argmax(indices)], [k for k in places if k != i]
    # An exchange may bring in a line of another cause, so the lines are dealt out again.
    holds = np.array([np.isin(drops[places], causes[i].lines) for i in places])
    drops[places] = drops[places][matched_rows(holds.T)]
    return drops.tolist()
