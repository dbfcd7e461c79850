"""Read MAT-files of versions 4 to 7, which SciPy parses."""

from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import scipy.io
import scipy.sparse

from .._layouts import object_array
from ._variables import Other, Variables, checked_sparse, is_cell, is_numeric, reporting_damage


def read_matlab(stream: IO[bytes]) -> Variables:
    with reporting_damage("MATLAB"):
        saved = scipy.io.loadmat(stream)
        names = [name for name in saved if not name.startswith("__")]
        return dict(field for name in names for field in _fields(name, saved[name]))


def _fields(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    # Function handles and objects are subclasses of ndarray that have fields too.
    if type(value) is np.ndarray and value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _fields(f"{name}.{field}", value[field].item())
    else:
        yield name, _value(value)


def _value(value: Any) -> Any:
    if scipy.sparse.issparse(value):
        return checked_sparse(value)
    if type(value) is not np.ndarray:
        return Other("object")
    if is_cell(value):
        return object_array([_value(part) for part in value.flat]).reshape(value.shape)
    if is_numeric(value):
        return value
    return Other("struct" if value.dtype.names else "text")
