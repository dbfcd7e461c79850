"""Make a kernel that is accurate in norm accurate in each equation's own terms.

A computed null vector has errors of the size of its largest entries, which swamp an equation that
meets only small ones. So the convolution matrix is scaled, its columns by the sizes of the entries
and its rows by their terms, and the null vector of that is found. Each round gains 16 digits.
"""

from collections.abc import Iterator

import numpy as np
import scipy.sparse

from .._linalg import EPS, Array, exponents, norm, rescaled, smallest_triple
from .._polynomial import Layout, SparseLayout

# Entries of a unit kernel vector below one of these may be noise.
NOISE_THRESHOLDS = (0.0, 1e-20, 1e-16, 1e-14, 1e-12, 1e-10, 1e-8, 1e-6)
# Enough for entries down to 1e-64 of the largest.
ROUNDS = 4
# A scaled matrix whose σ_min is above this is not singular to the rounding of its entries.
REGULAR = 1e3 * EPS
# The SVD of a dense convolution matrix with more entries than this costs more than a fit.
DENSE_ENTRIES = 10**6


def denoised(kernel: Array) -> Iterator[Array]:
    """Yield the kernel with ever more of its small entries zeroed, and no zero end coefficient."""
    return map(_trimmed, _without_noise(kernel))


def polished(layout: Layout, Q: Array, kernel: Array) -> Iterator[Array]:
    """Yield right kernels of Q of the same degree at most, for as long as it seems to have one."""
    degree = len(kernel) - 1
    entries = (layout.blocks + degree) * layout.rows * kernel.size
    if degree and not isinstance(layout, SparseLayout) and entries > DENSE_ENTRIES:
        return
    C, ratios = layout.convolution(Q, degree), kernel.ravel()
    if scipy.sparse.issparse(C):
        C = scipy.sparse.csr_array(C)
    columns = np.zeros(kernel.size, np.int64)
    for _ in range(ROUNDS):
        columns += exponents(np.maximum(np.abs(ratios) / np.abs(ratios).max(), EPS))
        sizes = np.exp2(columns)
        value, _, ratios = smallest_triple(rescaled(C, -exponents(abs(C) @ sizes), columns))
        if not value <= REGULAR:
            return
        for kept in reversed(list(_without_noise(ratios))):
            yield _trimmed((sizes * kept).reshape(kernel.shape))


def _without_noise(x: Array) -> Iterator[Array]:
    count = -1
    for threshold in NOISE_THRESHOLDS:
        kept = np.abs(x) > threshold
        if kept.sum() != count and kept.any():
            count = kept.sum()
            yield x * kept


def _trimmed(kernel: Array) -> Array:
    powers = np.flatnonzero(kernel.any(axis=1))
    return kernel[powers[0] : powers[-1] + 1] / norm(kernel)
