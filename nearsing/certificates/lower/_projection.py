"""Cheap upper estimates of σ_min at any point, from the singular vectors found at a few.

With an orthonormal V, σ_min(P(a)V) ≥ σ_min(P(a)), with equality where V holds the singular vector.
The R factor of [A_0V … A_dV] is a small tall polynomial with the same singular values as P(a)V.
"""

import numpy as np

from ..._core import CALL, Budget
from ..._linalg import Array, norm, triangular_factor
from ...rank import svd_work
from ._uncertain import UncertainPolynomial


class Projection:
    """A polynomial, and a basis that grows."""

    def __init__(self, P: UncertainPolynomial, vectors: list[Array | None]) -> None:
        self._is_real = P.is_real
        self._coefficients = [P.matrix(values) for values in P.values]
        self._basis = np.zeros((0, P.shape[1]), P.values.dtype)
        self._small: Array | None = None
        for vector in vectors:
            self.add(vector)

    def __len__(self) -> int:
        return len(self._basis)

    @property
    def work(self) -> float:
        """The work of an estimate at a real point."""
        return svd_work(len(self._coefficients) * len(self), len(self)) / 2

    def add(self, vector: Array | None) -> None:
        """Extend V. Gram-Schmidt, unlike reflections, keeps tiny entries tiny."""
        if vector is None or not 0 < norm(vector) < np.inf:
            return
        vector = vector / norm(vector)
        for part in (vector.real, vector.imag) if self._is_real else (vector,):
            for _ in range(2):
                part = part - (self._basis.conj() @ part) @ self._basis
            if norm(part) > 1e-7:  # less would change σ_min by less than any tolerance
                # Only the newest 32 are kept, since the small SVDs cost the cube of their number.
                self._basis = np.vstack([self._basis[-31:], part / norm(part)])
                self._small = None

    def estimates(self, monomials: Array, budget: Budget) -> Array:
        """Return σ_min(P(a)V) for each row a."""
        if self._small is None:
            R = triangular_factor(np.hstack([A @ self._basis.T for A in self._coefficients]))
            self._small = np.array(np.hsplit(R, len(self._coefficients)))
            budget.spend(4.0 * self._basis.shape[1] * len(R) * (R.shape[1] + 100))
        monomials = monomials if monomials.imag.any() else monomials.real
        is_complex = np.iscomplexobj(monomials) or not self._is_real
        budget.spend(20 * CALL + len(monomials) * self.work * (1 + is_complex))
        return np.linalg.svd(np.tensordot(monomials, self._small, 1), compute_uv=False)[:, -1]
