"""Cut a MAT-file of version 5 to 7 into its variables, and check each before SciPy reads it.

An element is a tag, which gives its type and length, and data padded to 8 bytes; up to 4 bytes of
data may sit in the tag itself. A variable is a MATRIX element, perhaps inside a COMPRESSED one. Its
data are elements again: flags, dimensions, name and contents. A struct's contents are the length
of a field's name, the names, and a MATRIX for each field.
"""

import struct
import zlib
from collections.abc import Iterator
from itertools import islice
from typing import IO, NamedTuple

import numpy as np

from ._limits import Allowance, check_nesting

TEXT, MATRIX, COMPRESSED = 1, 14, 15  # types of element
CELL, STRUCT, OBJECT, OPAQUE = 1, 2, 3, 17  # classes of matrix; an opaque one has no dimensions


class Element(NamedTuple):
    kind: int
    data: memoryview
    whole: memoryview  # with its tag and padding
    order: str  # of the bytes

    @classmethod
    def first(cls, content: bytes | memoryview, order: str) -> "Element":
        view, (kind, length) = memoryview(content), struct.unpack_from(order + "II", content)
        if kind >> 16:
            return cls(kind & 0xFFFF, view[4 : 4 + (kind >> 16)], view[:8], order)
        return cls(kind, view[8 : 8 + length], view[: 8 + length + -length % 8], order)

    def parts(self) -> Iterator["Element"]:
        rest = self.data
        while len(rest) >= 8:
            yield (part := Element.first(rest, self.order))
            rest = rest[len(part.whole) :]

    def integers(self) -> list[int]:
        return list(map(int, np.frombuffer(self.data, self.order + "u4")))


def places(stream: IO[bytes], order: str) -> Iterator[tuple[str, range]]:
    """Yield each variable's name and its bytes in the file, reading only its beginning."""
    position, end = stream.tell(), stream.seek(0, 2)
    while stream.seek(position) < end:
        head = stream.read(4096)
        kind, length = struct.unpack_from(order + "II", head)
        if kind not in (MATRIX, COMPRESSED) or position + 8 + length > end:
            raise ValueError(f"no whole variable begins at byte {position}")
        flags, sizes, name = islice(Element.first(_inflated(head, order, 4096), order).parts(), 3)
        name = sizes if flags.integers()[0] & 0xFF == OPAQUE else name
        yield str(name.data, "latin-1"), range(position, position := position + 8 + length)


def read_matrix(stream: IO[bytes], order: str, place: range, allowance: Allowance) -> bytes:
    """Return a variable's MATRIX, if it is within the limits."""
    allowance.check(len(place))
    stream.seek(place.start)
    variable = stream.read(len(place))
    allowance.check(struct.unpack_from(order + "II", _inflated(variable, order, 8))[1])
    matrix = _inflated(variable, order, int(allowance.total) + 1)  # the tag may be wrong
    allowance.spend(len(matrix))
    _check_containers(Element.first(matrix, order), 0)
    return matrix


def _inflated(variable: bytes, order: str, limit: int) -> bytes:
    kind, data, *_ = Element.first(variable, order)
    return zlib.decompressobj().decompress(data, limit) if kind == COMPRESSED else variable


def _check_containers(matrix: Element, depth: int) -> None:
    """SciPy recurses into cells and structs, and allocates what they announce."""
    check_nesting(depth)
    parts = list(matrix.parts())
    is_container = parts and parts[0].integers()[0] & 0xFF in (CELL, STRUCT, OBJECT)
    if is_container and np.prod(parts[1].integers(), dtype=float) > len(matrix.data):
        raise ValueError("a cell or struct announces more than it holds")
    for part in parts:
        if part.kind == MATRIX:
            _check_containers(part, depth + 1)


def fields(matrix: bytes, order: str) -> Iterator[tuple[str, bytes]]:
    """Yield the name and the MATRIX of each field of a single struct; nothing for others."""
    flags, sizes, _, *contents = Element.first(matrix, order).parts()
    if flags.integers()[0] & 0xFF != STRUCT or set(sizes.integers()) != {1}:
        return
    width, names, *values = contents
    # A variable needs a name. This one is as long as the empty name of a field.
    any_name = struct.pack(order + "I4s", 1 << 16 | TEXT, b"x")
    for name, value in zip(
        np.frombuffer(names.data, f"S{width.integers()[0]}"), values, strict=True
    ):
        parts = [any_name if k == 2 else part.whole for k, part in enumerate(value.parts())]
        yield name.partition(b"\0")[0].decode("latin-1"), b"".join([value.whole[:8], *parts])
