"""Cut a MAT-file of version 5 to 7 into its variables, so that SciPy can read each alone.

After a header of 128 bytes the file is a row of elements. An element is a tag, which gives its
type and length, and data padded to 8 bytes; up to 4 bytes of data may sit in the tag itself. A
variable is a MATRIX element, perhaps inside a COMPRESSED one. Its data are elements again: flags,
dimensions, name and contents. A struct's contents are the length of a field's name, the names,
and a MATRIX for each field.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from itertools import islice
from typing import IO, NamedTuple

from ._limits import CHUNK_BYTES, Allowance, check_nesting

HEADER_BYTES, TAG_BYTES = 128, 8
TEXT, MATRIX, COMPRESSED = 1, 14, 15  # types of element
CELL, STRUCT, OBJECT, OPAQUE = 1, 2, 3, 17  # classes of matrix; an opaque one has no dimensions
NAME_WITHIN = 4096  # bytes from the start of a variable, compressed or not


class Element(NamedTuple):
    """A type, and the offsets of the tag, the data, their end, and the next element."""

    kind: int
    tag: int
    start: int
    stop: int
    following: int


class MatFile:
    """The variables of an open file."""

    def __init__(self, stream: IO[bytes]) -> None:
        self.stream, self.header = stream, stream.read(HEADER_BYTES)
        self.order = "<" if self.header.endswith(b"IM") else ">"
        self.allowance = Allowance()

    def variables(self) -> Iterator[tuple[str, Element]]:
        """Yield each variable's name and its place in the file."""
        position, end = HEADER_BYTES, self.stream.seek(0, 2)
        while position < end:
            self.stream.seek(position)
            kind, length = struct.unpack(self.order + "II", self.stream.read(TAG_BYTES))
            start, stop = position + TAG_BYTES, position + TAG_BYTES + length
            if kind not in (MATRIX, COMPRESSED) or stop > end:
                raise ValueError(f"no whole variable begins at byte {position}")
            place = Element(kind, position, start, stop, stop)
            # MATLAB keeps the workspace of its function handles under an empty name.
            if name := self._name(next(self._chunks(place, NAME_WITHIN))):
                yield name, place
            position = stop

    def matrix(self, place: Element) -> bytes:
        """Return a variable's MATRIX element, expanded, if it is within the limits."""
        self.allowance.check(self._element(next(self._chunks(place, NAME_WITHIN)), 0).stop)
        self.allowance.spend_on(self._chunks(place, CHUNK_BYTES))  # the tag may be wrong
        matrix = b"".join(self._chunks(place, CHUNK_BYTES))
        self._check_containers(matrix)
        return matrix

    def fields(self, matrix: bytes) -> Iterator[tuple[str, bytes]]:
        """Yield the name and the MATRIX of each field of a single struct; nothing for others."""
        if self._class(matrix, 0) != STRUCT or self._count(matrix, 0) != 1:
            return
        _, _, _, width, names, *values = self._parts(matrix, 0)
        (step,) = struct.unpack_from(self.order + "i", matrix, width.start)
        for first, value in zip(range(names.start, names.stop, step), values, strict=True):
            name = matrix[first : first + step].partition(b"\0")[0].decode("latin-1")
            yield name, self._named(matrix[value.tag : value.following])

    def _named(self, field: bytes) -> bytes:
        """Return a field as a variable: its empty name gives way to one of the same length."""
        for name in islice(self._parts(field, 0), 2, 3):
            small = struct.pack(self.order + "I4s", 1 << 16 | TEXT, b"x")
            return field[: name.tag] + small + field[name.following :]
        return field

    def _chunks(self, place: Element, size: int) -> Iterator[bytes]:
        position = place.start if place.kind == COMPRESSED else place.tag
        inflater = zlib.decompressobj()
        while position < place.stop:
            self.stream.seek(position)
            data = self.stream.read(min(size, place.stop - position))
            position += size
            if place.kind != COMPRESSED:
                yield data
                continue
            while chunk := inflater.decompress(data, size):
                yield chunk
                data = inflater.unconsumed_tail

    def _element(self, data: bytes, tag: int) -> Element:
        kind, length = struct.unpack_from(self.order + "II", data, tag)
        if kind >> 16:
            return Element(kind & 0xFFFF, tag, tag + 4, tag + 4 + (kind >> 16), tag + TAG_BYTES)
        start = tag + TAG_BYTES
        return Element(kind, tag, start, start + length, start + length + -length % TAG_BYTES)

    def _parts(self, data: bytes, tag: int) -> Iterator[Element]:
        position, end = tag + TAG_BYTES, min(self._element(data, tag).stop, len(data))
        while position + TAG_BYTES <= end:
            yield (part := self._element(data, position))
            position = part.following

    def _class(self, data: bytes, tag: int) -> int | None:
        for flags in self._parts(data, tag):
            return int(struct.unpack_from(self.order + "I", data, flags.start)[0] & 0xFF)
        return None

    def _count(self, data: bytes, tag: int) -> int:
        _, sizes = islice(self._parts(data, tag), 2)
        return math.prod(
            size for (size,) in struct.iter_unpack(self.order + "I", data[sizes.start : sizes.stop])
        )

    def _name(self, head: bytes) -> str:
        *_, name = islice(self._parts(head, 0), 2 if self._class(head, 0) == OPAQUE else 3)
        return head[name.start : name.stop].decode("latin-1")

    def _check_containers(self, matrix: bytes) -> None:
        """SciPy recurses into cells and structs, and allocates what they announce."""
        position, ends = 0, list[int]()
        while position + TAG_BYTES <= len(matrix):
            element = self._element(matrix, position)
            if element.kind != MATRIX:
                position = element.following
                continue
            ends = [end for end in ends if end > position]
            check_nesting(len(ends))
            is_container = self._class(matrix, position) in (CELL, STRUCT, OBJECT)
            if is_container and self._count(matrix, position) > len(matrix):
                raise ValueError("a cell or struct announces more than it holds")
            ends.append(element.stop)
            position = element.start
