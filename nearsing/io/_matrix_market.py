"""Read one matrix in the Matrix Market format.

`scipy.io.mmread` is fast, but misreads in silence: it takes `1.5D+03` for 1.5 and `1,5` for 1,
fills a truncated symmetric array with zeros, and doubles a symmetric matrix that is stored in
full. So it gets only entries that are seen to be plain, as a general matrix. NumPy parses any
other spelling, or finds the line at fault, and symmetry is checked and applied afterwards.
"""

import re
from io import BufferedReader
from typing import IO, Any, NamedTuple

import numpy as np
import scipy.io

from .._linalg import Array
from ._limits import check_shape
from ._plain_lines import BLOCK_BYTES, PlainLines
from ._text import Line, bad_line, filled_lines, to_utf8
from ._triangle import MIRRORS, assemble

NUMBERS_PER_VALUE = {"real": 1, "double": 1, "integer": 1, "unsigned-integer": 1, "complex": 2}
FORTRAN_EXPONENTS = str.maketrans("Dd", "ee")


class Header(NamedTuple):
    sparse: bool
    width: int  # the numbers that make one value
    symmetry: str
    shape: tuple[int, int]
    counts: tuple[int, ...]  # the numbers of entries that may follow
    size_line: Line


class Entries(NamedTuple):
    """The values in the file's order, and for the coordinate format their places from 0."""

    values: Array
    places: tuple[Array, Array] | None


def is_matrix_market(head: bytes) -> bool:
    return bool(re.search(rb"\A\s*%[% ]*matrixmarket|^%%matrixmarket", head.lower(), re.MULTILINE))


def read_matrix_market(stream: IO[bytes]) -> Any:
    """Return a sparse array for the coordinate format, and a dense one for the array format."""
    lines = (Line(k, to_utf8(text).decode().strip()) for k, text in enumerate(stream, 1))
    banner = next((line for line in lines if "matrixmarket" in line.text.lower()), None)
    sizes = next((line for line in lines if line.text[:1] not in ("", "%")), None)
    if not banner or not sizes:
        raise ValueError("the file is truncated after its header. Copy or save it again.")
    header, start = _header(banner, sizes), stream.tell()
    for count in header.counts:
        if entries := _plain_entries(stream, start, count, header):
            break
    else:
        stream.seek(start)
        entries = _any_entries(to_utf8(stream.read()), header)
    values, places = entries
    if places is not None:
        return assemble(values, *places, header.shape, header.symmetry).tocsr()
    if header.symmetry == "general":
        return values.reshape(header.shape, order="F")
    column, row = np.triu_indices(header.shape[0], k=int(len(values) < max(header.counts)))
    return assemble(values, row, column, header.shape, header.symmetry).toarray()


def _header(banner: Line, size_line: Line) -> Header:
    sparse, width, symmetry = _banner(banner)
    words = size_line.text.split()
    if len(words) != 2 + sparse or not all(word.isdecimal() for word in words):
        raise bad_line(size_line, "the sizes 'rows columns" + (" entries'" if sparse else "'"))
    rows, columns, *counts = map(int, words)
    check_shape((rows, columns))
    if not sparse:
        counts = [rows * columns if symmetry == "general" else rows * (rows + 1) // 2]
        if symmetry == "skew-symmetric":  # some writers list its zero diagonal
            counts.insert(0, counts[0] - rows)
    return Header(sparse, width, symmetry, (rows, columns), tuple(counts), size_line)


def _banner(line: Line) -> tuple[bool, int, str]:
    match line.text.lower().partition("matrixmarket")[2].split()[:4]:
        case ["matrix", _, "pattern", _]:
            raise ValueError("the file holds only a pattern. Save the matrix with its values.")
        case ["matrix", "coordinate" | "array" as layout, field, symmetry] if (
            field in NUMBERS_PER_VALUE and symmetry in ("general", *MIRRORS)
        ):
            return layout == "coordinate", NUMBERS_PER_VALUE[field], symmetry
    raise bad_line(line, "a header such as '%%MatrixMarket matrix coordinate real general'")


def _plain_entries(stream: IO[bytes], start: int, count: int, header: Header) -> Entries | None:
    """Return `count` entries from `start` on by SciPy's reader, or None if it cannot be trusted."""
    # SciPy takes the memory for the count before it reads a line.
    if not 0 < count <= stream.seek(0, 2) - start:
        return None
    stream.seek(start)
    field = "real" if header.width == 1 else "complex"
    sizes = "{} {} {}".format(*header.shape, count) if header.sparse else f"{count} 1"
    layout = "coordinate" if header.sparse else "array"
    general = f"%%MatrixMarket matrix {layout} {field} general\n{sizes}\n".encode()
    lines = PlainLines(general, stream, 2 * header.sparse, header.width)
    try:
        read = scipy.io.mmread(BufferedReader(lines, BLOCK_BYTES), spmatrix=False)
    except (ValueError, OverflowError):  # such as an index out of range, whose line is found later
        return None
    if lines.count != count:
        return None
    return (
        Entries(read.data, (read.row, read.col)) if header.sparse else Entries(read.ravel(), None)
    )


def _any_entries(body: bytes, header: Header) -> Entries:
    lines = filled_lines(body, header.size_line.number + 1)
    lines = [line for line in lines if not line.text.lstrip().startswith("%")]
    if len(lines) not in header.counts:
        raise ValueError(
            f"line {header.size_line.number} announces {header.counts[0]} entries, one to a line, "
            f"but {len(lines)} lines follow. The file is truncated or its header is wrong."
        )
    table = _table(lines, 2 * header.sparse + header.width)
    values = table[:, -1] if header.width == 1 else table[:, -2:].copy().view(complex)[:, 0]
    return Entries(values, _places(table[:, :2], lines, header.shape) if header.sparse else None)


def _table(lines: list[Line], width: int) -> Array:
    """Return the numbers, shape (entries, width), or name the first line that is wrong."""
    if not lines:
        return np.empty((0, width))
    try:
        texts = (line.text.translate(FORTRAN_EXPONENTS) for line in lines)
        return np.loadtxt(texts, comments="%", ndmin=2).reshape(len(lines), width)
    except ValueError:
        if len(lines) == 1:
            numbers = "one number" if width == 1 else f"{width} numbers between spaces"
            raise bad_line(lines[0], f"{numbers}, with '.' as the decimal mark") from None
    # Halving finds the line at the speed of NumPy's parser.
    middle = len(lines) // 2
    return np.vstack([_table(lines[:middle], width), _table(lines[middle:], width)])


def _places(indices: Array, lines: list[Line], shape: tuple[int, int]) -> tuple[Array, Array]:
    valid = ((indices >= 1) & (indices <= shape) & (indices == np.floor(indices))).all(axis=1)
    if not valid.all():
        expected = f"in a row from 1 to {shape[0]} and a column from 1 to {shape[1]}"
        raise bad_line(lines[valid.argmin()], expected)
    row, column = indices.T.astype(np.int64) - 1
    return row, column
