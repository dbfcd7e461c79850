"""Measure a kernel, and make one that is accurate in norm accurate in each equation's own terms.

A computed null vector has errors of the size of its largest entries, which swamp an equation that
meets only small ones. So the convolution matrix is scaled, its columns by the sizes of the entries
and its rows by their terms, and the null vector of that is found. Each round gains 16 digits.
"""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
import scipy.sparse

from .._core import Budget, change_norm
from .._linalg import (
    EPS,
    Array,
    Scaling,
    exponents,
    norm,
    product_with_error,
    rescaled,
    smallest_triple,
)
from .._polynomial import pack, shifted_copies, stacked


def kernel_error(Q: list[Any], kernel: Array, scaling: Scaling | None = None) -> float:
    """Bound the norm of a change that makes this a right kernel, after `scaling` if it is given."""
    parts = product_with_error(*_factors(Q, kernel))
    leftover, doubt = (X.T.reshape(-1, Q[0].shape[0]) for X in parts)
    return change_norm(kernel, leftover, scaling, doubt)


def worst_equation(Q: list[Any], kernel: Array) -> float:
    """Return the largest fraction of its own terms that an equation of Q(λ)v(λ) ≡ 0 leaves."""
    joined, W = _factors(Q, kernel)
    terms = abs(joined) @ np.abs(W)
    return float((np.abs(joined @ W)[terms > 0] / terms[terms > 0]).max(initial=0))


def cleanest(Q: list[Any], kernel: Array, error: float, met: float, budget: Budget) -> Array:
    """Return the variant within this error whose worst equation is least, or is at most `met`."""
    least = 0.5  # more says nothing
    for variant in chain(reversed(list(denoised(kernel))), _polished(Q, kernel, budget)):
        if (worst := worst_equation(Q, variant)) < least and kernel_error(Q, variant) <= error:
            kernel, least = variant, worst
        if least <= met:
            break
    return kernel


def denoised(kernel: Array) -> Iterator[Array]:
    """Yield the kernel with ever more of its small entries zeroed, and no zero end coefficient."""
    return map(_trimmed, _without_noise(kernel))


def _polished(Q: list[Any], kernel: Array, budget: Budget) -> Iterator[Array]:
    """Yield right kernels of Q of the same degree at most, for as long as it seems to have one."""
    degree, is_sparse = len(kernel) - 1, scipy.sparse.issparse(Q[0])
    if degree and not is_sparse and (len(Q) + degree) * len(Q[0]) * kernel.size > 10**6:
        return  # the SVD would cost more than a fit
    layout, X = pack(Q, sparse=is_sparse)
    C, ratios, columns = layout.convolution(X, degree), kernel.ravel(), np.zeros(kernel.size, int)
    for _ in range(4):  # enough for entries down to 1e-64 of the largest
        if budget.is_late:
            return
        columns += exponents(np.maximum(np.abs(ratios) / np.abs(ratios).max(), EPS))
        sizes = np.exp2(columns)
        value, _, ratios = smallest_triple(rescaled(C, -exponents(abs(C) @ sizes), columns))
        if not value <= 1e3 * EPS:  # it is not singular to the rounding of its entries
            return
        for kept in reversed(list(_without_noise(ratios))):
            yield _trimmed((sizes * kept).reshape(kernel.shape))


def _factors(Q: list[Any], kernel: Array) -> tuple[Any, Array]:
    """Return the two matrices whose product holds the coefficients of Q(λ)v(λ)."""
    if len(kernel) == 1:
        return stacked(Q), kernel.T
    joined = scipy.sparse.hstack(Q, "csr") if scipy.sparse.issparse(Q[0]) else np.hstack(Q)
    return joined, shifted_copies(kernel, len(Q))


def _without_noise(x: Array) -> Iterator[Array]:
    count = -1
    for threshold in 0.0, 1e-20, 1e-16, 1e-14, 1e-12, 1e-10, 1e-8, 1e-6:
        kept = np.abs(x) > threshold
        if kept.sum() != count and kept.any():
            count = kept.sum()
            yield x * kept


def _trimmed(kernel: Array) -> Array:
    powers = np.flatnonzero(kernel.any(axis=1))
    return kernel[powers[0] : powers[-1] + 1] / norm(kernel)
