"""A matrix product that is accurate even where its terms cancel.

Each factor is cut into slices with so few bits that their products and sums have no rounding (the
error-free splitting of Ozaki, Ogita, Oishi and Rump). It needs no type wider than a double.
"""

from typing import Any

import numpy as np
import scipy.sparse

from ._arrays import Array, real_matrix
from ._lower_bounds import rounding

MANTISSA_BITS = 53


def accurate_product(X: Any, Y: Array) -> Array:
    """Return X @ Y with about 40 more correct bits, relative to the rows of X and columns of Y.

    X is dense or CSR. No entry is much less accurate than in the plain product.
    """
    exact, rounded = _partial_products(X, Y)
    return _like_product(_total(exact) + _total(rounded), X, Y)


def product_with_error(X: Any, Y: Array) -> tuple[Array, Array]:
    """Return `accurate_product`, and a bound on the error of each of its entries."""
    exact, rounded = _partial_products(X, Y)
    product = _total(exact) + _total(rounded)
    # The exact products lie on one grid, so a partial sum is rounded only if the total is as large.
    magnitudes = _total([(abs(left), np.abs(right)) for left, right in rounded])
    error = rounding(0) * np.abs(product) + rounding(_longest_sum(exact[0][0])) * magnitudes
    return _like_product(product, X, Y), np.abs(_like_product(error, X, Y))


def _partial_products(X: Any, Y: Array) -> tuple[list[tuple[Any, Array]], list[tuple[Any, Array]]]:
    """Return pairs of real factors: those whose products are exact, and the small remainder."""
    if np.iscomplexobj(X) or np.iscomplexobj(Y):
        X, Y = _real_columns(X), real_matrix(Y.T.astype(complex)).T
    bits = (MANTISSA_BITS - 2 - int(np.ceil(np.log2(_longest_sum(X))))) // 2
    X_high, X_middle, X_low = _row_slices(X, bits)
    Y_high, Y_middle, Y_low = _slices(Y, np.abs(Y).max(axis=0), bits)
    exact = [(X_high, Y_high), (X_high, Y_middle), (X_middle, Y_high)]
    return exact, [(X_high, Y_low), (X_middle, Y_middle + Y_low), (X_low, Y)]


def _total(pairs: list[tuple[Any, Array]]) -> Any:
    return sum(left @ right for left, right in pairs)


def _longest_sum(X: Any) -> int:
    return int(np.diff(X.indptr).max(initial=1)) if scipy.sparse.issparse(X) else X.shape[1]


def _real_columns(X: Any) -> Any:
    """Return X with each column split into its real and its imaginary part."""
    if not scipy.sparse.issparse(X):
        return np.ascontiguousarray(X, dtype=complex).view(float)
    columns = (2 * X.indices.astype(np.int64)[:, None] + [0, 1]).ravel()
    parts = X.data.astype(complex).view(float), columns, 2 * X.indptr.astype(np.int64)
    return scipy.sparse.csr_array(parts, shape=(X.shape[0], 2 * X.shape[1]))


def _like_product(real: Array, X: Any, Y: Array) -> Array:
    is_complex = np.iscomplexobj(X) or np.iscomplexobj(Y)
    return np.ascontiguousarray(real).view(complex) if is_complex else real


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
    high = (X + pivot) - pivot
    pivot = np.ldexp(pivot, -bits)
    middle = ((X - high) + pivot) - pivot
    return [high, middle, X - high - middle]
