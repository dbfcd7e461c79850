"""Read the text format that Octave's `save` writes by default.

A variable is a line `# name:`, a line `# type:`, its sizes in lines of that form, and its data.
The parts of a cell or a struct follow as variables. Only their count shows where they end, so
every variable is walked through, but only those that are wanted are parsed.
"""

import math
import re
from typing import Any, NamedTuple

import numpy as np

from .._linalg import Array, object_array
from ._limits import check_nesting
from ._triangle import assemble
from ._variables import Other, Request, Variables, read_apart, reporting_damage

OCTAVE_TEXT = re.compile(rb"(?:\s*[#%].*\n)*?\s*[#%] name:.*\n[#%] type:")
START = re.compile(rb"^[#%] name: *(.*)\n[#%] type: *(?:global )?(.*)\n", re.MULTILINE)
KEYWORD = re.compile(rb"[#%] (\w+): *(.*)\n")
LENGTH = re.compile(rb"^[#%] length: *(\d+)[ \t]*\n", re.MULTILINE)
NUMERIC = re.compile(r"(?:\w+ )*(?:matrix|scalar|bool)")


class Entry(NamedTuple):
    name: str
    kind: str
    keywords: dict[str, str]
    shape: tuple[int, ...]
    data: slice  # of the text
    parts: list["Entry"]


def read_octave_text(content: bytes, request: Request) -> Variables:
    if re.match(rb".*\r\n", content):
        content = content.replace(b"\r\n", b"\n")
    variables, position = Variables(), 0
    while START.search(content, position):
        with reporting_damage("Octave file"):
            entry, position = _entry(content, position, 0)
        if request.wants(entry.name):
            variables[entry.name] = read_apart(_value, entry, content)
    return variables


def _entry(text: bytes, position: int, depth: int) -> tuple[Entry, int]:
    """Return the next variable and the position of its end."""
    check_nesting(depth)
    start = START.search(text, position)
    if not start:
        raise ValueError("a cell or a struct lacks a part")
    name, kind = (x.decode(errors="replace").strip() for x in start.groups())
    keywords, position = {}, start.end()
    while (found := KEYWORD.match(text, position)) and found[1] not in (b"name", b"length"):
        keywords[found[1].decode()], position = found[2].decode(errors="replace"), found.end()
    if "ndims" in keywords:
        line_end = text.index(b"\n", position) + 1
        shape, position = tuple(map(int, text[position:line_end].split())), line_end
    else:
        shape = tuple(
            int(keywords.get(key, keywords.get("size", 1))) for key in ("rows", "columns")
        )
    if min(shape) < 0:
        raise ValueError(f"{name} has a negative size")
    if kind.endswith("string"):
        position = _after_string(text, position, keywords, shape)
    following = START.search(text, position)
    data = slice(position, following.start() if following else len(text))
    parts, position = [], data.stop
    for _ in range(_count_parts(kind, shape, text, data)):
        part, position = _entry(text, position, depth + 1)
        parts.append(part)
    return Entry(name, kind, keywords, shape, data, parts), position


def _after_string(
    text: bytes, position: int, keywords: dict[str, str], shape: tuple[int, ...]
) -> int:
    """Skip text by its length, since it may hold lines that look like a variable."""
    if "ndims" in keywords:
        return position + math.prod(shape)
    for _ in range(int(keywords.get("elements", 1))):
        length = LENGTH.match(text, position)
        if not length:
            raise ValueError("a string lacks its length")
        position = text.index(b"\n", length.end() + int(length[1])) + 1
    return position


def _count_parts(kind: str, shape: tuple[int, ...], text: bytes, data: slice) -> int:
    if NUMERIC.fullmatch(kind):
        return 0
    if kind == "cell":
        return math.prod(shape)
    if length := LENGTH.search(text, data.start, data.stop):  # of fields, or of captured values
        return int(length[1])
    # A handle to a subfunction ends with a cell of its parents' names.
    if cell := re.search(rb"# rows: (\d+)\n# columns: (\d+)\n\Z", text[data]):
        return int(cell[1]) * int(cell[2])
    return int(kind == "lazy_index")


def _value(entry: Entry, text: bytes) -> Any:
    kind, shape = entry.kind, entry.shape
    if kind.endswith("struct") and math.prod(shape) == 1:
        # Each field of a struct array is a cell, even if the array has one element.
        fields = {x.name: x.parts[0] if kind == "struct" and x.parts else x for x in entry.parts}
        return {name: read_apart(_value, field, text) for name, field in fields.items()}
    if kind == "cell":
        return object_array([_value(part, text) for part in entry.parts]).reshape(shape, order="F")
    if not NUMERIC.fullmatch(kind):
        return Other("text" if kind.endswith("string") else kind)
    if "sparse" in kind:
        values, row, column = _numbers(entry, text, int(entry.keywords["nnz"]), n_indices=2)
        return assemble(values, row, column, shape)
    if "diagonal" in kind or "permutation" in kind:
        (values,) = _numbers(entry, text, min(shape))
        count = np.arange(1, min(shape) + 1)
        if "diagonal" in kind:
            return assemble(values, count, count, shape)
        matrix = assemble(np.ones(len(count)), values, count, shape)
        return matrix if entry.keywords["orient"].strip() == "c" else matrix.T
    (values,) = _numbers(entry, text, math.prod(shape))
    return values.reshape(shape, order="F" if "ndims" in entry.keywords else "C")


def _numbers(entry: Entry, text: bytes, count: int, n_indices: int = 0) -> tuple[Array, ...]:
    """Return the values of `count` entries, and then their rows and columns if they have any."""
    is_complex, data = "complex" in entry.kind, text[entry.data]
    data = re.sub(rb"[#%].*", b"", data).replace(b"NA", b"NaN")
    words = (data.translate(bytes.maketrans(b"(),", b"   ")) if is_complex else data).split()
    width = n_indices + 1 + is_complex
    if len(words) != count * width:
        line = text.count(b"\n", 0, entry.data.start) + 1
        raise ValueError(f"{count * width} numbers must follow from line {line}, not {len(words)}")
    table = np.fromiter(map(float, words), float, len(words)).reshape(count, width)
    values = np.ascontiguousarray(table[:, n_indices:])
    if "float" in entry.kind:  # its digits are only enough to tell one single from the next
        values = values.astype(np.float32).astype(float)
    return (values.view(complex) if is_complex else values).ravel(), *table.T[:n_indices]
