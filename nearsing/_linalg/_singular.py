"""The smallest singular triple of a matrix S, dense or sparse.

A large sparse S is factored once, which gives the map v ↦ (SᴴS)⁻¹v. Its dominant vector is the
smallest singular vector of S.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from ._arrays import Array, dense, gaussian, norm, suits_svd
from ._factor import Factor, unit_peak
from ._random import hashed_generator


def smallest_triple(stack: Any, guess: Array | None = None) -> tuple[float, Array, Array]:
    """Return σ and unit vectors u, v with stack @ v = σu, for the smallest singular value.

    `guess` is a vector near v. Where the smallest singular values of a large sparse matrix
    cluster, v is approximate and σ = ‖stack @ v‖ lies slightly above the smallest.
    """
    rows, columns = stack.shape
    if rows < columns:  # zero rows make it square, and keep its null vectors
        sigma, u, v = smallest_triple(scipy.sparse.eye_array(columns, rows) @ stack, guess)
        return sigma, _unit(u[:rows]), v
    if not scipy.sparse.issparse(stack) or suits_svd(*stack.shape):
        return _dense_triple(dense(stack))
    S, peak = unit_peak(stack)
    v, factor = _unit(gaussian(hashed_generator(S), S.shape[1:], S.dtype)), Factor(S)
    if guess is not None:  # without noise, a guess of another singular vector would never move
        v = _unit(np.ravel(guess if S.dtype.kind == "c" else guess.real)) + 1e-4 * v
    v = inverse_iteration(factor.solve_normal, v, 20, cycles=4)
    # S @ v would be all rounding where σ is.
    return peak * norm(S @ v), _unit(factor.solve_adjoint(v)), v


def inverse_iteration(
    inverse: Callable[[Array], Array], v: Array, steps: int, cycles: int = 1
) -> Array:
    """Return the dominant unit vector of a Hermitian map, by the Lanczos process from v.

    It restarts after `steps`, so that a cluster of eigenvalues costs bounded time and memory.
    """
    V = np.empty((steps, len(v)), v.dtype)
    for _ in range(cycles):
        H = np.zeros((steps, steps), v.dtype)
        for j in range(steps):
            V[j] = _unit(v)
            basis, v = V[: j + 1], inverse(V[j])
            for _ in range(2):
                parts = (basis @ v.conj()).conj()
                v, H[: j + 1, j] = v - parts @ basis, H[: j + 1, j] + parts
            values, vectors = np.linalg.eigh(H[: j + 1, : j + 1], "U")
            best = np.abs(values).argmax()
            # The error of σ is of the order of the square of this residual.
            if settled := norm(v) * abs(vectors[j, best]) <= 1e-11 * abs(values[best]):
                break
        v = _unit(inverse(vectors[:, best] @ basis))
        if settled:
            break
    return v


def _dense_triple(S: Array) -> tuple[float, Array, Array]:
    try:
        U, values, Vh = np.linalg.svd(S, full_matrices=False)
    except np.linalg.LinAlgError:  # divide and conquer fails on rare inputs that QR handles
        U, values, Vh = scipy.linalg.svd(S, full_matrices=False, lapack_driver="gesvd")
    # So far below the largest σ, the vectors of an SVD may be noise in the small entries.
    graded = _graded_triple(S) if values[-1] < 1e-9 * values[0] else None
    return graded or (float(values[-1]), U[:, -1].copy(), Vh[-1].conj().copy())


def _graded_triple(S: Array) -> tuple[float, Array, Array] | None:
    """With sorted rows and pivoted columns, QR is stable line by line, and the SVD is not."""
    order = np.argsort(-np.abs(S).max(axis=1))
    Q, R, pivots = scipy.linalg.qr(S[order], mode="economic", pivoting=True)
    if not R.diagonal().all():
        return None
    inverse = scipy.linalg.solve_triangular(R, np.eye(len(R)))
    if not np.isfinite(inverse).all():
        return None
    w = np.linalg.svd(inverse)[2][0].conj()
    u, v = np.empty(len(S), w.dtype), np.empty(len(R), w.dtype)
    u[order], v[pivots] = Q @ w, inverse @ w
    return 1 / norm(v), u, v / norm(v)


def _unit(x: Array) -> Array:
    return x / norm(x) if x.any() else np.full_like(x, len(x) ** -0.5)
