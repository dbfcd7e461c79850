"""Read MAT-files of version 7.3, which are HDF5 files with MATLAB's conventions.

A dense array has its axes reversed. A complex one is a record of `real` and `imag`. A cell holds
references. An empty array holds its own shape. A sparse matrix is a group with the compressed
columns `data`, `ir` and `jc`, not transposed; an all-zero one has `jc` alone.
"""

from typing import IO, Any

import numpy as np
import scipy.sparse

from .._linalg import Array, object_array
from ._limits import Allowance, check_nesting
from ._variables import (
    Fields,
    Other,
    Request,
    Variables,
    checked_sparse,
    read_apart,
    reporting_damage,
)

INTEGER_CLASSES = {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}
NUMERIC_CLASSES = {"double", "single", "logical", *INTEGER_CLASSES}


def read_matlab_hdf5(stream: IO[bytes], request: Request) -> Variables:
    try:
        import h5py
    except ImportError as error:
        raise ImportError(
            "MATLAB 7.3 files need h5py, the extra 'hdf5'. Run `pip install h5py`, or save the "
            "file again with save('-v7', ...)."
        ) from error
    allowance, variables = Allowance(), Variables()
    with reporting_damage("MATLAB 7.3 file"), h5py.File(stream, "r") as file:
        for name in file:
            if not name.startswith("#") and request.wants(name):
                variables |= read_apart(name, _variable, file, allowance)
    return variables


def _matlab_class(node: Any) -> str:
    name = node.attrs.get("MATLAB_class", "no MATLAB class")
    return name.decode() if isinstance(name, bytes) else str(name)


def _variable(name: str, file: Any, allowance: Allowance) -> Fields:
    for path, node in _leaves(name, file[name], depth=0):
        yield from read_apart(path, _field, node, allowance).items()


def _leaves(name: str, node: Any, depth: int) -> Fields:
    check_nesting(depth)
    if _matlab_class(node) == "struct" and not node.attrs.get("MATLAB_empty"):
        for field in node:
            yield from _leaves(f"{name}.{field}", node[field], depth + 1)
    else:
        yield name, node


def _field(name: str, node: Any, allowance: Allowance) -> Fields:
    if _matlab_class(node) != "cell" or node.attrs.get("MATLAB_empty"):
        return [(name, _value(node, allowance))]
    references = _stored(node, allowance).T
    parts = [_value(node.file[reference], allowance) for reference in references.flat]
    return [(name, object_array(parts).reshape(references.shape))]


def _value(node: Any, allowance: Allowance) -> Any:
    kind = _matlab_class(node)
    if node.attrs.get("MATLAB_empty"):
        return Other("empty")
    if kind not in NUMERIC_CLASSES:
        return Other("text" if kind == "char" else kind)
    if "MATLAB_sparse" in node.attrs:
        return _sparse(node, allowance)
    return _stored(node, allowance).T


def _stored(dataset: Any, allowance: Allowance) -> Array:
    allowance.spend(dataset.nbytes)
    values = np.asarray(dataset[()])
    return values["real"] + 1j * values["imag"].astype(float) if values.dtype.names else values


def _sparse(group: Any, allowance: Allowance) -> Any:
    starts = _stored(group["jc"], allowance).ravel().astype(np.int64)
    shape = (np.asarray(group.attrs["MATLAB_sparse"]).item(), len(starts) - 1)
    if not starts.any():
        return checked_sparse(scipy.sparse.csc_array(shape))
    values, rows = (_stored(group[part], allowance).ravel() for part in ("data", "ir"))
    columns = scipy.sparse.csc_array((values, rows.astype(np.int64), starts), shape=shape)
    return checked_sparse(columns)
