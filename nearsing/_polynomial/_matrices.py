"""A polynomial as a list of matrices, which are all dense or all CSR."""

from typing import Any

import numpy as np
import scipy.sparse

from .._linalg import SVD_COLUMNS, Array, Scaling, dense, exponents, norm, stored_values, suits_svd


def in_fastest_form(Q: list[Any]) -> list[Any]:
    """Return coefficients that are all dense or all CSR, whichever suits their size and fill."""
    rows, columns = Q[0].shape
    used = max(np.count_nonzero(stored_values(A)) for A in Q)
    # One that is a tenth full factors faster dense.
    if suits_svd(rows, columns) or used > 0.1 * rows * columns:
        return [dense(A) for A in Q]
    return [scipy.sparse.csr_array(A) for A in Q]


def transposed(Q: list[Any]) -> list[Any]:
    return [A.T.tocsr() if scipy.sparse.issparse(A) else A.T for A in Q]


def stacked(Q: list[Any], *, sparse: bool = False) -> Any:
    """Return the coefficients one above the other; as CSR if they are sparse, or on request."""
    if sparse or scipy.sparse.issparse(Q[0]):
        return scipy.sparse.vstack([scipy.sparse.csr_array(A) for A in Q], "csr")
    return np.vstack(Q)


def tall(Q: list[Any]) -> list[Any]:
    """Return Q, or its transpose if it is wide."""
    return Q if Q[0].shape[0] >= Q[0].shape[1] else transposed(Q)


def is_small(A: Any) -> bool:
    return not scipy.sparse.issparse(A) and A.shape[1] <= SVD_COLUMNS


def frobenius(Q: list[Any]) -> float:
    """Return the norm of all the coefficients together."""
    return norm(np.array([norm(stored_values(A)) for A in Q]))


def log_radius(Q: list[Any]) -> float:
    """Return log₂ of the |λ| at which the first and the last nonzero coefficient weigh the same."""
    norms = np.array([frobenius([A]) for A in Q])
    if len(powers := np.flatnonzero(norms)) < 2:
        return 0.0
    first, last = np.log2(norms[powers[[0, -1]]])
    limit = np.finfo(float).maxexp - 2
    return float(np.clip((first - last) / (powers[-1] - powers[0]), -limit, limit))


def uniform_scaling(Q: list[Any]) -> Scaling:
    """Return the one factor that brings ‖Q‖ near 1."""
    rows, columns = Q[0].shape
    return Scaling(np.full(rows, -exponents(frobenius(Q))), np.zeros(columns, np.int64), 0)


def combination(Q: list[Any], weights: Array) -> Any:
    """Return Σ_k weights_k Q_k."""
    terms = (weight * A for weight, A in zip(weights[1:], Q[1:], strict=True) if weight)
    return sum(terms, start=weights[0] * Q[0])
