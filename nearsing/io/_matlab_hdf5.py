"""Read MAT-files of version 7.3, which are HDF5 files with MATLAB's conventions.

A dense array has its axes reversed. A complex one is a record of `real` and `imag`. A cell holds
references. An empty array holds its own shape. A sparse matrix is a group with the compressed
columns `data`, `ir` and `jc`, not transposed; an all-zero one has `jc` alone.
"""

import re
from typing import IO, Any

import numpy as np
import scipy.sparse

from .._linalg import Array, object_array
from ._limits import Allowance, check_nesting
from ._variables import Other, Request, Variables, checked_sparse, read_apart, reporting_damage


def read_matlab_hdf5(stream: IO[bytes], request: Request) -> Variables:
    try:
        import h5py
    except ImportError as error:
        raise ImportError(
            "MATLAB 7.3 files need h5py, the extra 'hdf5'. Run `pip install h5py`, or save the "
            "file again with save('-v7', ...)."
        ) from error
    with reporting_damage("MATLAB 7.3 file"), h5py.File(stream, "r") as file:
        names, allowance = [name for name in file if name[0] != "#"], Allowance()
        return {x: read_apart(_value, file[x], allowance, 0) for x in filter(request.wants, names)}


def _value(node: Any, allowance: Allowance, depth: int) -> Any:
    check_nesting(depth)
    kind = np.asarray(node.attrs.get("MATLAB_class", "no MATLAB class"), str).item()
    if node.attrs.get("MATLAB_empty"):
        return Other("empty")
    if kind == "struct":
        return {field: read_apart(_value, node[field], allowance, depth + 1) for field in node}
    if kind == "cell":
        references = _stored(node, allowance).T
        parts = [_value(node.file[part], allowance, depth + 1) for part in references.flat]
        return object_array(parts).reshape(references.shape)
    if not re.fullmatch(r"double|single|logical|u?int\d+", kind):
        return Other("text" if kind == "char" else kind)
    return _sparse(node, allowance) if "MATLAB_sparse" in node.attrs else _stored(node, allowance).T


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
