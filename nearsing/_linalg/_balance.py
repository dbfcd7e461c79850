"""Scale the rows and columns of a matrix by powers of two, which is exact."""

from typing import Any

import numpy as np
import scipy.sparse

from ._arrays import Array

__all__ = ["balance"]


# Each pass halves the exponents that remain, and a double's exponent has 11 bits.
BALANCING_PASSES = 12


def balance(magnitudes: Any) -> tuple[Array, Array]:
    """Return powers of two for rows and columns that bring each one's largest entry near 1."""
    entries = scipy.sparse.coo_array(magnitudes)
    scales = np.ones(entries.shape[0]), np.ones(entries.shape[1])
    for _ in range(BALANCING_PASSES):
        values = entries.data * scales[0][entries.row] * scales[1][entries.col]
        for scale, index in zip(scales, (entries.row, entries.col), strict=True):
            peaks = np.zeros(len(scale))
            np.maximum.at(peaks, index, values)
            scale *= np.ldexp(1.0, -(np.frexp(peaks)[1] // 2))
    return scales
