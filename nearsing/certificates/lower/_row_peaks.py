"""λ_max(diag(w_i) H diag(w_i)) for every row i of a batch of J matrices, front by front.

The power method gives an estimate from below, and the Frobenius norm a bound from above; both need
only products with a front's block of H. Eigenvalues are computed for the final proof alone.
"""

import numpy as np

from ..._core import SECOND, Budget
from ..._linalg import Array
from ._fronts import Plan
from ._inverse import inverse_blocks
from ._uncertain import TINY


def row_peaks(
    plan: Plan, tops: list[Array], weights: Array, directions: Array, exact: bool, budget: Budget
) -> tuple[Array, Array, Array]:
    """Return each row's value from below and from above, shape (J, m), and the diagonal of H.

    With `exact` they are sharp where they may be the largest. `weights` and `directions` have shape
    (J, E). The latter holds each row's eigenvector, or 0 at first, and is improved in place.
    """
    low, high = np.zeros((2, len(weights), sum(len(front.rows) for front in plan.fronts)))
    diagonal = np.zeros((len(weights), sum(front.pivots for front in plan.fronts)))
    for front, H in inverse_blocks(plan, tops):
        budget.check()
        diagonal[:, front.columns] = np.einsum("jcc->jc", H).real
        if len(front.rows):
            shape, own = (len(weights), len(front.rows), len(front.columns)), (..., *front.where)
            W, x = np.zeros(shape), np.zeros(shape, directions.dtype)
            W[own], x[own] = weights[:, front.entries], directions[:, front.entries]
            low[:, front.rows], high[:, front.rows], x = _bracket(W, H, x)
            directions[:, front.entries] = x[own]
            if exact:
                high[:, front.rows] = _exact(W, H, high[:, front.rows], low.max(axis=1), budget)
    return low, high, diagonal


def _bracket(W: Array, H: Array, x: Array) -> tuple[Array, Array, Array]:
    """Return the estimate, the bound and a better eigenvector for each row of W."""
    squares = W**2
    high = np.sqrt(np.einsum("jrc,jrc->jr", squares @ (H * H.conj()).real, squares))
    diagonals = squares * np.einsum("jcc->jc", H).real[:, None]
    # A little of the heaviest coordinate starts the iteration, and lets it leave a lesser vector.
    heaviest = (*np.indices(high.shape, sparse=True), diagonals.argmax(axis=2))
    x[heaviest] += 0.01 * np.where(x[heaviest].real < 0, -1, 1)
    for _ in range(2):  # the next pass goes on from here
        x = (W * x) @ H
        x *= W
        low = np.sqrt(np.einsum("jrc,jrc->jr", x.view(float), x.view(float)))
        x *= 1 / (low[:, :, None] + TINY)
    # The power method may start badly, and then this is the better estimate from below.
    return np.maximum(low, high**2 / (diagonals.sum(axis=2) + TINY)), high, x


def _exact(W: Array, H: Array, high: Array, peak: Array, budget: Budget) -> Array:
    """Replace by eigenvalues those bounds `high` that exceed the `peak` of their point."""
    for point, sharpened in enumerate(high):
        rows = np.flatnonzero((sharpened > peak[point]) & np.isfinite(sharpened))
        counts = np.count_nonzero(W[point, rows], axis=1)
        work = (counts**2.0 * (5 * counts + 1000)).sum()
        if work > SECOND / 2:  # the Frobenius norm stands
            continue
        budget.spend(work)
        for count in np.unique(counts):
            alike = rows[counts == count]
            length = 1 + 2**19 // count**2  # a few megabytes
            for some in np.split(alike, range(length, len(alike), length)):
                budget.check()
                index = np.nonzero(W[point, some])[1].reshape(-1, count)
                w = W[point, some[:, None], index]
                blocks = w[:, :, None] * H[point, index[:, :, None], index[:, None]] * w[:, None]
                sharpened[some] = np.linalg.eigvalsh(blocks)[:, -1]
    return high
