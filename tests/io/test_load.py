import gzip
import pickle
import sys
import warnings
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from file_writers import cell, refusal, save_7, save_73, text_file
from helpers import dense
from numpy.testing import assert_array_equal

from nearsing._linalg import object_array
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


@pytest.fixture(params=[scipy.io.savemat, save_7, save_73], ids=["v6", "v7", "v7.3"])
def mat(request):
    def save(**variables):
        request.param("model.mat", variables)
        return "model.mat"

    return save


@pytest.mark.parametrize(
    "P", [REAL, COMPLEX, REAL.astype(np.int16)], ids=["real", "complex", "int"]
)
def test_matlab_layouts(mat, P):
    for variables in (
        {"coeffs": cell(P), "name": "beam", "n": np.array([[4.0]]), "load": np.ones((4, 1))},
        {"coeffs": cell(P).T},
        {"A": np.moveaxis(P, 0, -1)},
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
        ({"A0": REAL[0], "A1": REAL[1], "A2": REAL[2, :2]}, r"A2 is 2x4 but A0 is 4x4"),
        ({"A0": REAL[0], "A1": REAL[1], "A2": np.zeros((1, 1))}, "one shape"),
        ({"P": cell([REAL[0], np.empty((0, 0))])}, r"P\{2\} .* is not a matrix"),
        ({"P": cell([*REAL, REAL[0]]).reshape(2, 2)}, "2x2 cell"),
        ({"P": REAL[:, :2]}, "3x2x4.*axis=-1.*axis=0"),
        ({"P": cell(REAL * [[[1]], [[np.nan]], [[1]]])}, r"model.mat: P\{2\} holds NaN"),
        ({"name": "beam", "x": np.ones((4, 1))}, r"name \(text\).*no matrices"),
        ({}, "no variables"),
    ],
)
def test_ambiguous_or_unfit_contents(mat, variables, message):
    refusal(mat(**variables), match=message)


def test_wrong_name_or_axis(mat):
    file = mat(coeffs=cell(REAL))
    refusal(file, variables="coefs", match="Did you mean 'coeffs'")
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


@pytest.mark.filterwarnings("error")
def test_good_files_load_with_warnings_as_errors(mat):
    A = scipy.sparse.csc_array(REAL[0])
    assert_array_equal(dense(load_polynomial(mat(A=A), variables="A,I")), [REAL[0], np.eye(4)])
    assert_array_equal(dense(load_polynomial(text_file(MARKET))), [MARKET_MATRIX])


@pytest.mark.filterwarnings("error")
def test_warning_is_not_called_damage(monkeypatch):
    save_7("model.mat", {"A": REAL[0]})
    monkeypatch.setattr(scipy.io, "loadmat", lambda *_, **__: warnings.warn("new", stacklevel=1))
    with pytest.raises(UserWarning, match="new"):
        load_polynomial("model.mat")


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
    assert_array_equal(load_polynomial("last.npy", axis=-1), COMPLEX)
    for file in ("first.npy", "positional.npz", "named.npz"):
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
    refusal(files, variables="K,C,M", match="part0.mat: there is no variable 'K'")
    refusal(files, variables="Problem.A,Problem.B", match="each of these holds 'Problem.A'")
    loaded = load_polynomial(files[:2], variables="Problem.A,Problem.B")
    assert_array_equal(loaded, [REAL[0], REAL[1].T])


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
        ("general", COMPLEX[0, :3]),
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
        (MARKET.replace("1 2 -", "0 2 -"), "row index 0 is not among 1 to 2"),
        (MARKET.replace("1 2 -", "1.5 2 -"), "row index 1.5 is not"),
        (MARKET.replace("real", "complex"), "line 4.*4 numbers"),
        (MARKET.replace("real", "pattern"), "only a pattern"),
        (MARKET.replace("general", "banded"), "line 1.*header"),
        (MARKET.replace("general", "skew-symmetric"), "diagonal"),
        (MARKET + "2 1 1\n", "3 entries.*4 lines"),
        (HEADER, "truncated"),
        (HEADER + "2 2\n", "line 2.*sizes"),
        (HEADER.replace("general", "symmetric") + "2 3 0\n", "2x3.*square"),
        (HEADER + f"{10**12} {10**12} 0\n", "memory"),
        (HEADER.replace("general", "symmetric") + "2 2 2\n1 2 1\n2 1 1\n", "mirror image"),
        ("%%MatrixMarket matrix array real symmetric\n2 2\n1\n2\n", "truncated"),
        ("# Created by Octave 8.4.0\n# name: A\n# type: matrix\n", "truncated"),
        ("Octave-1-L\0", "Octave's binary.*-v7"),
        ("Dear all,\nsee below.\n", "unknown.*begins 'Dear all"),
        (MARKET.replace("1500.0", "1.5e"), "line 4"),
        (MARKET.replace("1500.0", "15-3"), "line 4"),
        (MARKET.replace("1500.0", "1.5.0"), "line 4"),
        (MARKET.replace("1 2 -", "1 3 -"), "column index 3 is not among 1 to 2"),
        ("%%MatrixMarket matrix array real skew-symmetric\n2 2\n1\n2\n0\n", "diagonal"),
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


def test_skew_array_that_lists_its_diagonal():
    file = text_file("%%MatrixMarket matrix array real skew-symmetric\n3 3\n0\n1\n2\n0\n3\n0\n")
    assert_array_equal(load_polynomial(file), [[[0, -1, -2], [1, 0, -3], [2, 3, 0]]])


def test_matrix_market_with_a_changed_character_is_right_or_refused():
    rng = np.random.default_rng(0)
    lines = ["1 1 -15.25e-3", "2 1 .5", "12 12 7", "3 4 1E+2"]
    for _ in range(600):
        changed, k = lines.copy(), rng.integers(len(lines))
        at, new = rng.integers(len(lines[k]) + 1), rng.choice([*" \t.,-+ex/:0", ""])
        changed[k] = lines[k][:at] + new + lines[k][at + rng.integers(2) :]
        file = text_file(HEADER + "12 12 4\n" + "\n".join(changed))
        try:
            row, column, values = np.array([[*map(float, x.split())] for x in changed]).T
        except ValueError:
            refusal(file, match="line")
            continue
        if not {*row, *column} <= set(range(1, 13)):
            refusal(file, match="index")
            continue
        expected = scipy.sparse.coo_array((values, tuple(np.int64([row, column]) - 1)), (12, 12))
        assert_array_equal(dense(load_polynomial(file)), [expected.toarray()])


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_long_matrix_market_file_is_checked_to_its_end(line_end):
    values = np.random.default_rng(0).standard_normal(120_000)
    header = f"%%MatrixMarket matrix array real general\n{len(values)} 1\n"
    text = (header + "\n".join(map(str, values))).replace("\n", line_end)
    assert_array_equal(load_polynomial(text_file(text))[0].ravel(), values)
    assert load_polynomial(text_file(text + "D+03"))[0][-1] == pytest.approx(1000 * values[-1])
    refusal(text_file(text + ",5"), match="line 120002")
    refusal(text_file(text + "\n1"), match="120001 lines")


@pytest.mark.parametrize("P", [REAL[:, :2], REAL[:, :, :3], REAL[:2, :, :1]])
def test_rectangular_polynomials(mat, P):
    assert_array_equal(load_polynomial(mat(coeffs=cell(P), name="beam")), P)
    assert_array_equal(load_polynomial(mat(**{f"A{k}": A for k, A in enumerate(P)})), P)
    assert_array_equal(load_polynomial(mat(A=np.moveaxis(P, 0, -1)), axis=-1), P)
    assert_array_equal(load_polynomial(mat(A=P), axis=0), P)


def test_rectangular_stack_is_not_taken_for_a_square_one(mat):
    pencil = REAL[:2, :3, :2]
    refusal(mat(P=np.moveaxis(pencil, 0, -1)), match="3x2 polynomial of degree 1.*axis=-1")
    np.save("wide.npy", pencil.swapaxes(1, 2))
    refusal("wide.npy", match="2x3 polynomial of degree 1.*axis=0")


def test_square_stack_along_the_unusual_axis(mat, recwarn):
    with pytest.warns(UserWarning, match="4x4 polynomial of degree 2, though.*axis"):
        assert_array_equal(load_polynomial(mat(A=REAL)), REAL)
    large = np.arange(800.0).reshape(2, 20, 20)
    assert_array_equal(load_polynomial(mat(A=large)), large)
    assert not recwarn.list


def test_negatives_zeros_and_identities(mat):
    A, E = REAL[0].astype(np.uint8), REAL[1]
    file = mat(E=E, A=A, B=np.ones((4, 1)))
    refusal(file, match='variables="-A,E"')
    assert_array_equal(load_polynomial(file, variables="-A,E"), [-REAL[0], E])
    assert_array_equal(load_polynomial(file, variables="A,0,-I"), [A, 0 * E, -np.eye(4)])
    assert_array_equal(load_polynomial(mat(A=A, I=E), variables="A,I"), [A, E])
    assert_array_equal(load_polynomial(mat(P=cell(REAL)), variables="-P"), -REAL)
    refusal(mat(A=A[:2]), variables="A,I", match="I is square, but A is 2x4")
    refusal(mat(A=A), variables="0,I", match="none of 0, I is read")


def test_constants_beside_a_sparse_file_without_names_are_sparse():
    loaded = load_polynomial(text_file(MARKET), variables="-A,0,I")
    assert all(map(scipy.sparse.issparse, loaded))
    assert_array_equal(dense(loaded), [np.negative(MARKET_MATRIX), np.zeros((2, 2)), np.eye(2)])


def test_names_are_found_in_their_own_files():
    save_7("stiffness.mat", {"K": REAL[0], "T": REAL[2]})
    save_7("mass.mat", {"M": REAL[1], "T": REAL[2]})
    for files in (["stiffness.mat", "mass.mat"], ["mass.mat", "stiffness.mat"]):
        assert_array_equal(load_polynomial(files, variables="K,M"), REAL[:2])
        assert_array_equal(load_polynomial(files, variables="K,0,M")[::2], REAL[:2])


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ("model", r'model is a struct with .*variables="model.K,0,model.M"'),
        ("model.K,model.N", r"no variable 'model.N'; the file holds model.K"),
        ("model.K.x", r"no variable 'model.K.x'; the file holds model.K \(4x4\)"),
        ("K,M", "Did you mean 'model.K'"),
        ("model.K,model.name", r"model.name \(text\) is not a matrix"),
        ("model.K,model.bad", "model.bad holds NaN"),
        ("model.K,model.small", "model.small is 2x2 but model.K is 4x4"),
    ],
)
def test_message_names_the_field(mat, variables, message):
    fields = {"K": REAL[0], "M": REAL[1], "bad": REAL[2] * np.inf, "small": np.eye(2), "name": "a"}
    refusal(mat(model=fields), variables=variables, match=message)


def test_unreadable_variable_or_field_spoils_only_itself():
    values = {"K": REAL[0], "mask": np.ones((5, 7)), "M": REAL[1]}
    scipy.io.savemat("model.mat", values | {"s": values})
    sizes, wrong = np.int32([5, 7]).tobytes(), np.int32([6, 7]).tobytes()
    Path("model.mat").write_bytes(Path("model.mat").read_bytes().replace(sizes, wrong))
    for prefix in ("", "s."):
        assert_array_equal(load_polynomial("model.mat", variables=f"{prefix}K,{prefix}M"), REAL[:2])
        refusal("model.mat", variables=f"{prefix}mask", match=f": {prefix}mask cannot be read")
    refusal("model.mat", match=r"mask \(unreadable\)")


def test_workbook_is_named():
    with zipfile.ZipFile("K.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", "")
    refusal("K.xlsx", match="workbook.*CSV")
