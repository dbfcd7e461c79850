"""Products of a dense polynomial, shape (d+1, m, n), with a vector v(λ), shape (r+1, n)."""

import numpy as np

from .._linalg import Array


def convolution_matrix(P: Array, kernel_degree: int) -> Array:
    """Return C_r(P), which maps the coefficients of v to those of P(λ)v(λ)."""
    blocks, rows, columns = P.shape
    C = np.zeros((blocks + kernel_degree, rows, kernel_degree + 1, columns), P.dtype)
    for s in range(kernel_degree + 1):
        C[s : s + blocks, :, s] = P
    return C.reshape(-1, (kernel_degree + 1) * columns)


def shifted_copies(kernel: Array, blocks: int) -> Array:
    """Return W, shape ((d+1)n, d+r+1), such that [P_0 … P_d] W holds P(λ)v(λ) in its columns."""
    width, size = kernel.shape
    W = np.zeros((blocks, size, blocks + width - 1), kernel.dtype)
    for k in range(blocks):
        W[k, :, k : k + width] = kernel.T
    return W.reshape(blocks * size, -1)


def scalar_convolution(factor: Array, length: int) -> Array:
    """Return the matrix that multiplies `length` coefficients by a scalar polynomial."""
    return shifted_copies(factor[:, None], length).T


def side_by_side(P: Array) -> Array:
    """Return [P_0 … P_d], shape (m, (d+1)n)."""
    return P.transpose(1, 0, 2).reshape(P.shape[1], -1)


def companion_pencil(P: Array, identity: float = 1.0) -> tuple[Array, Array]:
    """Return A and E of the first companion form A + λE, with its identities times `identity`."""
    degree, rows, columns = len(P) - 1, *P.shape[1:]
    below = (degree - 1) * columns
    A = np.vstack([side_by_side(P[-2::-1]), -identity * np.eye(below, degree * columns)])
    E = np.zeros_like(A)
    E[:rows, :columns], E[rows:, columns:] = P[-1], identity * np.eye(below)
    return A, E
