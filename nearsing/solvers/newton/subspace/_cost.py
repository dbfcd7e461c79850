"""The cost of kernel vectors of one degree on a small polynomial, and a metric for their steps."""

import math

import numpy as np
from scipy.linalg.lapack import dpotrf

from ...._linalg import Array
from ._equations import Equations
from ._full import VANISHED

# A Cholesky pivot this far below its column has lost most of its digits, so QR takes over.
LEAST_PIVOT = 1e-7
# A vector meets the linear constraints if it leaves this much of their matrices' norms.
FEASIBLE = 1e-12


class Cost:
    """`A` holds the transposed real coefficients, shape (A, k, m). A vector x has shape (S, k).

    `feasible` is an orthonormal basis of the flattened x that meet the linear constraints, or None
    where there are none. `sizes` are the norms of the coefficients before they were reduced.
    """

    def __init__(self, A: Array, sizes: Array, equations: Equations, penalty: float) -> None:
        self.A, self.equations, self.penalty = A, equations, penalty
        self.stacked = A.reshape(-1, A.shape[2])
        self.shape = equations.terms.shape[2], A.shape[1]
        products = (self.stacked @ self.stacked.T).reshape(2 * A.shape[:2])
        self._products = products.transpose(0, 2, 1, 3).reshape(len(A) ** 2, -1)
        self.feasible = self._feasible(sizes) if len(equations.constraints) else None

    @property
    def unknowns(self) -> int:
        return math.prod(self.shape) if self.feasible is None else self.feasible.shape[1]

    def mix(self, X: Array) -> Array:
        """Apply FFᵀ to an array like `stacked`."""
        mixing, k = self.equations.mixing, self.shape[1]
        mixed = (mixing.alpha @ X.reshape(len(self.A), -1)).reshape(self.A.shape)
        if mixing.has_symmetry:
            mirrored = X.reshape(self.A.shape)[:, :, :k].transpose(0, 2, 1).reshape(len(self.A), -1)
            mixed[:, :, :k] += ((1 - self.penalty) * mixing.beta @ mirrored).reshape(-1, k, k)
        return mixed.reshape(X.shape)

    def expand(self, y: Array) -> Array:
        """Return the x that has the coordinates y among the feasible vectors."""
        return (y if self.feasible is None else self.feasible @ y).reshape(self.shape)

    def contract(self, x: Array) -> Array:
        """Apply the adjoint of `expand`."""
        return x.ravel() if self.feasible is None else x.ravel() @ self.feasible

    def metric(self, whitener: Array, shift: float) -> Array:
        """Return a triangular R with ‖Ry‖² = ‖L⁻¹·residual(h)‖² + shift·‖L⁻¹W(h)‖², h = expand(y).

        `whitener` is L⁻¹. The second term measures how far h turns the range of W, so no scaling
        of λ or of the equations changes the metric.
        """
        terms, (count, k), blocks = self.equations.terms, self.shape, len(self.A)
        white = whitener @ terms.reshape(len(terms), -1)
        pairs = (white.T @ white).reshape(blocks, count, blocks, count).transpose(1, 3, 0, 2)
        pairs = pairs.reshape(count**2, -1)
        B = pairs @ self._products
        B[:, :: k + 1] += shift * (pairs @ self.equations.mixing.alpha.ravel())[:, None]
        B = B.reshape(count, count, k, k).transpose(0, 2, 1, 3).reshape(count * k, -1)
        lengths = np.sqrt(B.diagonal())
        if self.feasible is not None:
            B, lengths = self.feasible.T @ B @ self.feasible, lengths @ np.abs(self.feasible)
        R, failed = dpotrf(B.T, overwrite_a=True)
        if not failed and (R.diagonal() > LEAST_PIVOT * lengths).all():
            return R
        return self._metric_by_qr(white.reshape(terms.shape), shift)

    def convolution(self, terms: Array) -> Array:
        """Return the matrix that takes a flattened x to the residuals of these equations."""
        blocks = np.tensordot(terms, self.A, (1, 0))
        return blocks.transpose(0, 3, 1, 2).reshape(-1, math.prod(self.shape))

    def _metric_by_qr(self, white: Array, shift: float) -> Array:
        turning = (self.equations.mixing.root @ white).reshape(-1, self.shape[0])
        turning = math.sqrt(shift) * np.kron(np.linalg.qr(turning, "r"), np.eye(self.shape[1]))
        rows = np.vstack([self.convolution(white), turning])
        rows = rows if self.feasible is None else rows @ self.feasible
        return np.asfortranarray(np.linalg.qr(rows, "r"))

    def _feasible(self, sizes: Array) -> Array:
        terms = self.equations.scaled_constraints(sizes)
        bound = np.repeat(terms.any(axis=(0, 1)), self.shape[1])
        if not bound.any():
            return np.eye(len(bound))
        _, values, vectors = np.linalg.svd(np.linalg.qr(self.convolution(terms)[:, bound], "r"))
        null = np.zeros((len(bound), bound.sum() - (values > FEASIBLE).sum()))
        null[bound] = vectors[len(vectors) - null.shape[1] :].T
        # A coefficient that must vanish does so exactly, or a huge Δ could act on its rounding.
        by_coefficient = null.reshape(*self.shape, null.shape[1])
        by_coefficient[np.linalg.norm(by_coefficient, axis=(1, 2)) < VANISHED] = 0
        return np.hstack([np.eye(len(bound))[:, ~bound], null])
