"""Solvers for B = JᵀJ + μ, the stiff part of the kernel method's Hessian.

Cholesky on B squares the condition number, so it serves only while its pivots stand well above
the rounding in JᵀJ. Otherwise a dense J is factored by QR. A sparse one that has no narrow band
(see `_band`) goes through the system [[μ, Jᵀ], [J, −I]].
"""

from functools import partial
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.linalg.lapack import dtpqrt

from ...._linalg import EPS, Array, accurate_cholesky, cholesky_solve, sparse_solver
from ._gram import Solve

# A Cholesky pivot that is this fraction of its diagonal entry keeps about four digits.
LEAST_PIVOT = 1e4 * EPS
# LAPACK's QR works on panels of this many columns.
PANEL = 16


def damped_factor(matrix: Array, shift: Array | float) -> Array:
    """Return R with RᵀR = matrixᵀ·matrix + diag(shift), without forming that product."""
    count = matrix.shape[1]
    top, diagonal = np.zeros((count, count), order="F"), np.arange(count)
    top[diagonal, diagonal] = np.sqrt(shift)
    return np.asarray(dtpqrt(0, min(count, PANEL), top, matrix, overwrite_a=True)[0])


def dense_solver(J: Array, shift: float) -> Solve:
    B = J.T @ J
    B.flat[:: len(B) + 1] += shift
    factor = accurate_cholesky(B, LEAST_PIVOT)
    return partial(cholesky_solve, damped_factor(J, shift) if factor is None else factor)


def augmented_solver(J: Any, shift: float) -> Solve:
    J = J.tocsr() / np.sqrt(shift)
    solve = leading_solver([[identity(J.shape[1]), J.conj().T], [J, -identity(J.shape[0])]])
    return lambda x: solve(x) / shift


def leading_solver(blocks: list[list[Any]]) -> Solve:
    """Return the solver for the leading block of a sparse system whose other loads are zero."""
    system, count = scipy.sparse.block_array(blocks, format="csr"), blocks[0][0].shape[0]
    system.eliminate_zeros()
    solve = sparse_solver(system)
    padding = system.shape[0] - count
    return lambda x: solve(np.concatenate([x, np.zeros(padding)]), "N")[:count]


def identity(size: int) -> Any:
    """SciPy's own refuses the size 0."""
    return scipy.sparse.csr_array(
        (np.ones(size), np.arange(size), np.arange(size + 1)), (size, size)
    )
