"""Read .npy and .npz files, without ever unpickling."""

from io import BytesIO
from typing import IO, Any
from zipfile import ZipFile, ZipInfo

import numpy as np
import scipy.sparse

from ._limits import Allowance
from ._variables import (
    UNNAMED,
    Other,
    Request,
    Variables,
    checked_sparse,
    is_numeric,
    read_apart,
    reporting_damage,
)


def read_npy(content: bytes) -> Variables:
    with reporting_damage(".npy file"):
        return {UNNAMED: _array(BytesIO(content))}


def read_npz(stream: IO[bytes], request: Request) -> Variables:
    with reporting_damage(".npz file"):
        archive = ZipFile(stream)
    if {"xl/workbook.xml", "content.xml"} & {*archive.namelist()}:  # Excel's and OpenDocument's
        raise ValueError("this is a spreadsheet's workbook. Save each matrix as a CSV file.")
    # ZipFile never expands a member beyond the size that it announces.
    allowance = Allowance()
    if {"format.npy", "shape.npy", "data.npy"} <= {*archive.namelist()}:  # SciPy's save_npz
        allowance.spend(sum(member.file_size for member in archive.infolist()))
        stream.seek(0)
        with reporting_damage(".npz file"):
            return {UNNAMED: checked_sparse(scipy.sparse.load_npz(stream))}

    def read(member: ZipInfo) -> Any:
        if not member.filename.endswith(".npy"):
            return Other("a zipped file; unzip it first")
        allowance.spend(member.file_size)
        with archive.open(member) as content:
            return _array(content)

    members = {member.filename.removesuffix(".npy"): member for member in archive.infolist()}
    return {name: read_apart(read, members[name]) for name in filter(request.wants, members)}


def _array(stream: IO[bytes]) -> Any:
    try:
        array = np.lib.format.read_array(stream, allow_pickle=False)
    except ValueError as error:
        if "allow_pickle" not in str(error):
            raise
        return Other("pickled objects, which are never loaded; save plain arrays or a .mat file")
    return array if is_numeric(array) else Other(f"values of dtype {array.dtype}")
