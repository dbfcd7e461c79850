"""Find the table of numbers in delimited text.

A cell that may be a number is never dropped or added in silence. What has one meaning is read, and
anything else is refused with its line and the cure.
"""

import re
from collections import Counter
from contextlib import suppress

import numpy as np

from .._linalg import Array, require_memory
from ._cells import BLANKS, SAMPLE_LINES, Table, find_separator, to_rows, typical_row
from ._literal import find_literal
from ._margins import CORNERS, count_labels, may_be_row, numbered_heading, without_comments
from ._numbers import Row, is_word, to_numbers
from ._text import Line, bad_line, filled_lines, unknown_format
from ._triplets import triplet_order


def read_table(text: bytes, decimal: str | None) -> Table:
    every_line = filled_lines(text)
    lines = without_comments(every_line)
    if literal := find_literal(lines):
        body, titles = literal
        table = _parsed(body, [], find_separator(body), decimal)
        # Brackets hold one matrix, however its rows are spaced.
        return table._replace(lines=table.lines[:1], titles=titles)
    kept = {line.number for line in lines}
    comments = [line for line in every_line if line.number not in kept]
    lines = _without_row_ends(lines)
    separator = find_separator(lines)
    lines = [line for line in lines if line.text.strip(f'{separator} \t"')]
    typical = typical_row(to_rows(lines[:SAMPLE_LINES], separator))
    if not typical:
        raise unknown_format(text)

    def is_row(k: int) -> bool:
        return any(may_be_row(row, typical) for row in to_rows([lines[k]], separator))

    first = next(filter(is_row, range(len(lines))), 0)
    last = next(filter(is_row, reversed(range(len(lines)))), len(lines))
    above, body = to_rows(lines[:first], separator), lines[first : last + 1]
    if heading := numbered_heading(to_rows(body[:SAMPLE_LINES], separator), len(body) - 1):
        body = body[1:]
    elif above:
        heading = above[-1].cells
    table = _parsed(_without_name(body, typical), heading, separator, decimal)
    return table._replace(titles=lines[:first] + lines[last + 1 :], comments=comments)


def _without_row_ends(lines: list[Line]) -> list[Line]:
    """Drop semicolons that only end the rows, so that they are not taken for the separator."""
    marked = [text.rstrip("; \t") for _, text in lines[:SAMPLE_LINES] if ";" in text]
    if not marked or any(";" in text or text.startswith("sep=") for text in marked):
        return lines
    return [Line(number, text.rstrip("; \t")) for number, text in lines]


def _without_name(body: list[Line], typical: list[str]) -> list[Line]:
    """Drop the `K =` before a first row."""
    first, *others = body
    name = re.match(r"\s*(?:>+\s*)?[^\W\d][\w.]*\s*=", first.text)
    if not name or len(typical) == 1 or is_word(typical[0]):
        return body
    # In "size = 2 2" above a table, the numbers are no row.
    if len(body) != len(typical) and not all(text[: name.end()].isspace() for _, text in others):
        raise bad_line(first, "a plain row. Delete the name or the line; keep one matrix to a file")
    return [Line(first.number, first.text[name.end() :]), *others]


def _parsed(body: list[Line], heading: list[str], separator: str, decimal: str | None) -> Table:
    """Return the table in which each of these lines is a row."""
    rows = to_rows(body[:SAMPLE_LINES], separator)
    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    values = _plain_values(body, width, separator, decimal)
    if values is None:  # Python's objects take about 200 bytes for each cell
        require_memory(200.0 * len(body) * width, "this table", "Save it as .mat or .npy")
        rows = to_rows(body, separator)
    for number, cells, _ in rows:
        if len(cells) != width:
            raise ValueError(
                f"line {number} has {len(cells)} cells and begins {cells[0][:40]!a}, but other "
                f"rows have {width}. Keep one matrix to a file, with only its entries in each row."
            )
    used = [k for k in range(width) if any(row.cells[k] for row in rows)]
    names = [heading[k] for k in used if k < len(heading) <= width]
    names = heading if len(heading) == len(used) else names  # a margin may serve as its corner
    rows = [row._replace(cells=[row.cells[k] for k in used]) for row in rows]
    count = 0 if triplet_order(names) else count_labels(names, rows, len(body), separator)
    _check_empty_columns(body[0], used, heading, separator, len(body), len(used) - count)
    labels = [" ".join(row.cells[:count]) for row in rows if count]
    rows = [Row(number, cells[count:], text) for number, cells, text in rows]
    values = to_numbers(rows, decimal, separator != ";") if values is None else values[:, count:]
    names = names[count:] if len(names) == len(used) else names
    lines = np.array([line.number for line in body])
    return Table(values, names, rows[:SAMPLE_LINES], labels, lines, separator)


def _check_empty_columns(
    first: Line, used: list[int], heading: list[str], separator: str, *shape: int
) -> None:
    """Refuse an empty column, unless it is a margin or even spacing. `used` are the others."""
    steps, is_square = set(np.diff(used)), shape[0] == shape[1]
    if steps - {1} and (len(steps) > 1 or not (is_square or separator == "\t")):
        raise bad_line(first, "without an empty cell. Keep one matrix to a file, and write zeros")
    named = {k for k, cell in enumerate(heading) if cell.lower() not in CORNERS}
    for k in (
        named.difference(used) if separator != BLANKS and named >= set(used[1:] or used) else ()
    ):
        # A title may stand in the margin, or have more commas than a row.
        is_written = used[0] < k <= first.text.count(separator)
        if is_written or (not is_square and (k < used[0] or len(named) == shape[0])):
            raise bad_line(first, f"filled under the heading {heading[k][:40]!a}. Write zeros too")


def _plain_values(body: list[Line], width: int, separator: str, mark: str | None) -> Array | None:
    """Return the cells if NumPy's parser, which is much the quicker, can be trusted with them."""
    if separator != ";" and mark != ",":
        with suppress(ValueError):
            texts, delimiter = [text for _, text in body], separator.strip(BLANKS) or None
            values = np.loadtxt(texts, delimiter=delimiter, comments=None, ndmin=2)
            if values.shape == (len(body), width) and np.isfinite(values).all():
                return values
    return None
