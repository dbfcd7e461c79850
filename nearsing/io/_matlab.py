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
    Fields,
    Other,
    Request,
    Unreadable,
    Variables,
    checked_sparse,
    describe,
    is_cell,
    is_numeric,
    read_apart,
    reporting_damage,
)


def read_matlab(stream: IO[bytes], request: Request) -> Variables:
    header, allowance, variables = stream.read(128), Allowance(), Variables()
    order = "<" if header.endswith(b"IM") else ">"

    def variable(name: str, place: range) -> Fields:
        return _parsed(name, header, order, read_matrix(stream, order, place, allowance))

    with reporting_damage("MATLAB file"):
        found = dict(places(stream, order))
    found.pop("", None)  # the workspace of MATLAB's function handles
    for name in filter(request.wants, found):
        variables |= read_apart(name, variable, found[name])
    return variables


def is_matlab_4(head: bytes) -> bool:
    """Version 4 has no header, but begins with a type code of four digits."""
    return min(int.from_bytes(head[:4], "little"), int.from_bytes(head[:4], "big")) < 5000


def read_matlab_4(content: bytes) -> Variables:
    with reporting_damage("MATLAB file"):
        return {name: _value(value) for name, value in _saved(content).items()}


def _saved(content: bytes) -> dict[str, Any]:
    saved = scipy.io.loadmat(BytesIO(content), spmatrix=False)
    return {name: x for name, x in saved.items() if not name.startswith("__")}


def _parsed(name: str, header: bytes, order: str, matrix: bytes) -> Fields:
    """Return the values in one MATRIX. A struct that fails is read again, field by field."""
    whole = read_apart(name, _loaded, header + matrix)
    if not isinstance(whole.get(name), Unreadable):
        return whole.items()
    parts = [_parsed(f"{name}.{key}", header, order, part) for key, part in fields(matrix, order)]
    return [item for part in parts for item in part] or whole.items()


def _loaded(name: str, content: bytes) -> Fields:
    (value,) = _saved(content).values()
    return _fields(name, value)


def _fields(name: str, value: Any) -> Fields:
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
    return Other(f"{describe(value)} struct array" if value.dtype.names else "text")
