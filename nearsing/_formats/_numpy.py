"""Read .npy and .npz files, without ever unpickling."""

from typing import IO, Any
from zipfile import ZipFile

import numpy as np
import scipy.sparse

from ._variables import UNNAMED, Other, Variables, checked_sparse, is_numeric, reporting_damage

SPARSE_MEMBERS = {"format.npy", "shape.npy", "data.npy"}  # written by scipy.sparse.save_npz


def read_npy(stream: IO[bytes]) -> Variables:
    with reporting_damage(".npy"):
        return {UNNAMED: _array(stream)}


def read_npz(stream: IO[bytes]) -> Variables:
    with reporting_damage(".npz"), ZipFile(stream) as archive:
        members = archive.namelist()
        if SPARSE_MEMBERS.issubset(members):
            stream.seek(0)
            return {UNNAMED: checked_sparse(scipy.sparse.load_npz(stream))}
        return {member.removesuffix(".npy"): _member(archive, member) for member in members}


def _member(archive: ZipFile, member: str) -> Any:
    if not member.endswith(".npy"):
        return Other("a zipped file; unzip it first")
    with archive.open(member) as stream:
        return _array(stream)


def _array(stream: IO[bytes]) -> Any:
    try:
        array = np.lib.format.read_array(stream, allow_pickle=False)
    except ValueError as error:
        if "allow_pickle" not in str(error):
            raise
        return Other("pickled objects, which are never loaded; save plain arrays or a .mat file")
    return array if is_numeric(array) else Other(f"values of dtype {array.dtype}")
