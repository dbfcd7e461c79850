"""The least change E that makes v an exact right kernel of Q, and its norm in any units.

With W the block Toeplitz matrix of v, the coefficients of Q(λ)v(λ) are R = [Q_0 … Q_d]W, and the
least change is E = −RW⁺. In other units the same E is still a change that works. It is often the
only one that can be computed, because W is ill-conditioned there. For a constant v the coefficients
are stacked instead, and W is v itself, so that the cost does not grow like d³.
"""

import numpy as np
import scipy.linalg

from .._linalg import EPS, Array, Scaling, norm, shifted_to_one, triangular_factor
from .._polynomial import shifted_copies


def change_norm(
    kernel: Array, leftover: Array, scaling: Scaling | None = None, doubt: Array | None = None
) -> float:
    """Bound ‖E‖, after `scaling` if one is given. It is inf where W is too ill-conditioned to tell.

    `leftover` is Rᵀ, and `doubt` bounds the error of each of its entries.
    """
    W = shifted_copies(kernel, len(leftover) - len(kernel) + 1 if len(kernel) > 1 else 1)
    peaks = np.abs(W).max(axis=0)
    used = peaks > 0

    def relative(X: Array) -> Array:
        return X.reshape(len(used), -1)[used] / peaks[used, None]

    factor = triangular_factor(W := relative(W.T).T)
    values = scipy.linalg.svdvals(factor)
    if len(factor) < used.sum() or not values[-1] > 100 * EPS * values[0]:
        return np.inf
    # E = −leftᵀ rightᴴ, where `right` is orthonormal. Each row of E may be off by its `slack`.
    left = scipy.linalg.solve_triangular(factor, relative(leftover), trans="T", check_finite=False)
    slack = EPS * values[0] / values[-1] * np.abs(left).sum(axis=0)
    slack += 0 if doubt is None else relative(doubt).sum(axis=0) / values[-1]
    if scaling is None:
        return norm(left) + norm(slack)
    right = scipy.linalg.solve_triangular(factor, W.T, trans="T")
    right, of_right = shifted_to_one(right, _by_power(scaling.columns, scaling.step, len(W)))
    rows = _by_power(scaling.rows, scaling.step, len(slack))
    both, of_left = shifted_to_one(np.vstack([left, slack]), rows)
    factor = triangular_factor(right.conj().T)
    size = norm(factor @ both[:-1]) + norm(factor) * norm(both[-1])
    return float(np.ldexp(size, np.intc(of_left + of_right)))


def _by_power(exponents: Array, step: int, length: int) -> Array:
    return (exponents + step * np.arange(length // len(exponents))[:, None]).ravel()
