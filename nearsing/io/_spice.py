"""Read the matrix that ngspice's `mdump` writes, in the format of the library Sparse 1.3.

After a title comes the line `size real` or `size complex`. The entries follow as in Matrix Market,
and a line of zeros closes them.
"""

import re
from typing import Any

from ._matrix_market import read_entries
from ._triangle import assemble

HEADER = re.compile(rb"(?i)\A((?:.*\n){0,3}?[ \t]*(\d+)[ \t]+(real|complex)[ \t]*\n)")


def is_spice(text: bytes) -> bool:
    return bool(HEADER.match(text))


def read_spice(text: bytes) -> Any:
    _, header, size, field, body = HEADER.split(text)
    if b"matrix is factored" in header:
        raise ValueError("this dump holds LU factors. Dump the circuit before it is factored.")
    closing = re.search(rb"(?m)^[ \t]*0[ \t]+0[ \t]", body)
    if not closing:
        raise ValueError("this dump of a circuit lacks its closing line '0 0 0.0'. Save it again.")
    shape, is_complex = (int(size), int(size)), field.lower() == b"complex"
    first_line = header.count(b"\n") + 1
    (row, column), values = read_entries(
        body[: closing.start()], first_line, shape, True, is_complex
    )
    return assemble(values, row, column, shape, "general")
