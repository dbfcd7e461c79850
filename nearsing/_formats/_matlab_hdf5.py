"""Read MAT-files of version 7.3, which are HDF5 files with MATLAB's conventions.

A dense array has its axes reversed. A complex one is a record of `real` and `imag`. A cell holds
references. An empty array holds its own shape. A sparse matrix is a group with the compressed
columns `data`, `ir` and `jc`, not transposed; an all-zero one has `jc` alone.
"""

from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import scipy.sparse

from .._layouts import object_array
from ..polynomial import Array
from ._variables import Other, Variables, checked_sparse, reporting_damage

INTEGER_CLASSES = {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}
NUMERIC_CLASSES = {"double", "single", "logical", *INTEGER_CLASSES}


def read_matlab_hdf5(stream: IO[bytes]) -> Variables:
    try:
        import h5py
    except ImportError as error:
        raise ImportError(
            "MATLAB 7.3 files need h5py, the extra 'hdf5'. Run `pip install h5py`, or save the "
            "file again with save('-v7', ...)."
        ) from error
    with reporting_damage("MATLAB 7.3"), h5py.File(stream, "r") as file:
        names = [name for name in file if not name.startswith("#")]
        return dict(field for name in names for field in _fields(name, file[name]))


def _matlab_class(node: Any) -> str:
    name = node.attrs.get("MATLAB_class", "no MATLAB class")
    return name.decode() if isinstance(name, bytes) else str(name)


def _fields(name: str, node: Any) -> Iterator[tuple[str, Any]]:
    if _matlab_class(node) == "struct" and not node.attrs.get("MATLAB_empty"):
        for field in node:
            yield from _fields(f"{name}.{field}", node[field])
    else:
        yield name, _value(node)


def _value(node: Any) -> Any:
    kind = _matlab_class(node)
    if node.attrs.get("MATLAB_empty"):
        return Other("empty")
    if kind == "cell":
        references = node[()].T
        parts = [_value(node.file[reference]) for reference in references.flat]
        return object_array(parts).reshape(references.shape)
    if kind not in NUMERIC_CLASSES:
        return Other("text" if kind == "char" else kind)
    return _sparse(node) if "MATLAB_sparse" in node.attrs else _numbers(node).T


def _numbers(dataset: Any) -> Array:
    values = np.asarray(dataset)
    return values["real"] + 1j * values["imag"].astype(float) if values.dtype.names else values


def _sparse(group: Any) -> Any:
    starts = _numbers(group["jc"]).ravel().astype(np.int64)
    shape = (np.asarray(group.attrs["MATLAB_sparse"]).item(), len(starts) - 1)
    if not starts.any():
        return scipy.sparse.csc_array(shape)
    values, rows = _numbers(group["data"]).ravel(), _numbers(group["ir"]).ravel().astype(np.int64)
    return checked_sparse(scipy.sparse.csc_array((values, rows, starts), shape=shape))
