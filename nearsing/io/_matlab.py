"""Read MAT-files of versions 4 to 7, which SciPy parses."""

from io import BytesIO
from typing import IO, Any

import numpy as np
import scipy.io
import scipy.sparse

from .._linalg import object_array
from ._limits import Allowance
from ._matlab_elements import fields, places, read_matrix
from ._variables import (
    Other,
    Request,
    Unreadable,
    Variables,
    checked_sparse,
    is_numeric,
    read_apart,
    reporting_damage,
)


def read_matlab(stream: IO[bytes], request: Request) -> Variables:
    header, allowance = stream.read(128), Allowance()
    order = "<" if header.endswith(b"IM") else ">"

    def parsed(matrix: bytes) -> Any:
        """A struct that fails is read again, field by field."""
        value = read_apart(lambda: _saved(header + matrix).popitem()[1])
        parts = fields(matrix, order) if isinstance(value, Unreadable) else ()
        return {name: parsed(part) for name, part in parts} or value

    def variable(name: str) -> Any:
        return parsed(read_matrix(stream, order, found[name], allowance))

    with reporting_damage("MATLAB file"):
        found = dict(places(stream, order))
    # MATLAB keeps the workspace of its function handles under an empty name.
    return {name: read_apart(variable, name) for name in found if name and request.wants(name)}


def is_matlab_4(head: bytes) -> bool:
    """Version 4 has no header, but begins with a type code of four digits."""
    return min(int.from_bytes(head[:4], "little"), int.from_bytes(head[:4], "big")) < 5000


def read_matlab_4(content: bytes) -> Variables:
    with reporting_damage("MATLAB file"):
        return _saved(content)


def _saved(content: bytes) -> Variables:
    saved = scipy.io.loadmat(BytesIO(content), spmatrix=False)
    return {name: _value(x) for name, x in saved.items() if not name.startswith("__")}


def _value(value: Any) -> Any:
    if scipy.sparse.issparse(value):
        return checked_sparse(value)
    if type(value) is not np.ndarray:  # function handles and objects are subclasses
        return Other("object")
    if value.dtype == object:
        return object_array([_value(part) for part in value.flat]).reshape(value.shape)
    if value.dtype.names and value.size == 1:
        return {field: _value(value[field].item()) for field in value.dtype.names}
    return value if is_numeric(value) else Other("struct array" if value.dtype.names else "text")
