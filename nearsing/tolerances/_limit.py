"""The matrix M for which an eigenvalue reaches infinity where I + M diag(θ) is singular.

With dP_i = U_i(λ)V_iᵀ and M(λ) = VᵀP(λ)⁻¹U(λ), det P changes by the factor
det(I + M(λ) diag θ). So the limit of M(λ) gives the change of the highest coefficient of det P.
A similarity by powers of λ changes no determinant. It makes M(λ) bounded, unless the degrees of
the entries along some cycle have a positive sum.
"""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from .._linalg import Array
from ..diagnosis import SAMPLES, ZERO, Expansion, Terms, errors
from ..rank import ScaledPolynomial
from ._factors import factored


class Limit(NamedTuple):
    M: Array
    error: Array  # a bound for each entry
    owner: Array  # the parameter of each column


class UnboundedError(Exception):
    """M(λ) has no limit. The argument lists the parameters that may raise the degree of det P."""


def limit_at_infinity(P: list[Any], directions: list[Terms], model: ScaledPolynomial) -> Limit:
    U, V, owner = factored(P, directions, model)
    M, error = np.zeros((2, len(owner), len(owner)))
    if not len(owner):
        return Limit(M, error, owner)
    expansion, lowest = Expansion.of(P, model, U), 0
    while True:
        terms, degrees = _laurent_terms(expansion, V, lowest), np.full(M.shape, -np.inf)
        for power, (values, deviations) in sorted(terms.items()):
            degrees[np.abs(values) > ZERO * deviations] = power
        shifts = _shifts(degrees, owner)
        if lowest <= -shifts.max():
            break
        lowest = -int(shifts.max())
    for power, (values, deviations) in terms.items():
        is_limit = shifts[:, None] - shifts == power
        M = np.where(is_limit & (degrees == power), values, M)
        # Seven samples understate an error a hundredfold with a probability below 1e-12.
        error = np.where(is_limit, 100 * deviations, error)
    return Limit(M, error, owner)


def _laurent_terms(expansion: Expansion, V: Terms, lowest: int) -> dict[int, tuple[Array, Array]]:
    """Return the coefficients of M(λ) down to that of λ^lowest, with their errors."""
    d, rank, dtype = expansion.relaxed.d, V.row.max() + 1, np.result_type(expansion.dtype, V.values)
    parts = {k: V.where(d[V.column] == k) for k in np.unique(d[V.column])}
    readers = {
        k: [scipy.sparse.csr_array((x, (own.row, own.column)), (rank, len(d))) for x in own.values]
        for k, own in parts.items()
    }
    terms: Any = defaultdict(lambda: (np.zeros((rank, rank), dtype), np.zeros((rank, rank))))
    # A few columns at a time keep the solves within the cache.
    for first in range(0, rank, width := 1 + 10**5 // len(d)):
        columns = range(first, min(first + width, rank))
        sums: Any = defaultdict(float)
        for power, y in expansion.terms(columns, lowest + min(readers)):
            for k in (k for k in readers if power - k >= lowest):
                sums[power - k] += np.array([readers[k][s] @ y[s] for s in range(1 + SAMPLES)])
        for power, values in sums.items():
            terms[power][0][:, columns], terms[power][1][:, columns] = values[0], errors(values)
    return dict(terms)


def _shifts(degrees: Array, owner: Array) -> Array:
    """Return the least s ≥ 0 with degrees_ij ≤ s_i − s_j, by Bellman and Ford's method."""
    shifts, is_growing = np.zeros(len(owner)), degrees.diagonal() > 0
    for _ in range(0 if is_growing.any() else min(len(owner), 100) + 1):
        raised = np.maximum(shifts, (degrees + shifts).max(axis=1))
        if (raised == shifts).all():
            return shifts
        shifts, is_growing = raised, np.ones(len(owner), bool)
    raise UnboundedError(np.unique(owner[is_growing]))
