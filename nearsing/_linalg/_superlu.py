"""The one call of SuperLU, which tells its failures apart.

SciPy raises a RuntimeError both for a singular matrix and for most failed allocations. Here the
first is a LinAlgError and the second a MemoryError, so that no caller takes one for the other.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from ._arrays import Array

# A failed allocation is reported by its size. Past 2 GB that overflows to a negative status, which
# SciPy takes for invalid arguments.
NO_MEMORY = re.compile("alloc|memory|gstrf was called with invalid arguments", re.IGNORECASE)
NO_PIVOT = re.compile("singular|failed to factorize", re.IGNORECASE)


class SparseLU:
    """The factorisation L U of a square sparse matrix with permuted rows and columns.

    With `diagonal_pivot`, the ordering is symmetric, and a diagonal entry is the pivot if it is at
    least that fraction of the largest in its column. `entries` counts the numbers held.
    """

    def __init__(self, matrix: Any, diagonal_pivot: float | None = None) -> None:
        options: dict[str, Any] = {"diag_pivot_thresh": diagonal_pivot}
        if diagonal_pivot is not None:
            options |= {"permc_spec": "MMD_AT_PLUS_A", "options": {"SymmetricMode": True}}
        with _translated_errors():  # narrow panels stay in the cache, and need less memory
            matrix = scipy.sparse.csc_array(matrix)
            self._lu = scipy.sparse.linalg.splu(matrix, panel_size=4, **options)
        self.entries: int = self._lu.nnz

    def solve(self, B: Array, trans: str = "N") -> Array:
        """Solve with the matrix ("N") or its adjoint ("H")."""
        with _translated_errors():
            return self._lu.solve(B, trans)

    def triangles(self) -> tuple[Any, Any]:
        """Return L and U."""
        with _translated_errors():
            return self._lu.L, self._lu.U

    def has_positive_pivots(self) -> bool:
        """Whether every pivot was on the diagonal and positive, as for a definite matrix."""
        with _translated_errors():
            is_symmetric = (self._lu.perm_r == self._lu.perm_c).all()
            return bool(is_symmetric and (self._lu.U.diagonal().real > 0).all())


@contextmanager
def _translated_errors() -> Iterator[None]:
    try:
        yield
    except (RuntimeError, SystemError) as error:
        if NO_MEMORY.search(str(error)):
            raise MemoryError("The sparse LU factorisation ran out of memory.") from error
        if NO_PIVOT.search(str(error)):
            raise np.linalg.LinAlgError("The matrix has no inverse.") from error
        raise
