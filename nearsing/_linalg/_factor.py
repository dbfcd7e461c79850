"""One factorisation of a matrix S: dense or sparse, of any shape, singular or not.

A square S that has an inverse gets an LU factorisation. Any other is damped by a τ of the order of
its rounding: a dense one through the QR factorisation of [S; τI], and a sparse one through the LU
factorisation of [[−τI, S], [Sᴴ, τI]]. That adds τ² to each σ² and changes no singular vector.

The factors of a sparse SᴴS are up to ten times smaller than those. So a tall S takes them, unless a
dense row would fill them, or the squared condition number would cost more than half the digits.
"""

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from ._arrays import EPS, Array, canonical_copy, norm, scaled, stored_values
from ._lu import Solve, dense_lu, dense_rows, padded, sparse_lu
from ._random import hashed_generator
from ._superlu import SparseLU

# An inverse with larger entries counts as none, so that the square of (SᴴS)⁻¹b cannot overflow.
LARGEST_INVERSE = 1e60


class Factor:
    """Solves with S, of shape (m, n). A right-hand side is a vector or a block, real or complex.

    `damping` asks for a τ, in the units of S. The attribute of that name is the τ in use, and 0 if
    S was inverted as it is. `entries` counts the numbers held. An undamped S may still be singular
    to rounding, and its solves are then huge but finite. Sparse factors do not pickle.
    """

    def __init__(self, matrix: Any, damping: float = 0.0) -> None:
        S, self._peak = unit_peak(matrix)
        self.shape, self.dtype, self.damping, self.entries = S.shape, S.dtype, 0.0, 0
        is_sparse = scipy.sparse.issparse(S)
        if not damping and S.shape[0] == S.shape[1] and self._invert(S, is_sparse):
            return
        if not damping and is_sparse and S.shape[0] > S.shape[1] and self._invert_normal(S):
            return
        damp, tau = self._damp_sparse if is_sparse else self._damp_dense, damping / self._peak
        try:
            damp(S, tau or _least_damping(S))
        except np.linalg.LinAlgError:  # the rounding of the heavy rows has swallowed τ
            damp(S, max(tau, EPS))

    def solve(self, B: Array) -> Array:
        """Return S⁻¹B, or in general the least-squares solution (SᴴS + τ²)⁻¹SᴴB."""
        return self._apply(self._forward, B) / self._peak

    def solve_adjoint(self, B: Array) -> Array:
        """Return S⁻ᴴB, or in general the least-norm solution S(SᴴS + τ²)⁻¹B."""
        return self._apply(self._adjoint, B) / self._peak

    def solve_normal(self, B: Array) -> Array:
        """Return (SᴴS + τ²)⁻¹B, whose dominant vectors are the smallest singular vectors of S."""
        return self._apply(self._normal, B) / self._peak / self._peak

    def solve_outer(self, B: Array) -> Array:
        """Return (SSᴴ + τ²)⁻¹B, for the left singular vectors. A tall S needs a `damping`."""
        return self._apply(self._outer, B) / self._peak / self._peak

    def _apply(self, solve: Solve, B: Array) -> Array:
        if self.dtype.kind != "c" and np.iscomplexobj(B):
            return solve(B.real) + 1j * solve(B.imag)
        return solve(B.astype(self.dtype, copy=False))

    def _invert(self, S: Any, is_sparse: bool) -> bool:
        """Factor a square S, and return whether it has an inverse."""
        try:
            forward, adjoint, self.entries = (sparse_lu if is_sparse else dense_lu)(S)
        except np.linalg.LinAlgError:
            return False
        # No solver refers to `self`. That cycle would keep the factors until a garbage collection.
        self._forward, self._adjoint = forward, adjoint
        self._normal: Solve = lambda B: forward(adjoint(B))
        self._outer: Solve = lambda B: adjoint(forward(B))
        probe = hashed_generator(S).standard_normal(S.shape[0]).astype(S.dtype)
        return bool(np.abs(self._forward(probe)).max() < LARGEST_INVERSE)

    def _invert_normal(self, S: Any) -> bool:
        """Factor SᴴS with a unit diagonal, and return whether that is accurate."""
        lengths = np.sqrt(np.bincount(S.indices, np.abs(S.data) ** 2, S.shape[1]))
        if dense_rows(S).any() or lengths.min() < 1 / LARGEST_INVERSE:
            return False
        scales, adjoint = scipy.sparse.diags_array(1 / lengths), S.conj().T
        try:
            lu = SparseLU(scales @ (adjoint @ S) @ scales, diagonal_pivot=0)
        except np.linalg.LinAlgError:
            return False

        def normal(B: Array) -> Array:
            return np.asarray(scales @ lu.solve(scales @ B))

        self._normal, self.entries = normal, lu.entries
        self._forward = lambda B: normal(adjoint @ B)
        self._adjoint = lambda B: S @ normal(B)
        probe = hashed_generator(S).standard_normal(S.shape[1]).astype(S.dtype)
        return norm(lu.solve(probe)) < 1e8

    def _damp_dense(self, S: Array, tau: float) -> None:
        (rows, columns), self.damping = S.shape, tau * self._peak
        Q, R = np.linalg.qr(np.vstack([S, tau * np.eye(columns)]))

        def divide(B: Array, trans: str) -> Array:
            return scipy.linalg.solve_triangular(R, B, trans=trans, check_finite=False)

        self._forward = lambda B: divide(Q[:rows].conj().T @ B, "N")
        self._adjoint = lambda B: Q[:rows] @ divide(B, "C")
        self._normal = lambda B: divide(divide(B, "C"), "N")
        self._outer = lambda B: (B - Q[:rows] @ (Q[:rows].conj().T @ B)) / tau**2
        self.entries = Q.size + R.size

    def _damp_sparse(self, S: Any, tau: float) -> None:
        (rows, columns), self.damping = S.shape, tau * self._peak
        diagonal = scipy.sparse.diags_array(np.repeat([-tau, tau], S.shape))
        coupling = scipy.sparse.block_array([[None, S], [S.conj().T, None]])
        solve, _, self.entries = sparse_lu(scipy.sparse.csr_array(coupling + diagonal))
        self._forward = lambda B: solve(padded(B, 0, columns))[rows:]
        self._adjoint = lambda B: solve(padded(B, rows, 0))[:rows]
        self._normal = lambda B: solve(padded(B, rows, 0))[rows:] / tau
        self._outer = lambda B: -solve(padded(B, 0, columns))[:rows] / tau


class ScaledFactor:
    """Solves with RSC from the factors of S, for diagonal R and C. Each takes a block."""

    def __init__(self, factor: Factor, rows: Array, columns: Array) -> None:
        self._factor, self.entries = factor, factor.entries
        self._rows, self._columns = rows[:, None], columns[:, None]

    def solve(self, B: Array) -> Array:
        return self._factor.solve(B / self._rows) / self._columns

    def solve_adjoint(self, B: Array) -> Array:
        return self._factor.solve_adjoint(B / self._columns) / self._rows


Solves = Factor | ScaledFactor


def equilibrated_factor(B: Any) -> ScaledFactor:
    """With columns of equal size, a singular or tall B is damped by only the rounding of each."""
    sizes = abs(B).T @ (ones := np.ones(B.shape[0]))
    sizes = np.where(sizes >= np.finfo(float).tiny, sizes, max(sizes.max(), 1.0))
    return ScaledFactor(Factor(scaled(B, ones, 1 / sizes)), ones, sizes)


def _least_damping(S: Any) -> float:
    """Return the rounding of S, or less where a few heavy rows would let it drown the others."""
    sizes = abs(S) @ np.ones(S.shape[1])
    usual = np.median(sizes[sizes > 0]) if sizes.any() else 1.0
    return EPS * float(np.clip(1e4 * usual, 1e-40, 1))


def unit_peak(matrix: Any) -> tuple[Any, float]:
    """Return a copy whose largest entry is about 1, and the power of two that was taken out."""
    S = canonical_copy(matrix, np.result_type(matrix.dtype, float))
    numbers = stored_values(S).view(float)
    peak = float(np.ldexp(1.0, np.frexp(np.abs(numbers).max(initial=0) or 1.0)[1] - 1))
    numbers /= peak
    return S, peak
