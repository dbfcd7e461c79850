"""Build a sparse matrix from its entries, of which a file may store one triangle."""

from typing import Any

import numpy as np
import scipy.sparse

from .._linalg import Array
from ._limits import check_shape

MIRRORS = {"symmetric": np.positive, "skew-symmetric": np.negative, "hermitian": np.conjugate}


def is_one_sided(row: Array, column: Array) -> bool:
    """Whether no entry lies above the diagonal, or none below it."""
    return bool((row >= column).all() or (row <= column).all())


def has_mirrored_pair(row: Array, column: Array) -> bool:
    """Whether some entry off the diagonal is given together with its mirror image."""
    if is_one_sided(row, column):
        return False
    row, column = row[row != column], column[row != column]
    size = max(row.max(), column.max()) + 1
    return bool(np.isin(row * size + column, column * size + row).any())


def assemble(
    values: Array, row: Array, column: Array, shape: tuple[int, ...], symmetry: str = "general"
) -> Any:
    """Return a sparse matrix from indices that count from 1. Repeats add up."""
    check_shape(shape)
    for name, index, size in zip(("row", "column"), (row, column), shape, strict=True):
        if (wrong := index[(index < 1) | (index > size) | (index != np.floor(index))]).size:
            raise ValueError(f"the {name} index {wrong[0]:.10g} is not among 1 to {size}.")
    row, column = row.astype(np.int64) - 1, column.astype(np.int64) - 1
    if symmetry != "general":
        mirror, off = MIRRORS[symmetry], row != column
        if shape[0] != shape[1]:
            raise ValueError(
                f"the header says {symmetry}, but a {shape[0]}x{shape[1]} matrix is not square. "
                "Correct one."
            )
        if has_mirrored_pair(row, column):
            raise ValueError(
                f"the header says {symmetry}, which stores one triangle, but an entry and its "
                "mirror image are both given. Declare the matrix general in the header."
            )
        if not np.array_equal(values[~off], mirror(values[~off]), equal_nan=True):
            raise ValueError(f"the header says {symmetry}, but the diagonal is not. Correct one.")
        values = np.concatenate([values, mirror(values[off])])
        row, column = np.concatenate([row, column[off]]), np.concatenate([column, row[off]])
    return scipy.sparse.coo_array((values, (row, column)), shape=shape)
