"""Recognise a file by its first bytes and hand it to its reader."""

import gzip
import re
from io import BytesIO
from pathlib import Path
from typing import IO, NamedTuple

from ._harwell_boeing import HARWELL_BOEING, read_harwell_boeing
from ._layout import read_delimited
from ._limits import read_capped
from ._matlab import is_matlab_4, read_matlab, read_matlab_4
from ._matlab_hdf5 import read_matlab_hdf5
from ._matrix_market import MATRIX_MARKET, SPICE, read_matrix_market, read_spice
from ._nastran import OP4, is_dmig, read_dmig
from ._numpy import read_npy, read_npz
from ._octave import OCTAVE_TEXT, read_octave_text
from ._text import to_utf8, unknown_format
from ._variables import UNNAMED, Request, Variables, flattened, naming, reporting_damage

HEAD_BYTES = 4096
MARKS = {MATRIX_MARKET: read_matrix_market, HARWELL_BOEING: read_harwell_boeing, SPICE: read_spice}
SAVE_AGAIN = "Save it again with save('-v7', 'model.mat', ...)."
# How a file begins, and what it then is.
REFUSED = {
    rb"\Z": "an empty file. Copy or save it again.",
    rb"MATLAB [57]": "a truncated or damaged MATLAB file. Copy or save it again.",
    rb"Octave-1-": f"Octave's binary format, not a MAT-file. {SAVE_AGAIN}",
    rb"\x89HDF": f"HDF5 but not a MAT-file, so the order of its axes is unknown. {SAVE_AGAIN}",
    OP4: "Nastran's OUTPUT4 (OP4) format, which is not read. Punch the matrices as DMIG cards with "
    "PARAM,EXTOUT,DMIGPCH, or read them with pyNastran and save a .mat file.",
}


class Contents(NamedTuple):
    """A file's variables, and the axis along which its format's users stack matrices."""

    path: Path
    variables: Variables
    usual_axis: int = -1


def read_file(path: Path, request: Request) -> Contents:
    """Read the variables that may be wanted."""
    with naming(path), path.open("rb") as file:
        stream: IO[bytes] = file
        if file.peek().startswith(b"\x1f\x8b"):
            with reporting_damage("gzip file"):
                stream = BytesIO(read_capped(gzip.GzipFile(fileobj=file)))
        elif not file.seekable():
            stream = BytesIO(read_capped(file))
        head = stream.read(HEAD_BYTES)
        stream.seek(0)
        if head.startswith(b"\x93NUMPY"):
            return Contents(path, read_npy(read_capped(stream)), usual_axis=0)
        if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            return Contents(path, read_npz(stream, request), usual_axis=0)
        # These bytes of a MAT-file give its version and its byte order.
        if head[124:128] in (b"\x00\x02IM", b"\x02\x00MI"):
            return Contents(path, flattened(read_matlab_hdf5(stream, request)))
        if head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
            return Contents(path, flattened(read_matlab(stream, request)))
        for beginning, what in REFUSED.items():
            if re.match(beginning, head):
                raise ValueError(f"this is {what}")
        if ".mat" in path.name.lower() and is_matlab_4(head):
            return Contents(path, read_matlab_4(read_capped(stream)))
        if OCTAVE_TEXT.match(head):  # not decoded if possible, since it counts strings in bytes
            return Contents(path, flattened(read_octave_text(read_capped(stream), request)))
        if not re.fullmatch(rb"[^\0-\x08]+", to_utf8(head)):
            raise unknown_format(head)
        return Contents(path, _read_text(path, to_utf8(read_capped(stream)), request))


def _read_text(path: Path, text: bytes, request: Request) -> Variables:
    if OCTAVE_TEXT.match(text, 0, HEAD_BYTES):
        return flattened(read_octave_text(text, request))
    for mark, read in MARKS.items():
        if mark.search(text, 0, HEAD_BYTES):
            return {UNNAMED: read(text)}
    if is_dmig(text):
        return read_dmig(text)
    if b"*" in text and re.search(rb"(?im)^ *\*MATRIX *, *TYPE", text):
        raise ValueError(
            "this is a substructure or user element of Abaqus or CalculiX (*MATRIX), which is not "
            "read. Export the assembled matrix, as with *MATRIX OUTPUT, FORMAT=MATRIX INPUT."
        )
    return {UNNAMED: read_delimited(text, path, request)}
