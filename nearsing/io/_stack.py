"""Cut a 3-D array into coefficients.

NumPy's users stack matrices along the first axis, and MATLAB's along the last. Any array can be
cut both ways, so without `axis` it is cut only into square matrices, and only where that is
clearly what was meant.
"""

import warnings
from typing import Any

import numpy as np

from ._variables import describe

HOW_TO_CHOOSE = (
    "Pass axis=-1 if A(:,:,k) is a coefficient, as in MATLAB, or axis=0 if P[k] is, as in NumPy."
)


def square_axes(array: Any) -> list[int]:
    """Return the axes along which the slices are square."""
    first, middle, last = array.shape
    return [axis for axis, other in ((0, last), (-1, first)) if middle == other]


def unstack(label: str, array: Any, axis: int | None, usual_axis: int) -> list[Any]:
    """Return the coefficients. `usual_axis` is the one that the file's format suggests."""
    if not array.size:
        raise ValueError(f"{label} is {describe(array)}, which is empty. Save the coefficients.")
    axis = _clear_axis(label, array, usual_axis) if axis is None else axis
    return list(np.moveaxis(array, axis, 0))


def _clear_axis(label: str, array: Any, usual_axis: int) -> int:
    axes = square_axes(array)
    if array.size == 1 or axes == [usual_axis]:
        return usual_axis
    if len(axes) == 1:
        count, rival_count = array.shape[axes[0]], array.shape[usual_axis]
        # Nobody means a rectangular polynomial with more coefficients, if a square one can be read.
        if not 1 < rival_count <= 10:
            return axes[0]
        if count < rival_count:
            warnings.warn(
                f"{label} is {describe(array)}, and is read as {_reading(array, axes[0])}, though "
                f"it may be {_reading(array, usual_axis)}. {HOW_TO_CHOOSE}",
                stacklevel=2,
            )
            return axes[0]
    raise ValueError(
        f"{label} is {describe(array)}, so the axis of the powers is unknown: the last gives "
        f"{_reading(array, -1)}, and the first {_reading(array, 0)}. {HOW_TO_CHOOSE}"
    )


def _reading(array: Any, axis: int) -> str:
    count, rows, columns = np.moveaxis(array, axis, 0).shape
    return f"a {rows}x{columns} polynomial of degree {count - 1}"
