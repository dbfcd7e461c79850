"""Certificates for a polynomial as it stands."""

from typing import Any

import numpy as np

from .._layouts import pack
from .._memory import require_memory
from ..certificates._certificate import Certificate
from ..certificates._witness import best_witness
from ..solvers._run import one_blas_thread
from ..structures._parse import parse
from ..structures._problem import Problem
from ..structures._resolve import resolve
from ._validation import check_polynomial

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
    layout, X = pack(coefficients, sparse=False)
    problem = Problem.scaled(X, resolve(parse(None, blocks, size), layout, X))
    with one_blas_thread(), np.errstate(all="ignore"):
        return Certificate(problem, best_witness(problem, np.zeros_like(problem.A)))
