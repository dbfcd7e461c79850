"""The polynomial on a subspace of kernel vectors: a small tall one with the same cost."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ...._linalg import Array, norm, triangular_factor
from ._cost import Cost
from ._equations import joined, split
from ._full import Full
from ._model import Model

# A unit vector adds nothing to the basis if it lies this near to the span of the others.
DEPENDENT = 1e-14
# Under a symmetry the search may break it at this penalty, and these then take it back.
SEARCH_PENALTY, FINAL_PENALTIES = 1e-3, (1e-5, 1e-7)


class Kernel(NamedTuple):
    """A kernel vector of shape (r+1, n), and the norm of the least perturbation that it needs."""

    distance: float
    vector: Array
    converged: bool = True

    @property
    def degree(self) -> int:
        return len(self.vector) - 1


def orthonormal(blocks: Iterable[Array], *, real: bool) -> Array:
    """Return orthonormal rows that span the rows of all blocks, however their lengths differ."""
    rows = np.vstack(list(blocks))
    lengths = np.linalg.norm(rows, axis=1)
    kept = (lengths > 0) & np.isfinite(lengths)
    rows = rows[kept] / lengths[kept, None]
    if real and np.iscomplexobj(rows):
        rows = np.vstack([rows.real, rows.imag])
    Q, R, _ = scipy.linalg.qr(rows.T, mode="economic", pivoting=True, check_finite=False)
    return Q[:, np.abs(R.diagonal()) > DEPENDENT].T


class Reduced:
    """P on the span of the rows of `blocks`. `basis`, of shape (k, n), is orthonormal."""

    def __init__(self, full: Full, blocks: Iterable[Array]) -> None:
        basis = orthonormal(blocks, real=full.has_real_basis)
        small = _projected(full, basis)
        # On the singular vectors of the stack, columns of very different sizes stay apart. That
        # is what lets a Cholesky factor stand in for a QR factor on badly scaled models.
        weights = np.maximum(full.weights, full.weights[full.weights > 0].min())
        parts = small if full.has_real_basis else joined(small, 2)
        stack = np.hstack(
            list(parts / np.repeat(weights, len(parts) // len(weights))[:, None, None])
        )
        turn = np.linalg.svd(stack, full_matrices=False)[0].conj().T
        overlaps = turn @ (basis @ full.probes[:, 0])  # these fix the signs that the SVD left open
        turn = (
            turn
            * np.divide(abs(overlaps), overlaps, where=overlaps != 0, out=0 * overlaps + 1)[:, None]
        )
        small = split(turn @ joined(small, full.mixing.parts), full.mixing.parts)
        if full.mixing.has_symmetry:
            small[:, :, : len(turn)] = small[:, :, : len(turn)] @ turn.T
        self.full, self.basis, self._A = full, turn @ basis, np.ascontiguousarray(small)
        self._costs: dict[tuple[int, float], Cost] = {}

    def cost(self, degree: int, penalty: float = SEARCH_PENALTY) -> Cost:
        if (degree, penalty) not in self._costs:
            equations = self.full.equations(degree)
            self._costs[degree, penalty] = Cost(self._A, self.full.sizes, equations, penalty)
        return self._costs[degree, penalty]

    def coordinates(self, v: Array) -> Array:
        """Return the coordinates, of shape (r+1, k), of a vector in the subspace."""
        return v @ self.basis.conj().T

    def model(self, coordinates: Array, penalty: float = SEARCH_PENALTY) -> Model:
        """Return the model at the nearest feasible vector."""
        cost = self.cost(len(coordinates) - 1, penalty)
        return Model(cost, cost.expand(cost.contract(split(coordinates, self.full.parts))))

    def kernel(self, model: Model, *, converged: bool = True) -> Kernel:
        v = joined(model.x / (norm(model.x) or 1), self.full.parts) @ self.basis
        return Kernel(math.sqrt(2 * model.value), v, converged)


def _projected(full: Full, basis: Array) -> Array:
    """Return the (A_k·basisᵀ)ᵀ in an orthonormal basis of their span, in real form (A, k, m′).

    Under a symmetry that basis begins with `basis` itself, which the transposed terms refer to.
    """
    images, parts = np.array([(A @ basis.T).T for A in full.coefficients]), full.mixing.parts
    if full.has_real_basis:
        images = split(images.astype(complex) if parts == 2 else images, parts)
    flat = images.reshape(-1, full.rows)
    inside = flat[:, :0]
    if full.mixing.has_symmetry:
        inside = flat @ basis.T
        flat = flat - inside @ basis if len(basis) < full.rows else flat[:, :0]
    if flat.shape[1] > len(flat):
        flat = triangular_factor(flat.T).T
    small = np.hstack([inside, flat]).reshape(*images.shape[:2], -1)
    return small if full.has_real_basis else split(small, parts)
