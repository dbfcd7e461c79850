"""Find the rows of a matrix in brackets, as MATLAB, Python and JSON write it."""

import re

from ._text import Line, bad_line

OPENING = re.compile(
    r"\s*(?:(?:>+\s*)?(?P<name>[^\W\d][\w.]*)[^=\[]*=\s*)?"
    r"(?:(?:np\.|numpy\.)?(?:array|[mM]atrix|sparse)\()?"
    r"(?=\[(?!\d+,\]\s)[\[\s]*(?:[-+(.]*\d|(?:\.\.\.)?\s*$))"
)
# A line of a plain table begins with a number, or ends with two.
TABLE_ROW = re.compile(r"^[\s,;|(]*[-+.]*\d|[\d.ij)][\s,;|]+[-+.(]*\d[-+.\deEij)]*[\s,;|]*$")
# NumPy pads the real part of a complex number: 1. +2.j.
PADDED_COMPLEX = re.compile(r"(?<=[\d.]) +(?=[-+][\d.]+(?:e[-+]\d+)?j)")


def find_literal(lines: list[Line]) -> tuple[list[Line], list[Line]] | None:
    """Return the rows and the lines around them, if all numbers stand in one pair of brackets."""
    for first, line in enumerate(lines):
        if opening := OPENING.match(line.text):
            inside = [Line(line.number, line.text[opening.end() :]), *lines[first + 1 :]]
            break
        if TABLE_ROW.search(line.text):
            return None
    else:
        return None
    rows, length, tail = _bracketed_rows(inside)
    below = inside[length:]
    if not rows or any(TABLE_ROW.search(line.text) for line in below):
        return None
    if not re.fullmatch(r"(?:,\s*dtype=[\w.]+)?\)?[;\s]*", tail):
        raise bad_line(lines[first + length - 1], "the end of the matrix. Write out its entries")
    for line in below:
        changes_it = opening["name"] and re.match(rf"\s*{opening['name']}\b.*=", line.text)
        if changes_it or OPENING.match(line.text):
            raise bad_line(line, "deleted. Keep one matrix to a file, with its entries written out")
    return rows, lines[:first] + below


def _bracketed_rows(lines: list[Line]) -> tuple[list[Line], int, str]:
    """Return the rows, the number of lines up to the closing bracket, and the text after it."""
    rows, depth = [Line(0, "")], 0
    for length, line in enumerate(lines, 1):
        text = line.text.rstrip().removesuffix("...")
        for piece in re.finditer(r"[\[\];]|[^\[\];]+", text):
            depth += (piece[0] == "[") - (piece[0] == "]")
            if depth > 2 or (depth == 2 and piece[0] == ";"):
                raise bad_line(line, "part of one matrix. Save 3-D arrays as .npy or .mat")
            if not depth:
                filled = [Line(number, row.strip(" ,\t")) for number, row in rows]
                return [row for row in filled if row.text], length, text[piece.end() :]
            if piece[0] in "[];":
                rows.append(Line(0, ""))
            else:
                cells = PADDED_COMPLEX.sub("", piece[0]) if depth == 2 else piece[0]
                rows[-1] = Line(rows[-1].number or line.number, f"{rows[-1].text} {cells}")
        # Within inner brackets, or after three dots, a row goes on in the next line.
        if depth == 1 and text == line.text.rstrip():
            rows.append(Line(0, ""))
    raise bad_line(lines[-1], "followed by a closing bracket. Copy the whole matrix")
