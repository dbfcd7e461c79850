"""A matrix product that is accurate even where its terms cancel.

Each factor is cut into slices with so few bits that BLAS multiplies them without rounding (the
error-free splitting of Ozaki, Ogita, Oishi and Rump). This is portable, unlike `longdouble`.
"""

import numpy as np

from ._arrays import Array, real_matrix

MANTISSA_BITS = 53


def accurate_product(X: Array, Y: Array) -> Array:
    """Return X @ Y with about 40 more correct bits, relative to the rows of X and columns of Y."""
    if np.iscomplexobj(X) or np.iscomplexobj(Y):
        rows = np.ascontiguousarray(X, dtype=complex).view(float)
        return accurate_product(rows, real_matrix(Y.T.astype(complex)).T).view(complex)
    bits = (MANTISSA_BITS - 2 - int(np.ceil(np.log2(X.shape[1])))) // 2
    X_high, X_middle, X_low = _slices(X, bits, axis=1)
    Y_high, Y_middle, Y_low = _slices(Y, bits, axis=0)
    exact = X_high @ Y_high + X_high @ Y_middle + X_middle @ Y_high
    return exact + (X_high @ Y_low + X_middle @ (Y_middle + Y_low) + X_low @ Y)


def _slices(X: Array, bits: int, axis: int) -> tuple[Array, Array, Array]:
    exponent = np.frexp(np.abs(X).max(axis=axis, keepdims=True))[1]
    pivot = np.ldexp(1.5, exponent + MANTISSA_BITS - 1 - bits)
    high = (X + pivot) - pivot
    pivot = np.ldexp(pivot, -bits)
    middle = ((X - high) + pivot) - pivot
    return high, middle, X - high - middle
