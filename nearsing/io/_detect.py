"""Recognise a file by its first bytes and hand it to its reader."""

import gzip
import re
from collections.abc import Iterator
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import IO, Any, NamedTuple

from ._harwell_boeing import is_harwell_boeing, read_harwell_boeing
from ._layout import read_delimited
from ._limits import CHUNK_BYTES, Allowance
from ._matlab import read_matlab, read_matlab_4
from ._matlab_hdf5 import read_matlab_hdf5
from ._matrix_market import is_matrix_market, read_matrix_market
from ._nastran import is_dmig, is_op4, read_dmig
from ._numpy import read_npy, read_npz
from ._octave import is_octave_text, read_octave_text
from ._spice import is_spice, read_spice
from ._text import is_text, to_utf8, unknown_format
from ._variables import UNNAMED, Request, Variables, reporting_damage

# Bytes 124 to 127 of a MAT-file: its version and its byte order.
MATLAB_5_MARKS = (b"\x00\x01IM", b"\x01\x00MI")
MATLAB_73_MARKS = (b"\x00\x02IM", b"\x02\x00MI")
HEAD_BYTES = 4096
SAMPLE_BYTES = 2**24  # of a gzip file, to see how far it expands; much more than gzip reads ahead
SAVE_AGAIN = "Save it again with save('-v7', 'model.mat', ...)."
REFUSED = {
    b"Octave-1-": f"Octave's binary format, not a MAT-file. {SAVE_AGAIN}",
    b"\x89HDF": f"HDF5 but not a MAT-file, so the order of its axes is unknown. {SAVE_AGAIN}",
}


class Contents(NamedTuple):
    """A file's variables, and the axis along which its format's users stack matrices."""

    path: Path
    variables: Variables
    usual_axis: int


def read_file(path: Path, request: Request) -> Contents:
    """Read the variables that may be wanted. A ValueError reads on from the file's name."""
    with path.open("rb") as file:
        stream = _expanded(file if path.is_file() else _drained(file))
        head = stream.read(HEAD_BYTES)
        stream.seek(0)
        if not head:
            raise ValueError("the file is empty. Copy or save it again.")
        if head.startswith(b"\x93NUMPY"):
            return Contents(path, read_npy(_whole(stream)), 0)
        if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            return Contents(path, read_npz(stream, request), 0)
        if head[124:128] in MATLAB_73_MARKS:
            return Contents(path, read_matlab_hdf5(stream, request), -1)
        if head[124:128] in MATLAB_5_MARKS:
            return Contents(path, read_matlab(stream, request), -1)
        return Contents(path, _read_unmarked(path, head, stream, request), -1)


def _read_unmarked(path: Path, head: bytes, stream: IO[bytes], request: Request) -> Variables:
    for beginning, what in REFUSED.items():
        if head.lstrip().startswith(beginning):
            raise ValueError(f"this is {what}")
    if head.startswith((b"MATLAB 5", b"MATLAB 7")):
        raise ValueError("this MATLAB file is truncated or damaged. Copy or save it again.")
    if is_op4(head):
        raise ValueError(
            "this is Nastran's OUTPUT4 (OP4) format, which is not read. Punch the matrices as DMIG "
            "cards with PARAM,EXTOUT,DMIGPCH, or read them with pyNastran and save a .mat file."
        )
    if is_octave_text(head):
        return read_octave_text(_whole(stream).read(), request)
    # These files are the largest, so they are not copied if their encoding and line ends allow.
    if is_matrix_market(head) and is_text(head) and not re.search(rb"\r[^\n]", head):
        return {UNNAMED: read_matrix_market(_whole(stream))}
    if is_text(head):
        return _read_text(path, to_utf8(_whole(stream).read()), request)
    # Version 4 has no header, but begins with a small integer.
    if ".mat" in path.name.lower() and 0 in head[:4]:
        return read_matlab_4(_whole(stream))
    raise unknown_format(head)


def _read_text(path: Path, text: bytes, request: Request) -> Variables:
    if is_matrix_market(text[:HEAD_BYTES]):
        return {UNNAMED: read_matrix_market(BytesIO(text))}
    if is_harwell_boeing(text[:HEAD_BYTES]):
        return {UNNAMED: read_harwell_boeing(text)}
    if is_dmig(text):
        return read_dmig(text)
    if is_spice(text):
        return {UNNAMED: read_spice(text)}
    if b"*" in text and re.search(rb"(?im)^ *\*MATRIX *, *TYPE", text):
        raise ValueError(
            "this is a substructure or user element of Abaqus or CalculiX (*MATRIX), which is not "
            "read. Export the assembled matrix, as with *MATRIX OUTPUT, FORMAT=MATRIX INPUT."
        )
    return {UNNAMED: read_delimited(text, path, request)}


def _chunks(stream: Any) -> Iterator[bytes]:
    return iter(partial(stream.read, CHUNK_BYTES), b"")


def _drained(pipe: IO[bytes]) -> IO[bytes]:
    """Return a copy that can be read twice. A pipe may never end."""
    copy, allowance = BytesIO(), Allowance()
    for chunk in _chunks(pipe):
        allowance.spend(copy.write(chunk))
    copy.seek(0)
    return copy


def _expanded(stream: IO[bytes]) -> IO[bytes]:
    is_gzip = stream.read(2) == b"\x1f\x8b"
    stream.seek(0)
    if not is_gzip:
        return stream
    length = stream.seek(0, 2)
    stream.seek(max(length - 4, 0))
    announced = int.from_bytes(stream.read(), "little")
    stream.seek(0)
    with reporting_damage("gzip file"), gzip.GzipFile(fileobj=stream, mode="rb") as archive:
        # The last bytes give the size, unless the file is cut short; its start must bear them out.
        extrapolated = len(archive.read(SAMPLE_BYTES)) * length / stream.tell()
        Allowance().check(min(announced, extrapolated))
        archive.seek(0)
        Allowance().spend_on(_chunks(archive))
        archive.seek(0)
        return BytesIO(archive.read())


def _whole(stream: IO[bytes]) -> IO[bytes]:
    """Return the stream of a format that is read whole, if it is small enough for that."""
    Allowance().spend(stream.seek(0, 2))
    stream.seek(0)
    return stream
