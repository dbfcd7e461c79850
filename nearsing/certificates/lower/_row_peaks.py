"""λ_max(diag(w_i) H diag(w_i)) for every row i of a batch of J matrices, front by front.

The power method gives an estimate from below, and the Frobenius norm a bound from above; both need
only products with a front's block of H. Eigenvalues are computed for the final proof alone.
"""

from typing import NamedTuple

import numpy as np

from ..._linalg import Array
from ._effort import Effort
from ._fronts import Front, Plan
from ._inverse import inverse_blocks

# Steps of the power method in each round; it goes on from where the last round left it.
POWER_STEPS = 3
# The share of a fixed coordinate that is added to its vector in each round.
RESTART = 0.01
# The entries of the blocks whose eigenvalues are computed at once: a few megabytes.
BATCH_ENTRIES = 2**19
# The work of one eigenvalue problem over its order cubed. Where a front has so many long rows that
# they would take longer than this, the Frobenius norm stands.
EIGENVALUE_WORK, EXACT_SECONDS = 5.0, 1.5
# Keeps quotients finite where a row, a column or a vector is zero.
TINY = 1e-300


class RowPeaks(NamedTuple):
    low: Array  # (J, m)
    high: Array  # (J, m)
    diagonal: Array  # (J, n), of H


def row_peaks(
    plan: Plan, tops: list[Array], weights: Array, directions: Array, exact: bool, effort: Effort
) -> RowPeaks:
    """Bracket each row's value, exactly where it may be the largest if `exact`.

    `weights` and `directions` have shape (J, E). The latter holds each row's eigenvector, or 0 at
    first, and is improved in place.
    """
    low, high = np.zeros((2, len(weights), sum(len(front.rows) for front in plan.fronts)))
    diagonal = np.zeros((len(weights), sum(front.pivots for front in plan.fronts)))
    for front, H in inverse_blocks(plan, tops):
        effort.check()
        diagonal[:, front.columns] = np.einsum("jcc->jc", H).real
        if len(front.rows):
            W, x = _spread(front, weights), _spread(front, directions)
            low[:, front.rows], high[:, front.rows], x = _bracket(W, H, x)
            directions[:, front.entries] = x[:, front.where[0], front.where[1]]
            if exact:
                high[:, front.rows] = _exact(W, H, high[:, front.rows], low.max(axis=1), effort)
    return RowPeaks(low, high, diagonal)


def _spread(front: Front, entries: Array) -> Array:
    """Return a front's own rows as dense matrices."""
    matrices = np.zeros((len(entries), len(front.rows), len(front.columns)), entries.dtype)
    matrices[:, front.where[0], front.where[1]] = entries[:, front.entries]
    return matrices


def _bracket(W: Array, H: Array, x: Array) -> tuple[Array, Array, Array]:
    """Return the estimate, the bound and a better eigenvector for each row of W."""
    squares = W**2
    high = np.sqrt(((squares @ abs(H) ** 2) * squares).sum(axis=2))
    diagonals = squares * np.einsum("jcc->jc", H).real[:, None]
    # A share of the heaviest coordinate starts the iteration, and lets it leave a lesser vector.
    heaviest = np.arange(W.shape[2]) == diagonals.argmax(axis=2)[:, :, None]
    x = x + RESTART * heaviest * np.where(x == 0, 1, x / (abs(x) + TINY))
    x /= np.linalg.norm(x, axis=2, keepdims=True)
    for _ in range(POWER_STEPS):
        x = W * ((W * x) @ H)
        low = np.linalg.norm(x, axis=2)
        x /= low[:, :, None] + TINY
    # The power method may start badly, and then this is the better estimate from below.
    return np.maximum(low, high**2 / (diagonals.sum(axis=2) + TINY)), high, x


def _exact(W: Array, H: Array, high: Array, peak: Array, effort: Effort) -> Array:
    """Replace by eigenvalues those bounds `high` that exceed the `peak` of their point."""
    for point, sharpened in enumerate(high):
        rows = np.flatnonzero((sharpened > peak[point]) & np.isfinite(sharpened))
        counts = np.count_nonzero(W[point, rows], axis=1)
        if EIGENVALUE_WORK * (counts.astype(float) ** 3).sum() > effort.work(EXACT_SECONDS):
            continue
        for count in np.unique(counts):
            alike = rows[counts == count]
            for some in np.array_split(
                alike, min(len(alike), 1 + len(alike) * count**2 // BATCH_ENTRIES)
            ):
                effort.check()
                index = np.nonzero(W[point, some])[1].reshape(-1, count)
                w = W[point, some[:, None], index]
                blocks = w[:, :, None] * H[point, index[:, :, None], index[:, None]] * w[:, None]
                sharpened[some] = np.linalg.eigvalsh(blocks)[:, -1]
    return high
