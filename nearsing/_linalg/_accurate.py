"""A matrix product that is accurate even where its terms cancel.

Each factor is cut into slices with so few bits that their products and sums have no rounding (the
error-free splitting of Ozaki, Ogita, Oishi and Rump). It needs no type wider than a double.
"""

from typing import Any

import numpy as np
import scipy.sparse

from ._arrays import Array
from ._lower_bounds import rounding

MANTISSA_BITS = 53


def accurate_product(X: Any, Y: Array) -> Array:
    """Return X @ Y with about 40 more correct bits, relative to the rows of X and columns of Y.

    X is dense or CSR. No entry is much less accurate than in the plain product.
    """
    return sum(map(_total, _partial_products(X, Y)))


def product_with_error(X: Any, Y: Array) -> tuple[Array, Array]:
    """Return `accurate_product`, and a bound on the error of each of its entries."""
    exact, rounded = _partial_products(X, Y)
    product = _total(exact) + _total(rounded)
    # The exact products lie on one grid, so a partial sum is rounded only if the total is as large.
    magnitudes = _total([(abs(left), np.abs(right)) for left, right in rounded])
    error = rounding(0) * np.abs(product) + rounding(_longest_sum(X, Y)) * magnitudes
    return product, error


def _partial_products(X: Any, Y: Array) -> tuple[list[tuple[Any, Array]], list[tuple[Any, Array]]]:
    """Return pairs of factors: those whose products are exact, and the small remainder."""
    bits = (MANTISSA_BITS - 2 - int(np.ceil(np.log2(_longest_sum(X, Y))))) // 2
    X_high, X_middle, X_low = _row_slices(X, bits)
    Y_high, Y_middle, Y_low = _slices(Y, np.abs(Y).max(axis=0), bits)
    exact = [(X_high, Y_high), (X_high, Y_middle), (X_middle, Y_high)]
    return exact, [(X_high, Y_low), (X_middle, Y_middle + Y_low), (X_low, Y)]


def _total(pairs: list[tuple[Any, Array]]) -> Any:
    return sum(left @ right for left, right in pairs)


def _longest_sum(X: Any, Y: Array) -> int:
    """Return the most real terms in an entry of the product."""
    terms = int(np.diff(X.indptr).max(initial=1)) if scipy.sparse.issparse(X) else X.shape[1]
    return terms * (1 + (np.iscomplexobj(X) and np.iscomplexobj(Y)))


def _row_slices(X: Any, bits: int) -> list[Any]:
    if not scipy.sparse.issparse(X):
        return _slices(X, np.abs(X).max(axis=1, keepdims=True), bits)
    row, peaks = np.repeat(np.arange(X.shape[0]), np.diff(X.indptr)), np.zeros(X.shape[0])
    np.maximum.at(peaks, row, np.abs(X.data))
    return [
        scipy.sparse.csr_array((values, X.indices, X.indptr), shape=X.shape, copy=True)
        for values in _slices(X.data, peaks[row], bits)
    ]


def _slices(X: Array, peaks: Array, bits: int) -> list[Array]:
    pivot = np.ldexp(1.5, np.frexp(peaks)[1] + MANTISSA_BITS - 1 - bits)
    pivot = pivot * (1 + 1j) if np.iscomplexobj(X) else pivot
    high = (X + pivot) - pivot
    pivot = pivot / 2**bits
    middle = ((X - high) + pivot) - pivot
    return [high, middle, X - high - middle]
