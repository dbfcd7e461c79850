"""What finite-element programs and circuit simulators export: the right matrix, or a refusal."""

from itertools import product

import numpy as np
import pytest
from file_writers import refusal, text_file
from helpers import dense
from numpy.testing import assert_allclose, assert_array_equal

from nearsing.io import load_polynomial

pytestmark = pytest.mark.filterwarnings("error")

# A braced square without supports. Two bars run from a higher node to a lower.
CORNERS = np.array([[0, 0], [0, 1], [1, 1], [1, 0]])
BARS = [(0, 1), (1, 2), (3, 2), (3, 0), (0, 2), (1, 3)]
CIRCUIT = np.array([[2, -2, 1], [-2, 2.5, 0], [3, 0, 0]])
ENTRIES = "3\t1\t3\n1\t1\t2\n2\t1\t-2\n1\t3\t1\n1\t2\t-2\n2\t2\t2.5\n"
DUMP = f"Circuit Matrix\n3\treal\n{ENTRIES}0\t0\t0.0\n"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(text, name="A.mtx", **options):
    return dense(load_polynomial(text_file(text, name=name), **options))[0]


def truss(line):
    """Return the export by elements, with each entry put into `line`, and the assembled matrix."""
    text, K = "", np.zeros((8, 8))
    for element, ends in enumerate(BARS, 1):
        along = CORNERS[ends[1]] - CORNERS[ends[0]]
        strain = np.r_[-along, along]
        local = np.outer(strain, strain) / np.linalg.norm(along) ** 3
        unknowns = [2 * node + k for node in ends for k in range(2)]
        K[np.ix_(unknowns, unknowns)] += local
        labels = [f"{10 * node + 10},{k}" for node in ends for k in (1, 2)]
        for j, i in product(range(4), repeat=2):
            if local[i, j] and i <= j:
                fields = {"row": labels[i], "column": labels[j], "i": i + 1, "j": j + 1}
                text += line.format(element=element, value=local[i, j], **fields) + "\n"
    return text, K


@pytest.mark.parametrize("name", ["A.mtx", "A.txt"])
@pytest.mark.parametrize("form", [" .15e", ""])
def test_abaqus_elements_are_assembled(form, name):
    text, K = truss("{element}, {row}, {column}, {value:" + form + "}")
    assert_allclose(read(text, name), K, atol=1e-14)
    assert np.linalg.matrix_rank(read(text, name), tol=1e-12) == 5


@pytest.mark.parametrize(
    "more",
    [
        "1, 10,2, 10,2, 1.0",  # collapsed, or a second matrix
        "7, -1,1, -1,1, 1.0",
        "7, 10,1, 20,1, 1.0\n7, 20,1, 10,1, 2.0",  # unsymmetric
    ],
)
def test_abaqus_elements_that_cannot_be_assembled(more):
    text, _ = truss("{element}, {row}, {column}, {value:.15e}")
    refusal(text_file(text + more), match="export by elements.*assembled matrix")


@pytest.mark.parametrize("layout", [None, "triplets", "triangle"])
def test_abaqus_elements_with_local_indices(layout):
    text, _ = truss("{element} {i} {j} {value:.15e}")
    refusal(text_file(text), layout=layout, match="by elements with local indices")


def test_look_alikes_of_elements_are_read():
    assert_array_equal(read("1 1 1 0.5\n2 2 2 0.5\n"), np.diag([1 + 0.5j, 2 + 0.5j]))
    for rows, name in ((6, "A.mtx"), (30, "A.txt")):
        table = np.random.default_rng(0).integers(1, 9, (rows, 6))
        np.savetxt(name, table, "%d")
        assert_array_equal(load_polynomial(name), [table])


def test_substructure_is_named():
    text = "*USER ELEMENT,NODES=2,LINEAR\n1\n2,2\n*MATRIX,TYPE=STIFFNESS\n4.0,\n-1.0, 3.0,\n"
    refusal(text_file(text), match="substructure.*Abaqus or CalculiX")


def test_ngspice():
    assert_array_equal(read(DUMP), CIRCUIT)
    assert_array_equal(read(DUMP.replace("3\treal", "4\treal")), np.pad(CIRCUIT, (0, 1)))
    upper = "Circuit Matrix\n2\tcomplex\n1\t2\t3\t-4\n0\t0\t0.0\t0.0\n"
    assert_array_equal(read(upper), [[0, 3 - 4j], [0, 0]])
    refusal(text_file(DUMP[: DUMP.index("0\t0")]), match="closing line")
    factored = "Warning : The following matrix is factored in to LU form.\n"
    refusal(text_file(factored + DUMP), match="LU factors")


def test_closing_zeros_do_not_make_triplets_count_from_0():
    assert_array_equal(read(ENTRIES + "0\t0\t0.0\n"), CIRCUIT)
    assert_array_equal(read("0 1 5\n1 0 7\n1 1 3\n0 0 0\n"), [[0, 5], [7, 3]])


def test_advice_on_triangles_leads_to_no_wrong_matrix():
    refusal(text_file("2 1 5\n2 3 7\n3 3 1\n"), layout="triangle", match="no triangle")
    refusal(text_file("2 2 2\n1 1 5\n2 1 7\n"), match="'symmetric' for 'general'")
