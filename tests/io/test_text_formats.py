"""Delimited text, triplets and Harwell-Boeing: the right matrix, or a message with the cause."""

import json

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from file_writers import refusal, text_file
from helpers import dense
from numpy.testing import assert_array_equal

from nearsing.__main__ import main
from nearsing.io import load_polynomial

A = np.array([[4, -1.5, 0], [7, 1234.5, -0.25], [0, 0.5, 2]])
CSV = "4,-1.5,0\n7,1234.5,-0.25\n0,0.5,2\n"
GERMAN = CSV.replace(",", ";").replace(".", ",")
SYMMETRIC = np.array([[4, -1.5, 0], [-1.5, 3, -0.25], [0, -0.25, 2]])
LOWER = "1 1 4\n2 1 -1.5\n2 2 3\n3 2 -0.25\n3 3 2\n"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table(text, encoding="utf-8", name="A.txt"):
    return text_file(text, encoding, name)


def read(text, **options):
    return dense(load_polynomial(table(text), **options))[0]


def labelled(heading, labels, separator=","):
    rows = (f"{label},{row}" for label, row in zip(labels, CSV.split(), strict=True))
    return "\n".join([heading, *rows]).replace(",", separator)


@pytest.mark.parametrize(
    "text",
    [
        CSV,
        GERMAN,
        GERMAN.replace(";", "\t"),
        GERMAN.replace(";", "  "),
        GERMAN.replace("1234", "1.234"),
        GERMAN.replace("1234", "1\u00a0234"),
        CSV.replace("1234.5", '"1,234.5"'),
        CSV.replace("1234.5", "1.2345D+03").replace("-", "\u2212"),
        CSV.replace(",", " | "),
        CSV.replace(",", " \t"),
        CSV.replace("\n", ",,\n,,,,\n\n"),
        "sep=;\n" + CSV.replace(",", ";"),
        "Stiffness, in N/m\nmade in May\n\n" + CSV + "end of the table\n",
        "Stiffness matrix\n" + CSV.replace(",", " "),
        "# 1 2 3\n% 4 5 6\n" + CSV,
        "x,y,z\n" + CSV,
        "row,col1,col2,col3\n1,4,-1.5,0\n2,7,1234.5,-0.25\n3,0,0.5,2",
        "Title\n,,\n,4,-1.5,0\n,7,1234.5,-0.25\n,0,0.5,2\n",
        labelled(",0,1,2", "012"),
        labelled(",0,1,2", "012", " "),
        labelled(",10,20,30", ["10", "20", "30"], "\t"),
        labelled("dof,1,2,3", "123"),
        labelled(",0,1,2", "xyz"),
        labelled("name,x,y,z", "xyz"),
        labelled(",x,y,z", "597"),
        labelled('"V1","V2","V3"', ['"1"', '"2"', '"3"'], " "),
    ],
)
def test_tables(text):
    assert_array_equal(read(text), A)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_encodings(encoding, line_end):
    file = table(f"Steifigkeit für den Träger\n{GERMAN}".replace("\n", line_end), encoding)
    assert_array_equal(load_polynomial(file), [A])


@pytest.mark.parametrize(
    ("encoding", "title", "minus"),
    [
        ("utf-8", "", "\u2212"),
        ("utf-8", "Жёсткость", "\u2013"),
        ("cp1252", "K [N/m²]", "\u2013"),
        ("cp1251", "Жёсткость", "-"),
        ("shift_jis", "剛性（単位）", "-"),
        ("gbk", "刚度矩阵", "-"),
    ],
)
def test_little_text_does_not_mislead_the_decoding(encoding, title, minus):
    file = table(f"{title}\n{CSV}".replace("-", minus), encoding)
    assert_array_equal(load_polynomial(file), [A])


@pytest.mark.parametrize("delimiter", [" ", ",", ";", "\t"])
@pytest.mark.parametrize("shape", [(1, 1), (1, 4), (4, 1), (5, 5), (7, 3), (250, 2)])
@pytest.mark.parametrize("unit", [1, 1 - 2j])
def test_savetxt(delimiter, shape, unit):
    matrix = unit * np.random.default_rng(0).standard_normal(shape)
    np.savetxt("A.txt", matrix, delimiter=delimiter, header="from a run")
    assert_array_equal(load_polynomial("A.txt"), [matrix])


def test_small_integer_matrices_are_no_triplets():
    assert_array_equal(read("1 2 3\n4 5 6\n7 8 9"), np.arange(1, 10).reshape(3, 3))
    assert_array_equal(read("1 0 0\n0 1 0\n0 0 1\n1 1 1"), [*np.eye(3), [1, 1, 1]])
    assert_array_equal(read("0,1\n2.5,3.5"), [[0, 1], [2.5, 3.5]])
    assert_array_equal(read("1+2i,3\n-4i,5-1e-1i"), [[1 + 2j, 3], [-4j, 5 - 0.1j]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CSV.replace("4,-1.5", "4,"), "line 1 has an empty cell"),
        (CSV.replace("4,-1.5", ",-1.5"), "line 1 has an empty cell"),
        (CSV.replace("4,-1.5", "four,-1.5"), "line 1 holds 'four'"),
        (CSV.replace("4,-1.5,0", "#REF!,#REF!,#REF!"), "line 1 holds '#REF!'"),
        (CSV.replace("4,-1.5,0", "4%,1%,0%"), "line 1 holds '4%'"),
        (CSV.replace("4,-1.5,0", "4,-1.5"), "line 1 has 2 cells"),
        (CSV.replace("0.5,2", "0.5"), "line 3 has 2 cells"),
        (CSV.replace("-0.25", "NaN"), "line 2 holds 'NaN'"),
        (CSV + "Mass\n" + CSV, "line 4 has 1 cells.*one matrix to a file"),
        (GERMAN.replace("-0,25", "-0.25"), "line 2 holds '-0.25'.*decimal mark ','"),
        ("x,y,z\n1,,2\n3,,4\n", "line 2 .*under the heading 'y'"),
        (labelled(",x,y,z", "xyz") + "\nTotal,1,2,3", "line 2 ends in totals"),
        ("1;2\n3;1,234\n", "line 2 holds '1,234'.*decimal="),
        ("1;2\n3;1.234\n", "line 2 holds '1.234'.*decimal="),
        ("0,1,2\n" + CSV, "line 1 counts up.*layout"),
        ("0,1,2\n4,5,6\n", "line 1 counts up.*layout"),
        (labelled("", "123"), "first column may hold labels.*layout"),
        ("1 1 5\n2 2 6\n3 3 7\n", "3x3 matrix or a list of 3 entries.*layout"),
        ("1 2 5\n2 1 6\n3 3 7\n3 1 8\n", "4x3 matrix or a list of 4 entries"),
        (LOWER, 'symmetric or triangular.*layout="triangle"'),
        ("i j a\n1 1 5\n3 1 1\n1 2 7\n", "3 rows and 2 columns.*size open"),
        ("i j a\n2 2 2\n1 1 5\n2 2 7\n", "first line may be an entry, or the sizes"),
    ],
)
def test_refusals(text, message):
    refusal(table(text), match=f"A.txt: .*{message}")


def test_options_settle_what_is_ambiguous():
    assert read("1;2\n3;1,234\n", decimal=",")[1, 1] == 1.234
    assert read("1;2\n3;1,234\n", decimal=".")[1, 1] == 1234
    assert read("1\t2\n3\t1.234\n", decimal=",")[1, 1] == 1234
    assert_array_equal(read("0,1,2\n" + CSV, layout="table"), [[0, 1, 2], *A])
    assert_array_equal(read("1 1 5\n2 2 6\n3 3 7\n", layout="triplets"), np.diag([5, 6, 7]))
    assert_array_equal(read(LOWER, layout="triplets"), np.tril(SYMMETRIC))
    assert_array_equal(read(LOWER, layout="triangle"), SYMMETRIC)
    refusal(table(CSV), layout="triplets", match="no triplets")
    refusal(table(CSV), layout="rows", match="layout must be one of")
    refusal(table(CSV), decimal=";", match="decimal must be one of")


def test_triplets():
    entries = scipy.sparse.coo_array(A)
    columns = np.column_stack([entries.row, entries.col, entries.data])
    np.savetxt("from_1.txt", columns + np.array([1, 1, 0]))
    np.savetxt("from_0.txt", columns, fmt="%d %d %.15e")
    np.savetxt("named.csv", columns[:, ::-1], "%g", ",", header="value,col,row", comments="")
    for file in ("from_1.txt", "from_0.txt", "named.csv"):
        (loaded,) = load_polynomial(file)
        assert_array_equal(loaded.toarray(), A)
    sized = read("1 1 5\n1 1 1\n3 2 0\n", layout="triplets")
    assert_array_equal(sized, [[6, 0], [0, 0], [0, 0]])
    assert_array_equal(read("1 1 5 -1\n", layout="triplets"), [[5 - 1j]])


def test_unknowns_are_numbered_across_files():
    stiffness = "7,1, 7,1, 4\n7,6, 7,1, -1.5\n7,6, 7,6, 3\n12,1, 7,6, -0.25\n12,1, 12,1, 2\n"
    files = [table(stiffness, name="K.mtx"), table("7,1,7,1,5\n12,1,12,1,6\n", name="M.mtx")]
    assert_array_equal(dense(load_polynomial(files)), [SYMMETRIC, np.diag([5, 0, 6])])
    files = [table(CSV), table("1 1 5\n", name="E.coo")]
    assert_array_equal(dense(load_polynomial(files)), [A, np.diag([5, 0, 0])])
    refusal(["K.mtx", "E.coo"], match="some files number nodes")
    unsymmetric = table("1,1,1,2,3\n1,2,1,1,4\n", name="C.mtx")
    assert_array_equal(dense(load_polynomial(unsymmetric)), [[[0, 3], [4, 0]]])


# Numbers that touch, Fortran's exponents, and a right-hand side.
PACKED = """A beam                                                                  BEAM
             5             1             1             2             1
RSA                        3             3             5             0
(4I1)           (5I1)           (1P,3D9.2)          (3E9.2)
F                          1             0
1356
12233
 4.00D+00-1.50D+00 3.00D+00
-2.50D-01 2.00+000
 9.00E+00 9.00E+00 9.00E+00
"""


def test_harwell_boeing():
    scipy.io.hb_write("A.rua", scipy.sparse.csc_array(A))
    assert_array_equal(load_polynomial("A.rua")[0].toarray(), A)
    assert_array_equal(read(PACKED), SYMMETRIC)
    assert_array_equal(read(PACKED.replace("RSA", "rua")), np.tril(SYMMETRIC))
    wide = "\n3 1 1 1\ncra 1 2 1\n(3I2) (1I2) (2E9.1)\n1 1 2\n1\n1.0E+00 -2.0E+00\n"
    assert_array_equal(read(wide), [[0, 1 - 2j]])


@pytest.mark.parametrize("leftover", ["", " 9.00D 00", " 9.00D 00 8.00D 00"])
def test_harwell_boeing_with_leftover_fields_and_blank_signs(leftover):
    values = f" 4.00D 00-1.50D 00 3.00D 00-2.50D-01 2.00D 00{leftover}\n"
    header = "A beam\n4 1 2 1\nRSA 3 3 5\n(8I3) (3I3) (1P,8D9.2)\n"
    indices = "  1  3  5  6 17\n  1  2  2\n  3  3  2\n"
    assert_array_equal(read(header + indices + values), SYMMETRIC)
    refusal(table(header + indices.replace("2\n", "2  1\n", 1) + values), match="5 numbers")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("RSA", "PSA", "only a pattern"),
        ("RSA", "RSE", "element matrices"),
        ("RSA", "RZA", "diagonal"),
        ("1356", "1536", "column starts"),
        ("12233", "12243", "row index"),
        (" 2.00+000", "", "announces 5 numbers.*truncated"),
        (" 2.00+000", "      200", "line 9"),
        (" 2.00+000", "    20.00", "line 9"),
    ],
)
def test_bad_harwell_boeing(old, new, message):
    refusal(table(PACKED.replace(old, new)), match=message)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_the_command_decodes_its_files_of_names_alike(encoding, capsys):
    names = table("Höhe\r\nWeg–links\r\n", encoding, "names.txt")
    assert main([table("1,-1\n-1,1"), "--diagnose", "--json", "--unknowns", names]) == 0
    (cause,) = json.loads(capsys.readouterr().out)["undetermined_unknowns"]
    assert cause["names"] == ["Höhe", "Weg–links"]
