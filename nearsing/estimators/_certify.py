"""Certificates for a polynomial as it stands."""

from typing import Any

import numpy as np

from .._core import best_witness
from .._linalg import one_blas_thread, require_memory
from .._polynomial import check_polynomial
from ._bounds import Evidence
from ._certificate import Certificate
from ._lower import lazy_lower
from ._setup import set_up

# Bytes for each entry of the banded factor, which holds about d(d+1)n³/2, and of its vectors.
FACTOR_BYTES = 48


def certify(Q: Any) -> Certificate:
    """Say how near Q is to a singular polynomial, with a witness and without optimising.

    Parameters
    ----------
    Q : array-like of shape (d+1, n, n), list of matrices, or one matrix
        The coefficients in ascending order.

    Returns
    -------
    Certificate
        The fields of an estimator's `bounds_`, for the unstructured distance of Q itself, and the
        witness `kernel` with its `side`. `singular` says whether the witness proves Q singular to
        rounding; a positive `lower` proves it regular.

    Examples
    --------
    >>> from nearsing import certify
    >>> certificate = certify([[[0, 1], [0, 0]], [[1, 0], [0, 0]]])
    >>> certificate.singular, certificate.side, certificate.kernel.shape
    (True, 'left', (1, 2))
    >>> certify([[[1, 0], [0, 1]], [[0, 9], [0, 0]]]).singular
    False
    """
    coefficients = check_polynomial(Q)
    blocks, size = len(coefficients), coefficients[0].shape[0]
    require_memory(
        FACTOR_BYTES * blocks * size**2 * ((blocks - 1) * size / 2 + 3),
        f"A certificate for n = {size} and d = {blocks - 1}",
        'For a common kernel of sparse coefficients use NearestCommonKernel(structure="sparsity")',
    )
    setup = set_up(coefficients)
    with one_blas_thread(), np.errstate(all="ignore"):
        witness = setup.solution(best_witness(setup.problem, np.zeros_like(setup.problem.A)))
    return Certificate(
        Evidence(coefficients, witness, None, np.inf, lazy_lower(setup.problem, None), True)
    )
