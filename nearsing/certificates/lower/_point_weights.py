"""The best weights for the point bound: a small semidefinite program.

Given vectors b_gj in groups g and gains s_j, maximise Σ s_j w_j over w ≥ 0 such that every
Z_g = I - Σ_j w_j b_gj b_gjᴴ is positive semidefinite. Its dual minimises Σ tr X_g over X_g ⪰ 0 with
surpluses y_j = Σ_g b_gjᴴ X_g b_gj - s_j ≥ 0. A primal-dual interior-point method follows
XZ = μI, wy = μ towards μ = 0. Nothing here need be exact: the caller checks the weights.
"""

import numpy as np

from ..._linalg import Array, adjoint, inner


def moments(vectors: Array, weights: Array) -> Array:
    """Return Σ_j w_j b_gj b_gjᴴ for each group; `vectors` has shape (groups, m, p)."""
    return (vectors.swapaxes(1, 2) * weights) @ vectors.conj()


def forms(vectors: Array, X: Array) -> Array:
    """Return Σ_g b_gjᴴ X_g b_gj for each j."""
    return ((vectors.conj() @ X) * vectors).sum(axis=(0, 2)).real


def best_weights(vectors: Array, gains: Array, tolerance: float) -> tuple[Array, Array]:
    """Return w and X. The gains are at most 1, and each j has Σ_g ‖b_gj‖² = 1."""
    groups, count, length = vectors.shape
    identity = np.broadcast_to(np.eye(length), (groups, length, length))
    w, X, centring = np.full(count, 0.5 / count), 2.0 * identity, 0.05
    y = forms(vectors, X) - gains
    for _ in range(50):  # about fifteen steps reach the gap; this only ends a stalled run
        Z = identity - moments(vectors, w)
        gap = inner(X, Z) + w @ y
        if gap <= max(tolerance, 2e-8) * (gains @ w):  # at most eight digits of the bound
            break
        mu = centring * gap / (groups * length + count)
        try:
            inverse = np.linalg.inv(Z)
            left, right = vectors.conj(), vectors.swapaxes(1, 2)
            schur = ((left @ X @ right) * (left @ inverse @ right).conj()).real.sum(axis=0)
            schur += np.diag(y / w)
            dw = np.linalg.solve(schur, gains + mu * (1 / w - forms(vectors, inverse)))
            dZ = -moments(vectors, dw)
            dX = mu * inverse - X - X @ dZ @ inverse
            dX = (dX + adjoint(dX)) / 2
            dy = mu / w - y - y * dw / w
            primal, dual = _step_lengths([Z, X], [dZ, dX], [dw / w, dy / y])
        except np.linalg.LinAlgError:
            break
        w, X, y = w + primal * dw, X + dual * dX, y + dual * dy
        # A short step is followed by more centring.
        centring = max(0.05, (1 - min(primal, dual)) ** 2)
    return w, X


def _step_lengths(matrices: list[Array], changes: list[Array], ratios: list[Array]) -> Array:
    """Return the primal and the dual step that go at most 0.95 of the way to the boundary."""
    root = np.linalg.inv(np.linalg.cholesky(np.array(matrices)))
    least = np.linalg.eigvalsh(root @ changes @ adjoint(root)).min(axis=(1, 2))
    return 0.95 / np.maximum(-np.minimum(least, np.min(ratios, axis=1)), 0.95)
