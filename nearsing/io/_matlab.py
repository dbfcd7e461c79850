"""Read MAT-files of versions 4 to 7, which SciPy parses."""

from io import BytesIO
from typing import IO, Any

import numpy as np
import scipy.io
import scipy.sparse

from .._linalg import object_array
from ._matlab_elements import Element, MatFile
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
    file, variables = MatFile(stream), Variables()
    with reporting_damage("MATLAB file"):
        places = dict(file.variables())
    for name in filter(request.wants, places):
        variables |= read_apart(name, _variable, file, places[name])
    return variables


def read_matlab_4(stream: IO[bytes]) -> Variables:
    with reporting_damage("MATLAB file"):
        return {name: _value(value) for name, value in _saved(stream).items()}


def _saved(stream: IO[bytes]) -> dict[str, Any]:
    saved = scipy.io.loadmat(stream, spmatrix=False)
    return {name: x for name, x in saved.items() if not name.startswith("__")}


def _variable(name: str, file: MatFile, place: Element) -> Fields:
    return _parsed(name, file, file.matrix(place))


def _parsed(name: str, file: MatFile, matrix: bytes) -> Fields:
    """Return the values in one MATRIX. A struct that fails is read again, field by field."""
    whole = read_apart(name, _loaded, file.header + matrix)
    if not isinstance(whole.get(name), Unreadable):
        return whole.items()
    parts = [_parsed(f"{name}.{field}", file, part) for field, part in file.fields(matrix)]
    return [item for part in parts for item in part] or whole.items()


def _loaded(name: str, content: bytes) -> Fields:
    (value,) = _saved(BytesIO(content)).values()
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
