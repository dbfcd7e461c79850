"""Recognise a file by its first bytes and hand it to its reader."""

import codecs
import gzip
from io import BytesIO
from pathlib import Path

from ._matlab import read_matlab
from ._matlab_hdf5 import read_matlab_hdf5
from ._matrix_market import read_matrix_market
from ._numpy import read_npy, read_npz
from ._variables import UNNAMED, Variables, reporting_damage

# Bytes 124 to 127 of a MAT-file: its version and its byte order.
MATLAB_5_MARKS = (b"\x00\x01IM", b"\x01\x00MI")
MATLAB_73_MARKS = (b"\x00\x02IM", b"\x02\x00MI")
# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
ENCODINGS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
    (b"%\x00%\x00",): "utf-16-le",
    (b"\x00%\x00%",): "utf-16-be",
}
HEAD_BYTES = 1024
SAVE_AGAIN = "Save it again with save('-v7', 'model.mat', ...)."


def read_variables(path: Path) -> Variables:
    """Return all that the file holds. A ValueError's message reads on from the file's name."""
    content = path.read_bytes()
    if content.startswith(b"\x1f\x8b"):
        with reporting_damage("gzip"):
            content = gzip.decompress(content)
    if not content:
        raise ValueError("the file is empty. Copy or save it again.")
    if content.startswith(b"\x93NUMPY"):
        return read_npy(BytesIO(content))
    if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return read_npz(BytesIO(content))
    if content[124:128] in MATLAB_73_MARKS:
        return read_matlab_hdf5(BytesIO(content))
    if content[124:128] in MATLAB_5_MARKS:
        return read_matlab(BytesIO(content))
    head = _decode(content[:HEAD_BYTES]).lstrip()
    if head.startswith("%") and head.lstrip("% ").lower().startswith("matrixmarket"):
        return {UNNAMED: read_matrix_market(_decode(content))}
    if head.startswith(("# Created by Octave", "# name:")):
        raise ValueError(f"this is Octave's text format, not a MAT-file. {SAVE_AGAIN}")
    if head.startswith("Octave-1-"):
        raise ValueError(f"this is Octave's binary format, not a MAT-file. {SAVE_AGAIN}")
    if content.startswith(b"\x89HDF"):
        raise ValueError(
            f"this is HDF5 but not a MAT-file, so the order of its axes is unknown. {SAVE_AGAIN}"
        )
    # Version 4 has no header, but begins with a small integer.
    if content.startswith(b"MATLAB") or (".mat" in path.name.lower() and 0 in content[:4]):
        return read_matlab(BytesIO(content))
    raise ValueError(
        f"the format is unknown; the file begins {head[:24]!a}. Save it as a binary MATLAB .mat, "
        "as .npy or .npz, or as Matrix Market, whose first line begins '%%MatrixMarket'."
    )


def _decode(content: bytes) -> str:
    """Only comments may go beyond ASCII, so a legacy code page needs no guess."""
    found = (name for marks, name in ENCODINGS.items() if content.startswith(marks))
    return content.decode(next(found, "utf-8"), errors="replace").lstrip("\ufeff")
