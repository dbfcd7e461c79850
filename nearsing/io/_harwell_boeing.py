"""Read one matrix in the Harwell-Boeing or the Rutherford-Boeing format.

After a title come the numbers of lines in each section, the type and sizes, and the sections'
Fortran formats. The sections are the compressed columns: their starts, the rows, the values.
`scipy.io.hb_read` serves only real unsymmetric matrices with blanks between the numbers. That
leaves out the stiffness and mass matrices for which the format is used.
"""

import re
from contextlib import suppress
from typing import Any

import numpy as np

from .._linalg import Array
from ._limits import check_shape
from ._text import Line, bad_line, filled_lines
from ._triangle import assemble

SYMMETRIES = {
    "u": "general",
    "r": "general",  # rectangular
    "s": "symmetric",
    "z": "skew-symmetric",
    "h": "hermitian",
}
TYPE_LINE = r"\s*([rcipq])([urszh])([ae])\s+(\d+)\s+(\d+)\s+(\d+)"
HARWELL_BOEING = re.compile(rf"(?im)^{TYPE_LINE}.*\s+\(".encode())
# A scale factor, a repeat count, a letter and the width, as in (1P,4D20.12).
FORMAT = re.compile(
    r"(?i)\(\s*(?:(?P<scale>-?\d+)P\s*,?\s*)?(?P<repeat>\d*)\(?(?P<letter>[IEDFG])S?"
    r"(?P<width>[1-9]\d*)[^)]*\)"
)
# Old compilers write a blank for the plus of an exponent.
BLANK_SIGN = re.compile(r"(?<=[\d.][DEde]) (?=\d)")
# Fortran drops the letter of an exponent that has three digits.
BARE_EXPONENT = re.compile(r"(?<=[\d.])(?=[-+]\d)")


def read_harwell_boeing(text: bytes) -> Any:
    """Return a sparse array. Right-hand sides are ignored."""
    lines = filled_lines(text)
    types = (re.match(TYPE_LINE, line.text.lower()) for line in lines)
    at, found = next((k, found) for k, found in enumerate(types) if found)
    field, symmetry, storage = found.group(1, 2, 3)
    rows, columns, count = map(int, found.group(4, 5, 6))
    if field in "pq":
        raise ValueError("the file holds only a pattern. Save the matrix with its values.")
    if storage == "e":
        raise ValueError("the file holds element matrices. Save the assembled matrix.")
    check_shape((rows, columns))
    formats = list(FORMAT.finditer(lines[at + 1].text))[:3]
    if len(formats) < 3:
        raise bad_line(lines[at + 1], "three Fortran formats, such as '(16I5) (16I5) (4E20.12)'")
    counts = (columns + 1, count, count * (2 if field == "c" else 1))
    sections = _sections(lines[max(at - 1, 0)], lines[at + 2 :])
    starts, row, values = map(_numbers, sections, formats, counts)
    lengths = np.diff(starts)
    if (starts[0], starts[-1]) != (1, count + 1) or (lengths < 0).any():
        raise ValueError(f"the column starts must rise from 1 to {count + 1}. Save the file again.")
    column = np.repeat(np.arange(1, columns + 1), lengths.astype(np.int64))
    values = values.view(complex) if field == "c" else values
    return assemble(values, row, column, (rows, columns), SYMMETRIES[symmetry])


def _sections(counts: Line, body: list[Line]) -> list[list[Line]]:
    words = counts.text.split()
    if len(words) not in (4, 5) or not all(word.isdecimal() for word in words):
        raise bad_line(counts, "the four or five line counts of a Harwell-Boeing file")
    _, starts, rows, values, *right_sides = map(int, words)
    first = int(any(right_sides))  # they add a line to the header
    edges = [first, first + starts, first + starts + rows, first + starts + rows + values]
    return [body[edges[k] : edges[k + 1]] for k in range(3)]


def _numbers(lines: list[Line], form: re.Match[str], count: int) -> Array:
    """Return the `count` numbers of a section."""
    lines = [Line(number, BLANK_SIGN.sub("+", text).rstrip()) for number, text in lines]
    # Blanks go first: some writers, SciPy among them, do not keep to the width that they state.
    words = [line.text.split() for line in lines]
    if sum(map(len, words)) != count:
        return _parsed(lines, _fixed_fields(lines, form, count), form)
    if any(len(word) > int(form["width"]) for row in words for word in row):
        with suppress(ValueError):  # fields may touch, and leftover ones make up the count
            return _parsed(lines, _fixed_fields(lines, form, count), form)
    return _parsed(lines, words, form)


def _fixed_fields(lines: list[Line], form: re.Match[str], count: int) -> list[list[str]]:
    """Return `count` fields. Fortran reads no further, so the last line may hold leftover ones."""
    width, repeat = int(form["width"]), int(form["repeat"] or 1)
    fields = [[text[k : k + width] for k in range(0, len(text), width)] for _, text in lines]
    found, needed = sum(map(len, fields)), count - repeat * (len(lines) - 1)
    has_leftovers = found > count and needed > 0 and all(len(x) == repeat for x in fields[:-1])
    # Part of a field would be the end of a number that is too wide.
    if has_leftovers and len(lines[-1].text) % width == 0:
        return [*fields[:-1], fields[-1][:needed]]
    if found != count:
        raise ValueError(
            f"the header announces {count} numbers in the format {form[0]}, but {found} follow. "
            "The file is truncated or its header is wrong."
        )
    return fields


def _parsed(lines: list[Line], fields: list[list[str]], form: re.Match[str]) -> Array:
    numbers = []
    for line, words in zip(lines, fields, strict=True):
        try:
            numbers += [int(x) if form["letter"] in "Ii" else _real(x, form) for x in words]
        except ValueError:
            raise bad_line(line, f"numbers in the format {form[0]}, written in full") from None
    return np.array(numbers, dtype=float)


def _real(word: str, form: re.Match[str]) -> float:
    spelled = BARE_EXPONENT.sub("e", word.lower().replace("d", "e"))
    value = float(spelled)
    # Fortran would shift the point of these, and a writer in another language would not mean it.
    if value and ("." not in word or (int(form["scale"] or 0) and "e" not in spelled)):
        raise ValueError(word)
    return value
