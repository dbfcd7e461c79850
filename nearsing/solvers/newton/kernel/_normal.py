"""Solvers for B = JᵀJ + I, the form to which the metric of the kernel method is scaled.

Cholesky on B squares the condition number, so it serves only while its pivots stand well above
the rounding in JᵀJ. Otherwise a dense J is factored by QR. A sparse one that has no narrow band
(see `_band`) goes through the system [[I, Jᵀ], [J, −I]].
"""

from functools import partial, reduce
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.linalg.lapack import dtpqrt

from ...._linalg import EPS, Array, accurate_cholesky, cholesky_solve, dense, sparse_lu
from ._gram import Solve

# A Cholesky pivot that is this fraction of its diagonal entry keeps about four digits.
LEAST_PIVOT = 1e4 * EPS
# LAPACK's QR works on panels of this many columns.
PANEL = 16

identity = partial(scipy.sparse.eye_array, format="csr")


def damped_factor(blocks: list[Any], shift: Array | float, least_pivot: float) -> Array:
    """Return R with RᵀR = JᵀJ + diag(shift). J consists of these blocks of rows."""
    product = reduce(np.add, (dense(block.T @ block) for block in blocks))
    count = len(product)
    product.flat[:: count + 1] += shift
    if (factor := accurate_cholesky(product, least_pivot)) is not None:
        return factor
    top, diagonal = np.zeros((count, count), order="F"), np.arange(count)
    top[diagonal, diagonal] = np.sqrt(shift)
    J = np.vstack([dense(block) for block in blocks])
    return np.asarray(dtpqrt(0, min(count, PANEL), top, J, overwrite_a=True)[0])


def dense_solver(*blocks: Any) -> Solve:
    return partial(cholesky_solve, damped_factor(list(blocks), 1.0, LEAST_PIVOT))


def augmented_solver(J: Any) -> Solve:
    J = J.tocsr()
    return leading_solver([[identity(J.shape[1]), J.conj().T], [J, -identity(J.shape[0])]])


def leading_solver(blocks: list[list[Any]]) -> Solve:
    """Return the solver for the leading block of a sparse system whose other loads are zero."""
    system, count = scipy.sparse.block_array(blocks, format="csr"), blocks[0][0].shape[0]
    system.eliminate_zeros()
    solve = sparse_lu(system)[0]

    def leading(x: Array) -> Array:
        y = solve(np.concatenate([x, np.zeros(system.shape[0] - count)]))
        if not np.abs(y).max() < np.sqrt(np.finfo(float).max / len(y)):
            raise FloatingPointError("The inverse overflows.")
        return y[:count]

    return leading
