"""A change E that gives Q a right kernel v exactly, and its norm in any units.

With W the block Toeplitz matrix of v, the coefficients of Q(λ)v(λ) are R = [Q_0 … Q_d]W, and the
least change is E = −RW⁺. In other units the same E is still a change that works. It is often the
only one that can be computed, because W is ill-conditioned there. For a constant v the coefficients
are stacked instead, and W is v itself, so that the cost does not grow like d³.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse

from .._core import TRUSTED_CONDITION
from .._linalg import EPS, Array, Scaling, norm, product_with_error, shifted_to_one
from .._polynomial import shifted_copies


class Change(NamedTuple):
    """[E_0 … E_d] = −(left + D) rightᴴ, for some D with |D| ≤ `doubt`."""

    left: Array  # (m, d+r+1)
    doubt: Array  # (m, d+r+1)
    right: Array  # ((d+1)n, d+r+1)

    def norm(self, scaling: Scaling | None = None) -> float:
        """Bound ‖E‖, after `scaling` if one is given."""
        if scaling is None:
            return norm(np.abs(self.left) + self.doubt)
        rows = _for_each_power(scaling.rows, scaling.step, len(self.left))
        columns = _for_each_power(scaling.columns, scaling.step, len(self.right))
        right, of_right = shifted_to_one(self.right, columns)
        both, of_left = shifted_to_one(np.array([self.left, self.doubt]), rows)
        factor = np.conj(np.linalg.qr(right, mode="r")).T
        size = norm(both[0] @ factor) + norm(np.abs(both[1]) @ np.abs(factor))
        return float(np.ldexp(size, np.intc(of_left + of_right)))


def least_change(Q: list[Any], kernel: Array) -> Change | None:
    """Return the change, or None where W is too ill-conditioned to tell."""
    coefficients, W = _factors(Q, kernel)
    peaks = np.abs(W).max(axis=0)
    W = shifted_to_one(W[:, peaks > 0], -np.frexp(peaks[peaks > 0])[1])[0]
    factor = np.linalg.qr(W, mode="r")
    values = scipy.linalg.svdvals(factor)
    if len(factor) < W.shape[1] or not values[-1] * TRUSTED_CONDITION > values[0]:
        return None
    inverse = scipy.linalg.solve_triangular(factor, np.eye(len(factor)))
    leftover, doubt = product_with_error(coefficients, W)
    left = leftover @ inverse
    doubt = doubt @ np.abs(inverse) + EPS * values[0] / values[-1] * np.abs(left)
    return Change(left, doubt, W @ inverse)


def worst_equation(Q: list[Any], kernel: Array) -> float:
    """Return the largest share of its own terms that an equation of Q(λ)v(λ) ≡ 0 leaves."""
    row, W = _factors(Q, kernel)
    terms = abs(row) @ np.abs(W)
    return float((np.abs(row @ W)[terms > 0] / terms[terms > 0]).max(initial=0))


def _factors(Q: list[Any], kernel: Array) -> tuple[Any, Array]:
    """Return the two matrices whose product is R."""
    library = scipy.sparse if scipy.sparse.issparse(Q[0]) else np
    joined = library.vstack(Q) if len(kernel) == 1 else library.hstack(Q)
    W = kernel.T if len(kernel) == 1 else shifted_copies(kernel, len(Q))
    return joined if library is np else joined.tocsr(), W


def _for_each_power(exponents: Array, step: int, length: int) -> Array:
    return (exponents + step * np.arange(length // len(exponents))[:, None]).reshape(-1, 1)
