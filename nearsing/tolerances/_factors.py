"""Write each direction as U(λ)Vᵀ with as few columns as its rank, by Gaussian elimination."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._linalg import Array, hashed_generator
from .._polynomial import stacked
from ..diagnosis import SAMPLES, ZERO, Terms, column_degrees, significance
from ..rank import ScaledPolynomial

# The ranks of the directions add up to the size of a dense eigenvalue problem.
LARGEST_RANK = 2000


def require_rank(rank: int, subject: str = "The parameters have") -> None:
    if rank > LARGEST_RANK:
        raise ValueError(
            f"{subject} a rank of {rank} or so, and the limit is {LARGEST_RANK} in all. Each "
            "parameter counts once at least, and a modulus once for each unknown that it moves. "
            "Check fewer of them, or a reduced model."
        )


def factored(
    P: list[Any], directions: list[Terms], model: ScaledPolynomial
) -> tuple[Terms, Terms, Array]:
    """Return all U side by side, all Vᵀ above each other, and the direction of each column."""
    size, rng, degrees = P[0].shape[0], hashed_generator(*P), column_degrees(P)
    stack = stacked(P, sparse=True)
    none = Terms.of([np.zeros((1, 1))])._replace(values=np.zeros((1 + SAMPLES, 0)))
    left, right, owner = [], [], list[int]()
    for number, (row, column, power, (values,)) in enumerate(directions):
        if not len(row):
            continue
        rows, i = np.unique(power * size + row, return_inverse=True)
        columns, j = np.unique(column, return_inverse=True)
        require_rank(int(np.sqrt(len(rows) * len(columns) / len(P))), "One parameter has")
        # A direction is a difference of two models, so it has the rounding errors of P too.
        errors = model.tol.deviation * (np.abs(values) + np.abs(stack[rows[i], column]))
        noise = np.vstack([np.zeros(len(row)), rng.standard_normal((SAMPLES, len(row)))])
        block = np.zeros((1 + SAMPLES, len(rows), len(columns)), values.dtype)
        block[:, i, j] = values + errors * noise
        # Multipliers come first. They grow fastest with λ, and then enter few rows of Vᵀ.
        order = np.argsort(degrees[columns], kind="stable")
        for i, u, j, v in _eliminate(block, order, rows % size, columns):
            model.budget.check()
            left.append(Terms(rows[i] % size, 0 * i + len(owner), rows[i] // size, u))
            right.append(Terms(0 * j + len(owner), columns[j], 0 * j, v))
            owner.append(number)
        require_rank(len(owner))
    return none.joined(*left), none.joined(*right), np.array(owner, int)


def _eliminate(
    block: Array, order: Array, rows: Array, columns: Array
) -> Iterator[tuple[Array, Array, Array, Array]]:
    """Yield the places and the values of each column of U and each row of Vᵀ."""
    for k in order:
        i = np.flatnonzero(block[0, :, k])
        ratios = significance(u := block[:, i, k])
        if ratios.max(initial=0) > ZERO:
            # Pivots on the diagonal keep a symmetric direction symmetric, and the bound sharp.
            sizes = np.abs(u[0]) * np.where(rows[i] == columns[k], 1e3, 1)
            pivot = i[np.argmax(sizes * (ratios > max(ZERO, 1e-3 * ratios.max())))]
            j = np.flatnonzero(block[0, pivot])
            v = block[:, pivot, j] / block[:, pivot, [k]]
            block[:, i[:, None], j] -= u[:, :, None] * v[:, None]
            block[:, pivot] = 0
            yield i, u, j, v
        block[:, :, k] = 0
