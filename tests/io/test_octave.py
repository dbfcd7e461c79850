"""Octave's text format. The variables are laid out as Octave 10 writes them."""

import gzip
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from file_writers import refusal, text_file
from helpers import dense
from numpy.testing import assert_array_equal

from nearsing.io import load_polynomial

A = np.array([[4, -1.5], [2, 3]])
SQUARE = "# rows: 2\n# columns: 2\n"
FULL = f"matrix\n{SQUARE} 4 -1.5\n 2 3"
SPARSE = f"sparse matrix\n# nnz: 2\n{SQUARE}2 1 5\n2 2 7"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def variable(name, body):
    return f"# name: {name}\n# type: {body}\n\n\n"


def variables(**bodies):
    return "".join(variable(*item) for item in bodies.items())


def cell(*parts):
    elements = "".join(variable("<cell-element>", part) for part in parts)
    return f"cell\n# rows: 1\n# columns: {len(parts)}\n{elements}"


def struct(kind="scalar struct", size="1 1", **fields):
    return f"{kind}\n# ndims: 2\n {size}\n# length: {len(fields)}\n{variables(**fields)}"


def string(text):
    return f"string\n# elements: 1\n# length: {len(text.encode())}\n{text}"


def saved(**bodies):
    return text_file("# Created by Octave 10.3.0\n" + variables(**bodies), name="model.mat")


@pytest.mark.parametrize(
    ("body", "matrix"),
    [
        (FULL, A),
        (f"global {FULL}", A),
        (SPARSE, [[0, 0], [5, 7]]),
        (f"sparse matrix\n# nnz: 0\n{SQUARE}", np.zeros((2, 2))),
        (f"sparse complex matrix\n# nnz: 1\n{SQUARE}1 2 (3,-4)", [[0, 3 - 4j], [0, 0]]),
        (f"complex matrix\n{SQUARE} (1,2) (3,0)\n (-0,-1) (4,5)", [[1 + 2j, 3], [-1j, 4 + 5j]]),
        ("diagonal matrix\n# rows: 2\n# columns: 3\n5\n7", [[5, 0, 0], [0, 7, 0]]),
        (f"complex diagonal matrix\n{SQUARE}(0,1)\n(2,0)", [[1j, 0], [0, 2]]),
        (f"bool matrix\n{SQUARE} 1 0\n 1 1", [[1, 0], [1, 1]]),
        ("int8 matrix\n# ndims: 2\n 2 2\n 4\n 2\n -2\n 3", [[4, -2], [2, 3]]),
        ("permutation matrix\n# size: 3\n# orient: c\n2\n3\n1", np.eye(3)[:, [1, 2, 0]]),
        ("float scalar\n0.100000001", [[np.float32(0.1)]]),
        ("complex scalar\n(1,-2)", [[1 - 2j]]),
    ],
)
def test_matrices(body, matrix):
    assert_array_equal(dense(load_polynomial(saved(A=body))), [matrix])


def test_cells_arrays_and_structs():
    loaded = load_polynomial(saved(P=cell(FULL, SPARSE), n="scalar\n2", title=string("beam")))
    assert scipy.sparse.issparse(loaded[1])
    assert_array_equal(dense(loaded), [A, [[0, 0], [5, 7]]])
    pages = "matrix\n# ndims: 3\n 2 2 3\n" + "\n".join(f" {k}" for k in range(12))
    assert_array_equal(
        load_polynomial(saved(P=pages)), np.arange(12).reshape(3, 2, 2).swapaxes(1, 2)
    )
    file = saved(s=struct(inner=struct(K=FULL)), t=struct("struct", K=cell(FULL)))
    assert_array_equal(load_polynomial(file, variables="s.inner.K,t.K"), [A, A])


@pytest.mark.parametrize(
    "other",
    [
        string("é –\n" + variable("K", SPARSE)),
        "sq_string\n# elements: 2\n# length: 2\nab\n# length: 2\ncd",
        "sq_string\n# ndims: 3\n 1 2 2\naaaa",
        "sq_string\n# elements: 0",
        "bool\n1",
        "double_range\n# base, limit, increment\n1 3 0.5",
        "matrix\n# rows: 0\n# columns: 0",
        f"matrix\n{SQUARE} 1 2 damaged",
        struct(K=SPARSE, inner=struct(K=SPARSE)),
        struct("struct", "1 2", K=cell(SPARSE, SPARSE)),
        cell(string("x"), cell(SPARSE)),
        "function handle\n# subtype: simple\nsin",
        "function handle\n@<anonymous>\n@(x) K * x\n# length: 1\n" + variable("K", SPARSE),
        "lazy_index\n" + variable("index_value", FULL),
    ],
)
def test_unrelated_variables_are_skipped(other):
    file = saved(K=FULL, other=other, M=FULL)
    assert_array_equal(load_polynomial(file, variables="K,M"), [A, A])


@pytest.mark.parametrize("text", ["Träger", "a\0b"])
def test_strings_are_counted_in_the_bytes_of_any_encoding(text):
    note = f"string\n# elements: 1\n# length: {len(text)}\n{text}"
    file = text_file(variables(note=note, K=FULL), "cp1252")
    assert_array_equal(load_polynomial(file, variables="K"), [A])


def test_zipped_and_windows_files():
    text = variables(note=string("a\nb"), K=FULL)
    Path("model.gz").write_bytes(gzip.compress(text.encode()))
    for file in ("model.gz", text_file(text.replace("\n", "\r\n"), "utf-8-sig")):
        assert_array_equal(load_polynomial(file, variables="K"), [A])


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (FULL.removesuffix(" 3"), "truncated.*4 numbers must follow from line 6, not 3"),
        (FULL.replace("rows: 2", f"rows: {10**12}"), "truncated"),
        (FULL.replace("-1.5", "-1,5"), "damaged"),
        (FULL.replace("-1.5", "NA"), "holds NaN"),
        (SPARSE.replace("2 1 5", "3 1 5"), "row index 3 is not among"),
        (cell(FULL).replace("columns: 1", "columns: 2"), "lacks a part"),
        (string("text"), r"A \(text\) is not a matrix"),
    ],
)
def test_refusals(body, message):
    refusal(saved(A=body), match=message)
