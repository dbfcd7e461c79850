"""The weighted point bound, which holds for every structure.

A singular A + Δ is singular at every point, so ‖Δ(a_j)‖ ≥ σ_j, the smallest singular value of A
at the point with monomials a_j. Let u_k be the largest uncertainty in coefficient k, and b_j the
vector (u_k a_jk)_k. If weights w_j ≥ 0 keep M = Σ w_j b_j b_jᴴ ⪯ I, then

    ε² ≥ Σ w_j ‖Δ(a_j)‖² ≥ Σ w_j σ_j².

The first inequality holds entry by entry, so it needs only the part of M on the powers in which
that entry can move. Entries with the same such powers form a group.

Any points and weights give a proof, once the weights are divided by the largest eigenvalue of M.
"""

from typing import NamedTuple

import numpy as np

from ..._linalg import Array, norm, rounding
from ._weights import best_weights, forms, moments

# A point whose movable monomials are smaller than this is dropped, before their squares underflow.
LEAST_REACH = 1e-100


class Samples(NamedTuple):
    """Points λ_j, with b_j in each group and σ_j, both over `reach`, the norm of all of b_j."""

    points: Array
    vectors: Array
    floors: Array
    reach: Array

    def take(self, index: Array) -> "Samples":
        return Samples(
            self.points[index], self.vectors[:, index], self.floors[index], self.reach[index]
        )

    def join(self, other: "Samples") -> "Samples":
        return Samples(
            np.append(self.points, other.points),
            np.concatenate([self.vectors, other.vectors], axis=1),
            np.append(self.floors, other.floors),
            np.append(self.reach, other.reach),
        )

    def with_conjugates(self) -> "Samples":
        """Add the mirror images, where a real polynomial has the same σ."""
        upper = self.take(self.points.imag != 0)
        return self.join(upper._replace(points=upper.points.conj(), vectors=upper.vectors.conj()))

    def proved(self, weights: Array) -> float:
        """Return the bound that these weights give."""
        vectors = _shortened(self.vectors)
        largest = np.linalg.eigvalsh(moments(vectors, weights)).max()
        # Rounding moves M by a small multiple of its trace.
        largest += rounding(len(weights) + 8 * self.vectors.shape[2]) * weights.sum()
        return norm(np.sqrt(weights / largest) * self.floors)

    def weighted(self) -> tuple[float, Array]:
        """Return the best bound from these points, and its weights."""
        if not self.floors.any():
            return 0.0, np.zeros(len(self.points))
        weights = self.solved(np.arange(len(self.points)))[0]
        return self.proved(weights), weights

    def solved(self, chosen: Array, tolerance: float = 0.0) -> tuple[Array, Array]:
        """Return the best weights for the chosen points, and their dual solution."""
        gains = (self.floors[chosen] / self.floors[chosen].max()) ** 2
        return best_weights(_shortened(self.vectors[:, chosen]), gains, tolerance)

    def excess(self, chosen: Array, dual: Array) -> Array:
        """Return each σ_j over what the dual solution allows there, up to a common factor."""
        allowed = forms(_shortened(self.vectors, chosen), dual)
        return self.floors / np.sqrt(np.maximum(allowed, LEAST_REACH))


def _shortened(vectors: Array, chosen: Array | slice = slice(None)) -> Array:
    """Express long vectors in an orthonormal basis that spans the chosen ones of their group."""
    if vectors.shape[2] <= vectors[:, chosen].shape[1]:
        return vectors
    return vectors @ np.linalg.qr(vectors[:, chosen].swapaxes(1, 2))[0].conj()
