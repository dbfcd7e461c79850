"""Read one matrix in the Matrix Market format, or in ngspice's, whose entries are alike.

`scipy.io.mmread` misreads in silence: it takes `1.5D+03` for 1.5 and `1,5` for 1, fills a truncated
symmetric array with zeros, and doubles a symmetric matrix that is stored in full. `numpy.loadtxt`
is strict.
"""

import re
from contextlib import suppress
from io import BytesIO
from typing import Any

import numpy as np

from .._linalg import Array
from ._text import Line, bad_line, filled_lines
from ._triangle import MIRRORS, assemble

FIELDS = ("real", "double", "integer", "unsigned-integer", "complex")
MATRIX_MARKET = re.compile(rb"(?im)\A\s*%[% ]*matrixmarket|^%%matrixmarket")
SPICE = re.compile(rb"(?i)\A((?:.*\n){0,3}?[ \t]*(\d+)[ \t]+(real|complex)[ \t]*\n)")
NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?"


def read_matrix_market(text: bytes) -> Any:
    """Return a sparse array for the coordinate format, and a dense one for the array format."""
    stream = BytesIO(text)
    lines = (Line(k, line.decode().strip()) for k, line in enumerate(stream, 1))
    banner = next((line for line in lines if "matrixmarket" in line.text.lower()), None)
    sizes = next((line for line in lines if line.text[:1] not in ("", "%")), None)
    if not banner or not sizes:
        raise ValueError("the file is truncated after its header. Copy or save it again.")
    sparse, is_complex, symmetry = _banner(banner)
    words = sizes.text.split()
    if len(words) != 2 + sparse or not all(word.isdecimal() for word in words):
        raise bad_line(sizes, "the sizes 'rows columns" + (" entries'" if sparse else "'"))
    rows, columns, *counts = map(int, words)
    if not sparse:
        counts = [rows * columns if symmetry == "general" else rows * (rows + 1) // 2]
        if symmetry == "skew-symmetric":  # some writers list its zero diagonal
            counts.insert(0, counts[0] - rows)
    shape = (rows, columns)
    table = _table(stream.read(), sizes.number + 1, 2 * sparse + 1 + is_complex)
    values = _values(table[:, 2 * sparse :])
    if len(values) not in counts:
        raise ValueError(
            f"line {sizes.number} announces {counts[0]} entries, one to a line, but {len(values)} "
            "lines follow. The file is truncated or its header is wrong."
        )
    if sparse:
        return assemble(values, table[:, 0], table[:, 1], shape, symmetry)
    if symmetry == "general":
        return values.reshape(shape, order="F")
    column, row = np.triu_indices(rows, k=int(len(values) < max(counts)))
    return assemble(values, row + 1, column + 1, shape, symmetry).toarray()


def _banner(line: Line) -> tuple[bool, bool, str]:
    match line.text.lower().partition("matrixmarket")[2].split()[:4]:
        case ["matrix", _, "pattern", _]:
            raise ValueError("the file holds only a pattern. Save the matrix with its values.")
        case ["matrix", "coordinate" | "array" as layout, field, symmetry] if (
            field in FIELDS and symmetry in ("general", *MIRRORS)
        ):
            return layout == "coordinate", field == "complex", symmetry
    raise bad_line(line, "a header such as '%%MatrixMarket matrix coordinate real general'")


def read_spice(text: bytes) -> Any:
    """Read ngspice's `mdump`: a title, the size and the field, entries, and a line of zeros."""
    _, header, size, field, body = SPICE.split(text)
    if b"matrix is factored" in header:
        raise ValueError("this dump holds LU factors. Dump the circuit before it is factored.")
    if not (closing := re.search(rb"(?m)^[ \t]*0[ \t]+0[ \t]", body)):
        raise ValueError("this dump of a circuit lacks its closing line '0 0 0.0'. Save it again.")
    is_complex = field.lower() == b"complex"
    table = _table(body[: closing.start()], header.count(b"\n") + 1, 3 + is_complex)
    return assemble(_values(table[:, 2:]), table[:, 0], table[:, 1], (int(size), int(size)))


def _values(parts: Array) -> Array:
    return (parts.copy().view(complex) if parts.shape[1] == 2 else parts).ravel()


def _table(body: bytes, first_line: int, width: int) -> Array:
    """Return the numbers, shape (entries, width), or name the first line that is wrong."""
    if not re.search(rb"(?m)^[ \t]*[^%\s]", body):
        return np.empty((0, width))
    with suppress(ValueError):
        stream = BytesIO(body.translate(bytes.maketrans(b"Dd", b"ee")))  # Fortran's exponents
        table = np.loadtxt(stream, comments="%", ndmin=2, encoding="utf-8")
        return table.reshape(len(table), width)
    entry = re.compile(rf"(?ai)(?:(?:\s*{NUMBER}(?![^%\s])){{{width}}})?\s*(?:%.*)?")
    line = next(line for line in filled_lines(body, first_line) if not entry.fullmatch(line.text))
    numbers = "one number" if width == 1 else f"{width} numbers between spaces"
    raise bad_line(line, f"{numbers}, with '.' as the decimal mark")
