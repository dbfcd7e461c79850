"""Each limit refuses in one line, in a process whose memory and processor time are capped."""

import gzip
import json
import os
import struct
import subprocess
import sys
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from file_writers import refusal, save_7, save_73, text_file
from numpy.testing import assert_array_equal

import nearsing
from nearsing.io import load_polynomial

MARKET = "%%MatrixMarket matrix coordinate real general\n{0} {0} 1\n1 1 1.0\n"
# The caps leave 200 MB and 20 s beyond the imports; each file below asks for more than 1 GB.
CAPPED = """
import contextlib, io, json, os, resource, sys, time
import h5py, psutil, nearsing.estimators, nearsing.io
from nearsing.__main__ import main
memory, seconds = psutil.Process().memory_info().vms + 200_000_000, int(time.process_time()) + 20
resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
results = {}
for file in sys.argv[1:]:
    if file.endswith(".gz"):  # it tells no size, so it is read up to the limit
        os.environ["NEARSING_MEMORY_LIMIT_GB"] = "0.2"
    with contextlib.redirect_stderr(io.StringIO()) as errors:
        results[file] = main([file]), errors.getvalue()
print(json.dumps(results))
"""
EXPECTED = {
    "huge.mtx": "400000000x400000000 matrix is too large",
    "large.mtx": "10000000x10000000 matrix is too large",
    "triplets.coo": "matrix is too large",
    "huge.rua": "matrix is too large",
    "tall.mat": "matrix is too large",
    "tall.npz": "matrix is too large",
    "zeros.mat": "expand to more than 1 GB",
    "zeros.npz": "expand to more than 1 GB",
    "unwritten.mat": "expand to more than 1 GB",
    "nested.mat": "nested more than 32 deep",
    "circular.mat": "nested more than 32 deep",
    "cell.mat": "announces more than it holds",
    "blank.mtx.gz": "expand to more than 0.05 GB",
}


def cell_header(length, count=1, name=b""):
    """Return the start of a MAT-file's cell, whose contents take `length` bytes."""
    label = struct.pack("<I4s", len(name) << 16 | 1, name)
    return struct.pack("<10I", 14, 40 + length, 6, 8, 1, 0, 5, 8, 1, count) + label


def deflated_zeros(start, wbits):
    """Return 2 GB in compressed form. After a full flush a block stands alone, so it may repeat."""
    deflater = zlib.compressobj(wbits=wbits)
    start = deflater.compress(start) + deflater.flush(zlib.Z_FULL_FLUSH)
    return start + (deflater.compress(bytes(2**20)) + deflater.flush(zlib.Z_FULL_FLUSH)) * 2048


def write_matlab_files():
    header = b"MATLAB 5.0 MAT-file".ljust(124) + b"\x00\x01IM"
    cells = [cell_header(48 * depth + 8, name=b"P") for depth in reversed(range(5000))]
    Path("nested.mat").write_bytes(header + b"".join(cells) + struct.pack("<II", 14, 0))
    Path("cell.mat").write_bytes(header + cell_header(0, 10**9, b"P"))
    data = deflated_zeros(cell_header(2**31, name=b"P"), wbits=15)
    Path("zeros.mat").write_bytes(header + struct.pack("<II", 15, len(data)) + data)
    save_73("unwritten.mat", {})
    with h5py.File("unwritten.mat", "r+") as file:
        file.create_dataset("A", (10**5, 10**5), float, chunks=True).attrs["MATLAB_class"] = (
            "double"
        )
    save_73("circular.mat", {"model": {}})
    with h5py.File("circular.mat", "r+") as file:
        file["model/model"] = file["model"]


def write_other_files():
    text_file(MARKET.format(400_000_000), name="huge.mtx")
    text_file(MARKET.format(10_000_000), name="large.mtx")
    text_file("400000000 400000000 1.5\n", name="triplets.coo")
    text_file("A\n3 1 1 1\nRUA 400000000 400000000 1\n(9I9) (9I9) (3E20.9)\n", name="huge.rua")
    Path("blank.mtx.gz").write_bytes(deflated_zeros(b"", wbits=31) + struct.pack("<I", 2**31))
    tall = scipy.sparse.csc_array((400_000_000, 1))
    save_7("tall.mat", {"A": tall})
    scipy.sparse.save_npz("tall.npz", tall)
    with zipfile.ZipFile("zeros.npz", "w") as archive:
        archive.writestr("A.npy", b"")
        archive.getinfo("A.npy").file_size = 2 * 10**9


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("limits"))
        patch.delenv("NEARSING_MEMORY_LIMIT_GB", raising=False)
        write_matlab_files()
        write_other_files()
        environment = os.environ | {"PYTHONPATH": str(Path(nearsing.__file__).parents[1])}
        command = [sys.executable, "-c", CAPPED, *EXPECTED]
        return json.loads(subprocess.check_output(command, env=environment))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on memory")
@pytest.mark.parametrize("file", EXPECTED)
def test_refused_under_caps(outcomes, file):
    status, errors = outcomes[file]
    assert (status, errors.count("\n")) == (2, 1)
    assert errors.startswith(f"nearsing: error: {file}: ")
    assert EXPECTED[file] in errors


def test_limits_follow_the_memory_limit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert load_polynomial(text_file(MARKET.format(1_000_000)))[0].shape == (1_000_000,) * 2
    monkeypatch.setenv("NEARSING_MEMORY_LIMIT_GB", "0.001")
    refusal(text_file(MARKET.format(251)), match="NEARSING_MEMORY_LIMIT_GB")
    refusal(text_file("1 " * 200_000), match="more than 0.00025 GB")
    Path("parts.gz").write_bytes(gzip.compress(b" " * 1000) * 1000)
    refusal("parts.gz", match="more than 0.00025 GB")
    refusal(text_file("1\n" * 10_000), match="so many lines")
    refusal(text_file("1;" * 10_000), match="this table needs")


@pytest.mark.parametrize("save", [scipy.io.savemat, save_7, save_73])
def test_large_variable_that_is_not_asked_for_does_not_count(tmp_path, monkeypatch, save):
    monkeypatch.setenv("NEARSING_MEMORY_LIMIT_GB", "0.001")
    save(tmp_path / "model.mat", {"states": np.zeros((300, 300)), "A": np.eye(2)})
    assert_array_equal(load_polynomial(tmp_path / "model.mat", variables="A"), [np.eye(2)])
    refusal(tmp_path / "model.mat", variables="states", match="states cannot be read.*expand")
