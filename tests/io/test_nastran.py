"""Nastran's DMIG cards in each field format, and the refusal of OP4."""

import struct
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from file_writers import refusal, text_file
from helpers import dense
from numpy.testing import assert_array_equal

from nearsing.io import load_polynomial

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

K = np.array([[4000, -1.5, 0], [-1.5, 3, -0.25], [0, -0.25, 2]])
# The unknowns are (2, 3), (2, 4) and the scalar point 10. The triangles are mixed.
STIFFNESS = [
    "KAAX,0,6,2,0,,,3",
    "KAAX,10,,,10,0,2.,,2,4,-2.5-1,",
    "KAAX,2,3,,2,3,4.+3,,2,4,-1.5D+00,",
    "KAAX,2,4,,2,4,.3E1,",
]
MASS = ["MAAX,0,6,1", "MAAX,2,4,,2,4,5.,"]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def deck(cards, form="{:>8}", separator="", count=8, marked=False):
    """Return the cards with `count` fields to a line."""
    lines, sign = [], "*" if count == 4 else "+"
    for number, card in enumerate(cards):
        fields, name = card.split(","), "DMIG" + sign.strip("+")
        while fields:
            part, fields = (fields + [""] * count)[:count], fields[count:]
            mark = f"{sign}C{number}{len(fields)}" * (marked and bool(fields))
            texts = [name.ljust(0 if separator else 8), *map(form.format, part), mark]
            lines.append(separator.join(texts).rstrip(", "))
            name = mark or sign.strip("+")
    return "\n".join(lines) + "\n"


def read(text, **options):
    return dense(load_polynomial(text_file(text, name="model.pch"), **options))


@pytest.mark.parametrize("marked", [False, True])
@pytest.mark.parametrize(
    ("form", "separator", "count"),
    [("{:>8}", "", 8), ("{:<8}", "", 8), ("{:>16}", "", 4), ("{}", ",", 8), (" {}", ",", 4)],
)
def test_field_formats(form, separator, count, marked):
    text = deck(STIFFNESS + MASS, form, separator, count, marked)
    assert_array_equal(read(text, variables="KAAX,0,MAAX"), [K, 0 * K, np.diag([0, 5, 0])])


def test_cards_within_a_model():
    others = "SOL 103\nCEND\nBEGIN BULK\n" + "GRID*   1\n*       0.\n" * 500 + "$ a, b\n"
    loads = deck(["PAX,0,9,1,0,,,1", "PAX,1,0,,77,1,1.,"])
    text = others + deck(STIFFNESS).lower().replace("\n", " $ note\n") + loads + "ENDDATA\nDMIG,"
    assert scipy.sparse.issparse(load_polynomial(text_file(text), variables="KAAX")[0])
    assert_array_equal(read(text, variables="KAAX"), [K])
    refusal(text_file(text), variables="PAX", match="form 9.*form 1 or 6")


def test_cards_after_enddata_count_if_none_come_before():
    assert_array_equal(read("BEGIN BULK\nENDDATA\n$ output\n" + deck(STIFFNESS)), [K])
    assert_array_equal(read(deck(STIFFNESS) + "ENDDATA\n" + deck(MASS) + "INCLUDE 'a'"), [K])


def test_general_and_complex_matrices():
    column = "A,1,1,,1,1,2.,90.,1,2,3.,180."
    assert_array_equal(read(deck(["A,0,1,3", column])), [[[2 + 90j, 0], [3 + 180j, 0]]])
    assert_array_equal(read(deck(["A,0,6,4,0,1", column])), [[[2j, -3], [-3, 0]]])


def test_numbering_is_shared():
    file = text_file(deck(STIFFNESS + MASS), name="model.pch")
    refusal(file, match='variables="KAAX,0,MAAX"')
    with pytest.warns(UserWarning, match="2 of the 3 unknowns.*component 3 of grid point 2"):
        assert_array_equal(dense(load_polynomial(file, variables="MAAX")), [np.diag([0, 5, 0])])
    files = [text_file(deck(STIFFNESS), name="K.pch"), text_file(deck(MASS), name="M.pch")]
    assert_array_equal(dense(load_polynomial(files)), [K, np.diag([0, 5, 0])])
    with pytest.warns(UserWarning, match="announces 3 columns, but only 2"):
        read(deck([STIFFNESS[0], *STIFFNESS[2:]]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (deck([*STIFFNESS, "KAAX,2,4,,2,3,-1.5,"]), "line 7 gives an entry of KAAX again"),
        (deck(STIFFNESS[1:]), "line 1 .*header"),
        (deck(STIFFNESS + STIFFNESS), "line 7 .*only header"),
        (deck([MASS[0], "MAAX,2,4,,2,4,5.,1."]), "line 2 .*header says real"),
        (deck([MASS[0], "MAAX,2,4,,2,4,1.2345678,"], "{:<8}"), "line 2 .*header says real"),
        (deck([MASS[0], "MAAX,2,7,,2,4,5.,"]), "line 2 .*component"),
        (deck([MASS[0], "MAAX,2,4,,2,4,,"]), "line 2 .*a number"),
        (deck([MASS[0], "MAAX,2,4,2,4,5.,,"]), "line 2 .*a blank"),
        (deck(STIFFNESS[:3], marked=True).rsplit("\n", 2)[0], "line 4 .*continuation"),
        (deck(MASS) + "2 3 1.5\n", "line 3 .*continuation"),
        ("DMIG KAAX 0 6 2\n", "line 1 .*8 or 16 columns"),
        ("DMIG,KAAX,0,6,2\n", "no entries"),
        (deck(MASS) + "INCLUDE 'more.pch'\n", "line 3 .*INCLUDE.*cards of that file"),
        (deck(MASS) + "          include 'more.pch'\n", "line 3 .*cards of that file"),
        ("include 'a,b.pch'\n" + deck(MASS), "line 1 .*cards of that file"),
    ],
)
def test_refusals(text, message):
    refusal(text_file(text), match=message)


@pytest.mark.parametrize(
    "content",
    [
        b"       2       2       6       2KAA     1P,3E23.16\n       1       1       1\n 4.0E+00\n",
        struct.pack("<5i8si", 24, 2, 2, 6, 2, b"KAA     ", 24),
        struct.pack(">i4q16si", 48, 2, 2, 6, 2, b"KAA".ljust(16), 48),
    ],
)
def test_op4_is_named(content):
    Path("model.out").write_bytes(content)
    refusal("model.out", match="OP4.*DMIG")
