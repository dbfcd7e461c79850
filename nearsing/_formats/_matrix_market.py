"""Read one matrix in the Matrix Market format.

`scipy.io.mmread` is not used because it misreads in silence: it takes `1.5D+03` for 1.5 and `1,5`
for 1, fills a truncated symmetric array with zeros, and doubles a symmetric matrix that is stored
in full. NumPy parses the numbers here, and every count is checked.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from .._memory import require_memory
from ..polynomial import Array

NUMBERS_PER_VALUE = {"real": 1, "double": 1, "integer": 1, "unsigned-integer": 1, "complex": 2}
MIRRORS = {"symmetric": np.positive, "skew-symmetric": np.negative, "hermitian": np.conjugate}
# Fortran writes exponents with D, and word processors write a true minus sign.
PLAIN_NUMBERS = str.maketrans("Dd\u2212", "ee-")


class Line(NamedTuple):
    number: int
    text: str


def read_matrix_market(text: str) -> Any:
    """Return a sparse array for the coordinate format, and a dense one for the array format."""
    # Not splitlines(), which also breaks at characters that a comment may hold.
    rows = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a").split("\n")
    banner, *lines = (Line(k, row.strip()) for k, row in enumerate(rows, 1) if row.strip())
    sparse, width, symmetry = _banner(banner)
    lines = [line for line in lines if not line.text.startswith("%")]
    if not lines:
        raise ValueError("the file is truncated after its header. Copy or save it again.")
    size, count = _sizes(lines[0], sparse, symmetry)
    entries = lines[1:]
    if len(entries) != count:
        raise ValueError(
            f"line {lines[0].number} announces {count} entries, one to a line, but "
            f"{len(entries)} lines follow. The file is truncated or its header is wrong."
        )
    table = _table(entries, 2 * sparse + width)
    values = table[:, -1] if width == 1 else np.ascontiguousarray(table[:, -2:]).view(complex)[:, 0]
    row, column = _indices(table, entries, size) if sparse else _column_order(size, symmetry)
    matrix = _assemble(values, row, column, size, symmetry)
    return matrix if sparse else matrix.toarray()


def _banner(line: Line) -> tuple[bool, int, str]:
    """Return whether the matrix is sparse, how many numbers make a value, and the symmetry."""
    match line.text.lstrip("% ").lower().split()[1:]:
        case ["matrix", _, "pattern", _]:
            raise ValueError("the file holds only a pattern. Save the matrix with its values.")
        case ["matrix", "coordinate" | "array" as layout, field, symmetry] if (
            field in NUMBERS_PER_VALUE and symmetry in ("general", *MIRRORS)
        ):
            return layout == "coordinate", NUMBERS_PER_VALUE[field], symmetry
    raise _bad_line(line, "a header such as '%%MatrixMarket matrix coordinate real general'")


def _sizes(line: Line, sparse: bool, symmetry: str) -> tuple[int, int]:
    """Return n and the number of stored entries."""
    words = line.text.split()
    if len(words) != 2 + sparse or not all(word.isdecimal() for word in words):
        raise _bad_line(line, "the sizes 'rows columns" + (" entries'" if sparse else "'"))
    size, columns, *count = map(int, words)
    if size != columns:
        raise ValueError(f"the matrix is {size}x{columns}, but a coefficient must be square.")
    require_memory(8.0 * size, f"a matrix of {size} rows")
    if sparse:
        return size, count[0]
    if symmetry == "general":
        return size, size**2
    return size, size * (size - 1 if symmetry == "skew-symmetric" else size + 1) // 2


def _table(entries: list[Line], width: int) -> Array:
    """Return the numbers, shape (entries, width), or name the first line that is wrong."""
    if not entries:
        return np.empty((0, width))
    try:
        texts = (line.text.translate(PLAIN_NUMBERS) for line in entries)
        return np.loadtxt(texts, comments="%", ndmin=2).reshape(len(entries), width)
    except ValueError:
        if len(entries) == 1:
            numbers = "one number" if width == 1 else f"{width} numbers between spaces"
            raise _bad_line(entries[0], f"{numbers}, with '.' as the decimal mark") from None
    # Halving finds the line at the speed of NumPy's parser.
    middle = len(entries) // 2
    return np.vstack([_table(entries[:middle], width), _table(entries[middle:], width)])


def _indices(table: Array, entries: list[Line], size: int) -> tuple[Array, Array]:
    indices = table[:, :2]
    valid = ((indices >= 1) & (indices <= size) & (indices == np.floor(indices))).all(axis=1)
    if not valid.all():
        raise _bad_line(entries[valid.argmin()], f"a row and a column from 1 to {size}")
    row, column = indices.T.astype(np.int64) - 1
    return row, column


def _column_order(size: int, symmetry: str) -> tuple[Array, Array]:
    """Return the positions that the array format stores: column by column, from the top."""
    if symmetry == "general":
        column, row = np.divmod(np.arange(size**2), size)
    else:
        column, row = np.triu_indices(size, k=int(symmetry == "skew-symmetric"))
    return row, column


def _assemble(values: Array, row: Array, column: Array, size: int, symmetry: str) -> Any:
    if symmetry != "general":
        mirrored, off = MIRRORS[symmetry](values), row != column
        if np.isin(row[off] * size + column[off], column[off] * size + row[off]).any():
            raise ValueError(
                f"the header says {symmetry}, which stores one triangle, but an entry and its "
                "mirror image are both given. Write 'general' in the header."
            )
        if not np.array_equal(values[~off], mirrored[~off], equal_nan=True):
            raise ValueError(f"the header says {symmetry}, but the diagonal is not. Correct one.")
        values = np.concatenate([values, mirrored[off]])
        row, column = np.concatenate([row, column[off]]), np.concatenate([column, row[off]])
    return scipy.sparse.coo_array((values, (row, column)), shape=(size, size))


def _bad_line(line: Line, expected: str) -> ValueError:
    return ValueError(f"line {line.number} is {line.text[:80]!a}, but must be {expected}.")
