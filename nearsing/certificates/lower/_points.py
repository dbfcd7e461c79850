"""The weighted point bound, which holds for every structure.

A singular A + Δ is singular at every point, so ‖Δ(a_j)‖ ≥ σ_j, the smallest singular value of A
at the point with monomials a_j. Let u_k be the largest uncertainty in coefficient k, and b_j the
vector (u_k a_jk)_k. If weights w_j ≥ 0 keep M = Σ w_j b_j b_jᴴ ⪯ I, then

    ε² ≥ Σ w_j ‖Δ(a_j)‖² ≥ Σ w_j σ_j².

The first inequality holds entry by entry, so it needs only the part of M on the powers in which
that entry can move. Entries with the same such powers form a group.

Any points and weights give a proof, once the weights are divided by the largest eigenvalue of M.
For one point it is the theorem of Eckart and Young.
"""

import numpy as np

from ..._linalg import Array, norm, rounding
from ..._polynomial import unit_monomials
from ._point_weights import best_weights, forms, moments
from ._uncertain import UncertainPolynomial


class PointSigmas:
    """Points λ_j, with b_j in each group and σ_j, both divided by the length of all of b_j."""

    def __init__(self, P: UncertainPolynomial, sigmas: dict[complex, float]) -> None:
        if P.is_real:  # a mirror image has the same σ
            sigmas = {own: sigmas[point] for point in sigmas for own in (point, point.conjugate())}
        points = np.array(list(sigmas), complex)
        vectors = P.groups[:, None] * unit_monomials(points, P.blocks - 1)
        lengths = np.linalg.norm(vectors, axis=(0, 2))
        kept = lengths > 1e-100  # the squares of a shorter one would underflow
        self.points, self.vectors = points[kept], vectors[:, kept] / lengths[kept, None]
        self.sigmas = np.array(list(sigmas.values()))[kept] / lengths[kept]

    def proved(self, chosen: Array, weights: Array) -> float:
        """Return the bound that these weights on the chosen points give."""
        largest = np.linalg.eigvalsh(moments(_shortened(self.vectors[:, chosen]), weights)).max()
        # Rounding moves M by a small multiple of its trace.
        largest += rounding(len(weights) + 8 * self.vectors.shape[2]) * weights.sum()
        return norm(np.sqrt(weights / largest) * self.sigmas[chosen])

    def solved(self, chosen: Array, tolerance: float) -> tuple[Array, Array]:
        """Return the best weights for the chosen points, and their dual solution."""
        gains = (self.sigmas[chosen] / self.sigmas[chosen].max()) ** 2
        return best_weights(_shortened(self.vectors[:, chosen]), gains, tolerance)

    def excess(self, chosen: Array, dual: Array) -> Array:
        """Return each σ_j over what the dual solution allows there, up to a common factor."""
        allowed = forms(_shortened(self.vectors, chosen), dual)
        return self.sigmas / np.sqrt(np.maximum(allowed, 1e-100))


def _shortened(vectors: Array, chosen: Array | slice = slice(None)) -> Array:
    """Express long vectors in an orthonormal basis that spans the chosen ones of their group."""
    if vectors.shape[2] <= vectors[:, chosen].shape[1]:
        return vectors
    return vectors @ np.linalg.qr(vectors[:, chosen].swapaxes(1, 2))[0].conj()
