import gzip
import pickle
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from helpers import dense
from nearsing._layouts import object_array
from numpy.testing import assert_array_equal

from nearsing.io import load_polynomial

# No symmetry and no repeated entry, so a transposed or misordered reading cannot pass.
REAL = np.arange(1.0, 49.0).reshape(3, 4, 4)
COMPLEX = REAL + 1j * REAL[::-1] ** 2
CUBE = REAL[:, :3, :3]
HEADER = "%%MatrixMarket matrix coordinate real general\n"
MARKET = HEADER + "% a comment\n2 2 3\n1 1 1500.0\n1 2 -0.25\n2 2 3\n"
MARKET_MATRIX = [[1500, -0.25], [0, 3]]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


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


@pytest.fixture(params=[scipy.io.savemat, save_7, save_73], ids=["v6", "v7", "v7.3"])
def mat(request):
    def save(**variables):
        request.param("model.mat", variables)
        return "model.mat"

    return save


def text_file(text, encoding="utf-8"):
    Path("A.mtx").write_bytes(text.encode(encoding))
    return "A.mtx"


def refusal(*arguments, match, **options):
    with pytest.raises(ValueError, match=match) as caught:
        load_polynomial(*arguments, **options)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    "P", [REAL, COMPLEX, REAL.astype(np.int16)], ids=["real", "complex", "int"]
)
def test_matlab_layouts(mat, P):
    for variables in (
        {"coeffs": cell(P), "name": "beam", "n": np.array([[4.0]]), "load": np.ones((4, 1))},
        {"coeffs": cell(P).T},
        {"A": np.moveaxis(P, 0, -1)},
        {"A": P},
        {"A2": P[2], "A0": P[0], "A1": P[1], "x0": np.ones((1, 1)), "x1": np.ones((1, 1))},
        {"model": {"coeffs": cell(P), "name": "beam"}},
    ):
        loaded = load_polynomial(mat(**variables))
        assert loaded.dtype == np.result_type(P, float)
        assert_array_equal(loaded, P)


@pytest.mark.parametrize("P", [REAL, COMPLEX], ids=["real", "complex"])
def test_matlab_sparse_zero_and_dense_coefficients_mix(mat, P):
    parts = [scipy.sparse.csc_array(np.triu(P[0])), scipy.sparse.csc_array((4, 4)), P[2]]
    loaded = load_polynomial(mat(coeffs=cell(parts)))
    assert [type(A) for A in loaded] == [scipy.sparse.csr_array] * 2 + [np.ndarray]
    assert_array_equal(dense(loaded), dense(parts))


def test_numbered_variables_are_in_numeric_order(mat):
    P = np.arange(48.0).reshape(12, 2, 2)
    assert_array_equal(load_polynomial(mat(**{f"A{k}": A for k, A in enumerate(P)})), P)


@pytest.mark.parametrize("variables", [["K", "C", "M"], ("K", "C", "M"), "K, C, M"])
def test_named_variables(mat, variables):
    file = mat(M=REAL[2], C=REAL[1], K=REAL[0], other=cell(COMPLEX))
    assert_array_equal(load_polynomial(file, variables=variables), REAL)
    assert_array_equal(load_polynomial(file, variables="other"), COMPLEX)


def test_descending_names_are_obeyed_with_a_warning(mat):
    file = mat(A0=REAL[0], A1=REAL[1], A2=REAL[2])
    with pytest.warns(UserWarning, match="another order"):
        assert_array_equal(load_polynomial(file, variables="A2,A1,A0"), REAL[::-1])


def test_fields_of_a_struct(mat):
    file = mat(model={"K": REAL[0], "M": REAL[1]})
    assert_array_equal(load_polynomial(file, variables="model.K,model.M"), REAL[:2])


def test_one_matrix_and_scalar_polynomials(mat):
    assert_array_equal(load_polynomial(mat(A=REAL[0])), REAL[:1])
    scalar = REAL[:, :1, :1]
    assert_array_equal(load_polynomial(mat(A0=scalar[0], A1=scalar[1], A2=scalar[2])), scalar)
    assert_array_equal(load_polynomial(mat(A=scalar.T)), scalar)


def test_cubic_array_needs_its_axis(mat):
    file = mat(A=np.moveaxis(CUBE, 0, -1))
    refusal(file, match=r"model.mat: A is 3x3x3.*axis=-1.*axis=0")
    assert_array_equal(load_polynomial(file, axis=-1), CUBE)
    assert_array_equal(load_polynomial(file, axis=2), CUBE)
    assert_array_equal(load_polynomial(mat(A=CUBE), axis=0), CUBE)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"K": REAL[0], "M": REAL[1]}, r"K \(4x4\), M \(4x4\).*variables="),
        ({"P": cell(REAL), "Q": REAL}, r"P \(1x3 cell\), Q \(3x4x4\).*variables="),
        ({"A0": REAL[0], "A1": REAL[1], "E": REAL[2]}, "variables="),
        ({"A0": REAL[0], "A2": REAL[2]}, "variables="),
        ({"A1": REAL[0], "A2": REAL[2]}, "variables="),
        ({"K": REAL[0], "masses": np.ones((4, 1))}, "variables="),
        ({"A0": REAL[0], "A1": REAL[1], "A2": REAL[2, :2]}, r"A2 \(2x4\) is not a square"),
        ({"A0": REAL[0], "A1": REAL[1], "A2": np.zeros((1, 1))}, "one shape"),
        ({"P": cell([REAL[0], np.empty((0, 0))])}, r"P\{2\} .* is not a square"),
        ({"P": cell([*REAL, REAL[0]]).reshape(2, 2)}, "2x2 cell"),
        ({"P": REAL[:, :2]}, "3x2x4.*not square"),
        ({"P": REAL * np.nan}, "model.mat: .*NaN"),
        ({"name": "beam", "x": np.ones((4, 1))}, r"name \(text\).*no square matrices"),
        ({}, "no variables"),
    ],
)
def test_ambiguous_or_unfit_contents(mat, variables, message):
    refusal(mat(**variables), match=message)


def test_wrong_name_or_axis(mat):
    file = mat(coeffs=REAL)
    refusal(file, variables="coefs", match="Did you mean 'coeffs'")
    refusal(file, axis=-1, match="along axis -1 are not square")
    refusal(file, axis=1, match="0 for the first")
    refusal(file, variables="K,,M", match="lacks a name")
    refusal(text_file(MARKET), variables="K", match="no names")


def test_matlab_version_4():
    variables = {"A0": scipy.sparse.csc_array(REAL[0]), "A1": REAL[1]}
    scipy.io.savemat("OLD.MAT", variables, format="4", appendmat=False)
    assert_array_equal(dense(load_polynomial("OLD.MAT")), REAL[:2])


def test_sparse_index_out_of_range():
    save_73("model.mat", {"A": scipy.sparse.csc_array(REAL[0])})
    with h5py.File("model.mat", "r+") as file:
        file["A/ir"][0] = 99
    refusal("model.mat", match="damaged")


def test_missing_h5py(monkeypatch):
    save_73("model.mat", {"A": REAL})
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ImportError, match="pip install h5py"):
        load_polynomial("model.mat")


def test_numpy_files():
    np.save("first.npy", COMPLEX)
    np.save("last.npy", np.asfortranarray(np.moveaxis(COMPLEX, 0, -1)).astype(">c16"))
    np.savez("positional.npz", *COMPLEX)
    np.savez_compressed("named.npz", P=COMPLEX, note="beam", n=4)
    for file in ("first.npy", "last.npy", "positional.npz", "named.npz"):
        assert_array_equal(load_polynomial(Path(file)), COMPLEX)
    np.save("cube.npy", CUBE)
    refusal("cube.npy", match="axis")


class Unpickled:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


def test_nothing_is_unpickled():
    objects = object_array([Unpickled()])
    np.save("a.npy", objects)
    np.savez("b.npz", P=objects)
    Path("c.npy").write_bytes(pickle.dumps(objects))
    refusal("a.npy", match="pickled")
    refusal("b.npz", match="pickled")
    refusal("c.npy", match="format is unknown")
    assert not Path("unpickled").exists()


def test_one_file_for_each_power_in_any_format():
    Path("K.MTX.GZ").write_bytes(gzip.compress(MARKET.encode()))
    scipy.sparse.save_npz("C.npz", scipy.sparse.csc_array(REAL[1, :2, :2]))
    save_7("M.mat", {"mass": REAL[2, :2, :2]})
    loaded = load_polynomial(["K.MTX.GZ", "C.npz", "M.mat"])
    assert_array_equal(dense(loaded), [MARKET_MATRIX, *REAL[1:, :2, :2]])
    with pytest.warns(UserWarning, match="K comes first"):
        assert_array_equal(
            dense(load_polynomial(["M.mat", "C.npz", "K.MTX.GZ"])), dense(loaded)[::-1]
        )


def test_one_name_is_read_from_each_file():
    for k, A in enumerate(REAL):
        save_7(f"part{k}.mat", {"Problem": {"A": A, "B": A.T}})
    files = [f"part{k}.mat" for k in range(3)]
    assert_array_equal(load_polynomial(files, variables="Problem.A"), REAL)
    refusal(files, variables="K,C,M", match="one variable")


def test_bad_lists_of_files():
    np.save("whole.npy", REAL)
    refusal(["whole.npy", "whole.npy"], match="holds 3 coefficients")
    refusal(sorted(f"A{k}.mtx" for k in range(11)), match="alphabetical")
    refusal([], match="empty")
    for unordered in ({"whole.npy"}, Path().glob("*.npy")):
        with pytest.raises(TypeError, match="ascending"):
            load_polynomial(unordered)
    with pytest.raises(FileNotFoundError):
        load_polynomial("missing.mat")


@pytest.mark.parametrize("storage", [np.array, scipy.sparse.coo_array])
@pytest.mark.parametrize(
    ("symmetry", "A"),
    [
        ("general", REAL[0] / 8),
        ("general", COMPLEX[0]),
        ("general", REAL[0].astype(int)),
        ("general", np.zeros((2, 2))),
        ("symmetric", COMPLEX[0] + COMPLEX[0].T),
        ("skew-symmetric", REAL[0] ** 2 - REAL[0].T ** 2),
        ("hermitian", COMPLEX[0] + COMPLEX[0].conj().T),
    ],
)
def test_matrix_market_as_scipy_writes_it(storage, symmetry, A):
    scipy.io.mmwrite("A.mtx", storage(A), symmetry=symmetry)
    loaded = load_polynomial("A.mtx")
    assert scipy.sparse.issparse(loaded[0]) == (storage is not np.array)
    assert_array_equal(dense(loaded), [A])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_matrix_market_encodings(encoding, line_end):
    text = MARKET.replace("a comment", "Träger… 2").replace("\n", line_end)
    assert_array_equal(dense(load_polynomial(text_file(text, encoding))), [MARKET_MATRIX])


@pytest.mark.parametrize(
    "text",
    [
        MARKET.replace("1500.0", "+1.5D+03"),
        MARKET.replace("-", "\u2212"),
        MARKET.replace(" ", "\t").replace("\n", " \n\n"),
        MARKET.replace("real", "integer"),
        MARKET.replace("2 2 3\n1 1 1500.0", "2 2 4\n1 1 1000\n1 1 500"),
        MARKET.upper().rstrip() + " ",
        "\n " + MARKET + "% the end\n",
    ],
)
def test_matrix_market_spellings(text):
    assert_array_equal(dense(load_polynomial(text_file(text))), [MARKET_MATRIX])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MARKET.replace("-0.25", "-0,25"), "line 5 is '1 2 -0,25'.*decimal mark"),
        (MARKET.replace("-0.25", "-0.25 7"), "line 5.*3 numbers"),
        (MARKET.replace("1 2 -", "0 2 -"), "line 5.*from 1 to 2"),
        (MARKET.replace("1 2 -", "1.5 2 -"), "line 5.*from 1 to 2"),
        (MARKET.replace("real", "complex"), "line 4.*4 numbers"),
        (MARKET.replace("real", "pattern"), "only a pattern"),
        (MARKET.replace("general", "banded"), "line 1.*header"),
        (MARKET.replace("general", "skew-symmetric"), "diagonal"),
        (MARKET + "2 1 1\n", "3 entries.*4 lines"),
        (HEADER, "truncated"),
        (HEADER + "2 2\n", "line 2.*sizes"),
        (HEADER + "2 3 0\n", "2x3.*square"),
        (HEADER + f"{10**12} {10**12} 0\n", "memory"),
        (HEADER.replace("general", "symmetric") + "2 2 2\n1 2 1\n2 1 1\n", "mirror image"),
        ("%%MatrixMarket matrix array real symmetric\n2 2\n1\n2\n", "truncated"),
        ("# Created by Octave 8.4.0\n# name: A\n# type: matrix\n", "Octave's text.*-v7"),
        ("Octave-1-L\0", "Octave's binary.*-v7"),
        ("1 2\n3 4\n", "unknown.*begins '1 2"),
        ("", "empty"),
    ],
)
def test_bad_text_files(text, message):
    refusal(text_file(text), match=f"A.mtx: .*{message}")


def test_plain_hdf5_is_not_guessed():
    with h5py.File("model.mat", "w") as file:
        file["A"] = REAL
    refusal("model.mat", match="HDF5 but not a MAT-file")


def assert_every_truncation_is_refused(file):
    content = Path(file).read_bytes()
    for length in range(1, len(content), max(1, len(content) // 100)):
        Path(file).write_bytes(content[:length])
        refusal(file, match="truncated|unknown|no variables")


def test_truncated_matlab_file(mat):
    assert_every_truncation_is_refused(mat(coeffs=cell(REAL)))


def test_other_truncated_files():
    np.save("a.npy", REAL)
    np.savez("a.npz", *REAL)
    Path("a.mtx.gz").write_bytes(gzip.compress(MARKET.encode()))
    for file in ("a.npy", "a.npz", "a.mtx.gz"):
        assert_every_truncation_is_refused(file)
