"""Write files as other programs do, and ask for a refusal."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

from nearsing._linalg import object_array
from nearsing.io import load_polynomial


def cell(parts):
    return object_array(list(parts)).reshape(1, -1)


def store_numbers(group, name, values):
    if np.iscomplexobj(values):
        values = np.rec.fromarrays([values.real, values.imag], names="real,imag")
    return group.create_dataset(name, data=values)


def store(group, name, value):
    """Write one variable as MATLAB 7.3 does."""
    kind = "double"
    if isinstance(value, dict):
        node, kind = group.create_group(name), "struct"
        for field, part in value.items():
            store(node, field, part)
    elif isinstance(value, str):
        node, kind = store_numbers(group, name, np.uint16([[ord(c)] for c in value])), "char"
    elif scipy.sparse.issparse(value):
        node, columns = group.create_group(name), scipy.sparse.csc_array(value)
        node.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
        node["jc"] = columns.indptr.astype(np.uint64)
        if columns.nnz:
            node["ir"] = columns.indices.astype(np.uint64)
            store_numbers(node, "data", columns.data)
    elif value.dtype == object:
        targets = group.file.require_group("#refs#")
        references = [store(targets, str(len(targets)), part).ref for part in value.flat]
        references = np.array(references, dtype=h5py.ref_dtype).reshape(value.shape)
        node, kind = group.create_dataset(name, data=references.T), "cell"
    elif not value.size:
        node = store_numbers(group, name, np.uint64(value.shape))
        node.attrs["MATLAB_empty"] = np.uint8(1)
    else:
        node = store_numbers(group, name, value.T)
        kind = value.dtype.name if value.dtype.kind in "iu" else "double"
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node


def save_73(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            store(file, name, value)
    with open(path, "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def save_7(path, variables):
    scipy.io.savemat(path, variables, do_compression=True)


def text_file(text, encoding="utf-8", name="A.mtx"):
    Path(name).write_bytes(text.encode(encoding))
    return name


def refusal(*arguments, match, **options):
    with pytest.raises(ValueError, match=match) as caught:
        load_polynomial(*arguments, **options)
    assert "\n" not in str(caught.value)
