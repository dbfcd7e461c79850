"""Read a user's polynomial, in any accepted form, into checked copies of its coefficients."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import scipy.sparse

from .._linalg import EPS, canonical_copy, require_memory, stored_values
from ._matrices import frobenius

FORMS = "an array of shape (d+1, m, n), a list of matrices, or one matrix"


def check_polynomial(P: Any) -> list[Any]:
    """Return new coefficients, all float64 or all complex128: 2-D arrays or CSR arrays.

    Sparse coefficients hold no duplicates and no explicit zeros.
    """
    coefficients = [as_matrix(part, f"Coefficient {k} of P") for k, part in enumerate(_split(P))]
    shapes = [A.shape for A in coefficients]
    if len(set(shapes)) > 1:
        raise ValueError(f"The coefficients of P must all have one shape, but they have {shapes}.")
    rows, columns = shapes[0]
    if not rows * columns:
        raise ValueError(f"P is empty: its coefficients have shape {shapes[0]}. Give n ≥ 1.")
    n_dense = sum(not scipy.sparse.issparse(A) for A in coefficients)
    require_memory(16.0 * n_dense * rows * columns, "A copy of P", "Pass scipy.sparse coefficients")
    dtype = complex if any(A.dtype.kind == "c" for A in coefficients) else float
    copies = [canonical_copy(A, dtype) for A in coefficients]
    for k, A in enumerate(copies):
        if not np.isfinite(stored_values(A)).all():
            raise ValueError(f"Coefficient {k} of P holds NaN or inf. Every entry must be finite.")
    if not np.isfinite(frobenius(copies)):
        raise ValueError("The norm of P overflows double precision. Divide P by a constant.")
    return copies


def stated_tol(P: Any) -> float | None:
    """Return the `tol` of a `Model`, or that of single precision if a checked P has it."""
    if isinstance(P, Sequence) and hasattr(P, "tol"):
        return P.tol
    dtypes = (A.dtype if hasattr(A, "dtype") else np.asarray(A).dtype for A in _split(P))
    is_single = any(dtype.kind in "fc" and np.finfo(dtype).eps > EPS for dtype in dtypes)
    # 5.4e-5 is the same multiple of its rounding as the default of 1e-13 is of a double's.
    return 1e-13 * float(np.finfo(np.float32).eps) / EPS if is_single else None


def _split(P: Any) -> list[Any]:
    """Return the coefficients, each as the user gave it."""
    if scipy.sparse.issparse(P) or _is_symbolic(P):
        return [P]
    if not isinstance(P, Sequence) or isinstance(P, str | bytes):
        given, P = P, np.asanyarray(P)
        if P.ndim == 0:
            raise TypeError(f"P must be {FORMS}; got {type(given).__name__}.")
        if P.dtype == object and P.ndim == 2 and 1 in P.shape and _holds_matrices(P.ravel()):
            P = P.ravel()  # a MATLAB cell array
    if not len(P):
        raise ValueError(f"P is empty. It must be {FORMS}.")
    if isinstance(P, np.ndarray) and P.ndim == 3 and P.shape[0] == P.shape[1] != P.shape[2]:
        raise ValueError(
            f"P has shape {P.shape}, which looks like (n, n, d+1), but the powers must come "
            "first. Pass numpy.moveaxis(P, -1, 0), or a list of matrices, which is never ambiguous."
        )
    return list(P) if _holds_matrices(P) else [P]


def _holds_matrices(parts: Any) -> bool:
    return any(_depth(part) >= 2 for part in parts)


def _depth(value: Any) -> int:
    """Return the number of axes, as far as it tells a matrix from a row."""
    depth = 0
    while isinstance(value, list | tuple) and depth < 2:
        depth, value = depth + 1, value[0] if value else None
    if depth == 2:
        return depth
    return depth + (len(value.shape) if hasattr(value, "shape") else np.ndim(value))


def _is_symbolic(value: Any) -> bool:
    """Whether this is a SymPy matrix. A matrix expression has no entries until it is explicit."""
    return getattr(value, "is_Matrix", False) is True


def as_matrix(part: Any, name: str) -> Any:
    """Return a 2-D array of numbers or a sparse matrix, not always a copy; `name` is for errors."""
    if np.ma.is_masked(part):
        raise ValueError(f"{name} has masked entries. Fill them; a Pattern holds entries fixed.")
    if _is_symbolic(part):
        if part.free_symbols:
            symbols = ", ".join(sorted(map(str, part.free_symbols)))
            raise TypeError(
                f"{name} holds the symbols {symbols}. Substitute numbers with subs(), and pass one "
                "matrix for each power of λ."
            )
        part = np.array(part.as_explicit() if hasattr(part, "as_explicit") else part, dtype=object)
    try:
        matrix = part if scipy.sparse.issparse(part) else np.asarray(part)
    except ValueError:
        raise ValueError(f"{name} is ragged: give it rows of numbers, all one length.") from None
    if matrix.dtype == object and not any(isinstance(x, str | bytes | None) for x in matrix.flat):
        # Fractions, big integers and the like are numbers too.
        with suppress(TypeError, ValueError, OverflowError):
            matrix = matrix.astype(complex)
            matrix = matrix if matrix.imag.any() else matrix.real
    if matrix.dtype.kind not in "biufc":
        found = "text" if matrix.dtype.kind in "US" else f"values of dtype {matrix.dtype}"
        raise TypeError(f"{name} must hold numbers, not {found}. Convert it with astype(float).")
    if matrix.ndim != 2:
        raise ValueError(
            f"{name} has shape {matrix.shape} and is not a matrix. A polynomial is {FORMS}; "
            "a scalar polynomial has shape (d+1, 1, 1)."
        )
    return matrix
