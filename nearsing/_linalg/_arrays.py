"""Small helpers for dense and sparse arrays, real or complex."""

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
from numpy.typing import NDArray
from scipy.linalg.blas import dnrm2, dtrsv, dznrm2
from scipy.linalg.lapack import dpotrf

Array = NDArray[Any]
EPS = float(np.finfo(float).eps)
# Up to this many columns a matrix counts as small.
SVD_COLUMNS = 200


def norm(X: Array) -> float:
    """Return the Frobenius norm, without overflow or underflow."""
    return float((dznrm2 if X.dtype.kind == "c" else dnrm2)(X.ravel("K"))) if X.size else 0.0


def inner(X: Array, Y: Array) -> float:
    """Return the real inner product Re tr XᴴY."""
    return float(np.vdot(X, Y).real)


def as_real(X: Array) -> Array:
    """Flatten X to real coordinates, real and imaginary parts alternating."""
    return np.ascontiguousarray(X).reshape(-1).view(float)


def from_real(coordinates: Array, like: Array) -> Array:
    """Undo `as_real` for an array with the shape and dtype of `like`."""
    return np.ascontiguousarray(coordinates).view(like.dtype).reshape(like.shape)


def real_matrix(linear: Array, antilinear: Array | float = 0.0) -> Array:
    """Return the matrix of x ↦ linear·x + antilinear·conj(x) in the coordinates of `as_real`."""
    if not np.iscomplexobj(linear):
        return linear + antilinear
    plus, minus = linear + antilinear, linear - antilinear
    matrix = np.empty((2 * linear.shape[0], 2 * linear.shape[1]))
    matrix[0::2, 0::2], matrix[0::2, 1::2] = plus.real, -minus.imag
    matrix[1::2, 0::2], matrix[1::2, 1::2] = plus.imag, minus.real
    return matrix


def adjoint(X: Array) -> Array:
    return X.conj().swapaxes(-1, -2)


def triangular_factor(X: Array) -> Array:
    """Return R of the thin QR factorisation, of one matrix or of each in a batch."""
    # On a large matrix LAPACK's recursive QR is the faster.
    if X.shape[-2] * X.shape[-1] < 40_000:
        return np.asarray(np.linalg.qr(X, mode="r"))
    if X.ndim > 2:
        return np.array([triangular_factor(matrix) for matrix in X])
    geqrt = scipy.linalg.get_lapack_funcs("geqrt", (X,))
    return np.triu(geqrt(min(*X.shape, 32), X)[0][: min(X.shape)])


def accurate_cholesky(B: Array, least_pivot: float) -> Array | None:
    """Overwrite a real B with its factor R, unless a pivot is below this fraction of its entry."""
    diagonal = B.diagonal().copy()
    R, failed = dpotrf(B.T, overwrite_a=True, clean=False)
    return R if not failed and (R.diagonal() ** 2 > least_pivot * diagonal).all() else None


def cholesky_solve(R: Array, x: Array) -> Array:
    """Return (RᵀR)⁻¹x for a real vector. BLAS does that several times faster than LAPACK."""
    return np.asarray(dtrsv(R, dtrsv(R, x, trans=1), overwrite_x=True))


def gaussian(rng: np.random.Generator, shape: tuple[int, ...], dtype: Any) -> Array:
    """Draw a real or complex Gaussian array."""
    real = rng.standard_normal(shape)
    return real + 1j * rng.standard_normal(shape) if np.dtype(dtype).kind == "c" else real


def dense(matrix: Any) -> Array:
    return matrix.toarray() if scipy.sparse.issparse(matrix) else matrix


def canonical_copy(matrix: Any, dtype: Any) -> Any:
    """Return a new array, or a new CSR array without duplicates and explicit zeros."""
    with np.errstate(over="ignore"):
        if not scipy.sparse.issparse(matrix):
            return np.array(matrix, dtype=dtype, order="C")
        copy = scipy.sparse.csr_array(matrix.copy().astype(dtype, copy=False))
        copy.sum_duplicates()
    copy.eliminate_zeros()
    return copy


def suits_svd(rows: int, columns: int) -> bool:
    """Whether an SVD of this shape is faster than a factorisation and an iteration."""
    return min(rows, columns) <= SVD_COLUMNS and rows * columns <= 10**6


def stored_values(matrix: Any) -> Array:
    """Return the entries that a dense or sparse matrix stores, without a copy."""
    return matrix.data if scipy.sparse.issparse(matrix) else matrix


def scaled(A: Any, rows: Array, columns: Array) -> Any:
    """Return diag(rows) A diag(columns), dense or CSR as A is."""
    if not scipy.sparse.issparse(A):
        return rows[:, None] * A * columns
    A = scipy.sparse.csr_array(A, copy=True)
    A.data = np.repeat(rows, np.diff(A.indptr)) * A.data * columns[A.indices]
    return A


def object_array(matrices: list[Any]) -> Array:
    """Return a 1-D object array, which NumPy will not build from matrices of one shape."""
    return np.fromiter(matrices, object, len(matrices))
