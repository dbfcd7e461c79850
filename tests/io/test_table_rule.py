"""A cell that may be a number is never dropped or added in silence."""

import numpy as np
import pytest
from file_writers import refusal, text_file
from helpers import dense
from numpy.testing import assert_array_equal

from nearsing.io import load_polynomial

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

A = np.array([[4, -1.5, 0], [7, 3, -0.25], [0, 0.5, 2]])
Z = np.array([[1 + 1j, 2.5], [-1j, 3 - 0.25j]])
ROWS = ["4 -1.5 0", "7 3 -0.25", "0 0.5 2"]
PLAIN = "\n".join(ROWS) + "\n"
CSV = PLAIN.replace(" ", ",")
TWO = "4,-1\n-1,4\n"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(text, **options):
    return dense(load_polynomial(text_file(text, name="A.txt"), **options))[0]


def each(form, separator=" "):
    """Return the rows, each put into `form` with its number k."""
    rows = (row.replace(" ", separator) for row in ROWS)
    return "".join(form.format(row, k=k) + "\n" for k, row in enumerate(rows, 1))


@pytest.mark.parametrize(
    "text",
    [
        "K = " + PLAIN,
        "K=" + CSV,
        ">> K\n\nK =\n\n" + PLAIN + "\n>> ",
        f"K = [ {PLAIN}];",
        f"% the model\nK = [ ... % N/m\n{each('{}; ...', ', ')}];\nn = size(K);\n",
        "K = [4 -1.5 0; 7 3 ...\n -0.25\n\n0 0.5 2]",
        repr(A),
        str(A),
        str(A.tolist()),
        f"import numpy as np\nK = np.array({A.tolist()}, dtype=float)\n",
        "     [,1] [,2] [,3]\n" + each("[{k},] {}"),
        each("{};"),
        each("{};", ","),
        each("{} % row {k}"),
        each("{}, # row {k}", ","),
        each("{} ! N/m"),
        each("{} // {k}"),
        each("# row {k}\n{}"),
        each("{}\n"),
        each("{}", "\t\t"),
        each("node {k},{}", ","),
        each("{k}x,{}", ","),
        each("case {k}% damping,{}", ","),
        each("dof #{k},{}", ","),
        "mode 1,mode 2,mode 3\n" + CSV,
        "node,x,y,z\n" + each("10{k},{}", ","),
        "node,dof,x,y,z\n" + each("7,{k},{}", ","),
        ",,x,y,z\n" + each("7,{k},{}", ","),
        ",x,y,z\n" + each("2024-01-0{k},{}", ","),
        "name,x,y,z\n,-,-,-\n" + each("u{k},{}", ","),
        ",0,1,2\n" + each("{k},{}", ","),
        "| | 1 | 2 | 3 |\n|---|--:|--:|--:|\n" + each("| {k} | {} |", " | "),
    ],
)
def test_one_meaning_is_read(text):
    assert_array_equal(read(text), A)


@pytest.mark.parametrize(
    ("text", "matrix"),
    [
        ("1+i,2.5\n-i,3-0.25i", Z),
        ("1.0 + 1.0i   2.5 + 0.0i\n0.0 - 1.0i   3.0 - 0.25i", Z),
        (str(Z), Z),
        (repr(Z), Z),
        ("i,2\ni,3", [[1j, 2], [1j, 3]]),
        ("i,i\n2,3", [[1j, 1j], [2, 3]]),
        ("i,4,1\nj,2,3", [[4, 1], [2, 3]]),
        ('"V1" "V2"\n"1" 4 1\n"2" 2 3', [[4, 1], [2, 3]]),
        ("   a  b\n0  4  1\n1  2  3", [[4, 1], [2, 3]]),
        ("dof,1,2\nx,4,1\ny,2,3", [[4, 1], [2, 3]]),
        ("1 2 3 1e5\n", [[1, 2, 3, 1e5]]),
        ("       1       2       3       4i\n", [[1, 2, 3, 4j]]),
        ("row 1 2\nrow 0 3", [[1, 2], [0, 3]]),
        ("Node stiffness matrix\n1 0 5\n2 1 0\n3 0 1", [[1, 0, 5], [2, 1, 0], [3, 0, 1]]),
        ("Stiffness, N/m\n1,0,5\n2,1,0\n3,0,1", [[1, 0, 5], [2, 1, 0], [3, 0, 1]]),
        (repr(np.arange(0.5, 60).reshape(2, 30)), np.arange(0.5, 60).reshape(2, 30)),
    ],
)
def test_cells_that_look_like_labels_and_the_reverse(text, matrix):
    assert_array_equal(read(text), matrix)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Stiffness\nmade on 1 May 2024\n" + CSV, "line 2, 'made on 1 May 2024', holds a number"),
        ("Load case 1\n" + PLAIN, "line 1"),
        ("3x3 stiffness matrix\n" + PLAIN, "line 1"),
        ("size = [3 3]\n" + each("u{k} {}"), "line 1"),
        (each("u{k},{}", ",") + "#old,1,2,3", "line 4 is a comment, but may be a labelled row"),
        ("n = 3\n" + CSV, "line 1"),
        (CSV + "E = 210 GPa", "line 4"),
        (f"n = 3;\nK = [{PLAIN}]", "line 1"),
        (CSV.replace("\n", "\n\n", 1), "line 3 follows a gap"),
        ("0,1,2\n4.0,-1.5,0.0\n7.0,3.0,-0.25\n0.0,0.5,2.0", "line 1 is skipped as the labels"),
    ],
)
def test_skipped_numbers_get_a_warning(text, message):
    with pytest.warns(UserWarning, match=f"A.txt: {message}"):
        assert_array_equal(read(text), A)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        # A first or last row that is unlike the others.
        (each("u{k},{}", ",").replace(",0\n", ",0,N/m\n"), "line 1 has 5 cells"),
        (each("u{k},{}", ",").replace(",2\n", ",2,N/m\n"), "line 3 has 5 cells"),
        ("first row " + PLAIN, "line 1 has 5 cells"),
        ("K: " + PLAIN, "line 1 has 4 cells"),
        (CSV + "Total,11,2,1.75", "line 4 has 4 cells"),
        ("4 N,1 N,0 N\n" + CSV, "line 1 holds '4 N'"),
        ("-,-,-\n" + CSV, "line 1 holds '-'"),
        ("****** 1.5 0\n" + PLAIN, r"line 1 holds '\*"),
        ("#WERT!;1;2\n" + PLAIN.replace(" ", ";"), "line 1 holds '#WERT!'"),
        (",4,-1.5,0\ny,7,3,-0.25\nz,0,0.5,2", "line 1 has an empty cell"),
        ("size = 2 2\n4 1\n2 3", "line 1 .*Delete the name"),
        ("2 2\n4 1\n2 3", "line 1 may give the sizes"),
        ("name,x,y,z\n#1,4,-1.5,0\nq,7,3,-0.25\nr,0,0.5,2", "line 2 .*may be a labelled row"),
        ("p 4.5 1 0\nq 7 3 -0.25\n%r 0 0.5 2", "line 3 .*may be a labelled row"),
        # A column that may be lost or gained.
        (each("node {k}  {}"), "line 1.*may hold labels"),
        ("x y z\n7 4 1 0\n3 2 3 0\n9 0 1 2", "line 2.*may hold labels"),
        ("1 2 3 4 5 6 1.000000e+00\n", "no triplets"),
        ("ux 1 4 1\nuy 1 2 3", "line 1.*may hold labels"),
        ("Knoten,x,y,z\n" + each("10{k},{}", ","), "line 2.*may hold labels"),
        ("101,4.0,1.0\n205,2.0,3.0", "line 1.*may hold labels"),
        ("0,4.0,1.5\n1,2.0,3.5\n2,0.5,1.5", "line 1.*may hold labels"),
        (each("x: {}", ","), "line 1 begins 'x: 4'"),
        ("2pi,1\n3pi,2", "line 1 holds '2pi'"),
        ("sqrt(2),1\nsqrt(3),2", "line 1 holds 'sqrt"),
        ("4 kN,1\n3 kN,2", "line 1 holds '4 kN'"),
        ("4;5 %\n3;6 %", "line 1 holds '5 %'"),
        ("4 5 #N/A\n3 6 #N/A", "line 1 holds '#N/A'"),
        ("1 234.5\t2 345.5\n3 456.5\t4 567.5", "line 1 holds '1 234.5'"),
        ("1 +2i 3 -4i\n5 -6i 7 +8i", "line 1 .*one entry or two"),
        ("dof,x,y,z\nx,4,1,\ny,2,3,\nz,0,1,", "line 2 .*under the heading 'z'"),
        ("x,y,z\n4,1\n2,3\n0,1", "line 2 .*under the heading 'z'"),
        ("x,y,z\n,4,1\n,2,3\n,0,1", "line 2 .*under the heading 'x'"),
        ("x,y,Total\n4,1,5\n2,3,5", "line 2 ends in totals"),
        # Several matrices.
        (f"{TWO}\n{TWO}", "line 4 follows a gap"),
        (f"{TWO},\n{TWO}", "line 4 follows a gap"),
        (f"# K\n{TWO}# M\n{TWO}", "line 5 follows a gap"),
        (f"{TWO}-----\n{TWO}", "line 4 follows a gap"),
        (f"{TWO}\n{TWO}".replace("\n", "\n\n"), "line 7 follows a gap"),
        (f"{TWO}\n5,6", "line 4 follows a gap"),
        ("4,1,0,2\n-1,4,0,3\n\n1,0,0,5\n0,1,0,7", "line 4 follows a gap"),
        ("x,4,1\ny,2,3\nx,5,0\ny,0,1", "line 1 suggest several"),
        ("K,,M,\n4,1,1,0\n2,3,0,1", "line 2 suggest several"),
        ("K,,,M,\n4,1,,1,0\n2,3,,0,1", "line 2 .*empty cell.*one matrix"),
        ("K = [4 1; 2 3];\nM = [1 0; 0 1];", "line 2 .*one matrix to a file"),
        ("K = 4 1\n    2 3\nM = 1 0\n    0 1", "line 1 .*one matrix to a file"),
        ("i j a\n1 1 4\n2 2 3\n\n1 1 1\n2 2 1", "line 5 gives an entry again"),
        (str(np.ones((2, 2, 2))), "line 1 .*3-D"),
        # More than the entries decides the matrix.
        (f"K = [{PLAIN}]';", "line 4"),
        (f"K = 1e3 * [\n{PLAIN}];", "line 1"),
        (f"K = -[\n{PLAIN}];", "line 1"),
        (f"K = [{PLAIN}];\nK = K + K';", "line 5"),
        (f"K = [{PLAIN}", "line 3 .*closing bracket"),
        ("K =\n\n   1.0e+03 *\n\n" + PLAIN, "line 3"),
        (str(np.ones((40, 40))), r"line 1 holds '\.\.\."),
    ],
)
def test_anything_else_is_refused_with_its_line(text, message):
    refusal(text_file(text, name="A.txt"), match=f"A.txt: .*{message}")


def test_empty_last_column_that_would_make_a_square_gets_a_warning():
    with pytest.warns(UserWarning, match="line 1 .*empty cell.*3x2"):
        assert_array_equal(read("4,-1.5,\n7,3,\n0,0.5,\n"), A[:, :2])


def test_abaqus_entries_are_mirrored_only_if_they_are_a_triangle():
    both_sides = "1,1,1,1,1e0\n1,2,1,1,5e0\n1,2,1,3,7e0\n1,3,1,3,3e0\n"
    refusal(text_file(both_sides), match='both sides.*layout="triangle".*layout="triplets"')
    assert_array_equal(read(both_sides, layout="triplets"), [[1, 0, 0], [5, 0, 7], [0, 0, 3]])
    assert_array_equal(read(both_sides, layout="triangle"), [[1, 5, 0], [5, 0, 7], [0, 7, 3]])
    assert_array_equal(read("1,2,1,1,5\n", layout="triplets"), [[0, 0], [5, 0]])
    inner_node = text_file("2,1,1,1,5\n-1,1,1,1,7\n")
    assert_array_equal(dense(load_polynomial(inner_node)), [[[0, 7, 0], [7, 0, 5], [0, 5, 0]]])
