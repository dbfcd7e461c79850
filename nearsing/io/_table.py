"""Find the table of numbers in delimited text.

One rule holds throughout: a cell that may be a number is never dropped or added in silence. What
has one meaning is read, and anything else is refused with its line and the cure.
"""

import re
from collections import Counter
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .._linalg import Array, require_memory
from ._cells import BLANKS, SAMPLE_LINES, filled, find_separator, to_rows
from ._comments import without_comments
from ._headings import check_empty_columns, is_label_column, numbered_heading
from ._literal import find_literal
from ._numbers import Row, is_value, is_word, to_numbers
from ._text import Line, bad_line, filled_lines, unknown_format
from ._titles import about_skipped, may_be_row, typical_row

BYTES_PER_CELL = 200  # of Python's objects, where NumPy's parser does not serve
ASSIGNMENT = re.compile(r"\s*(?:>+\s*)?[^\W\d][\w.]*\s*=")


class Table(NamedTuple):
    values: Array  # shape (rows, columns), without labels that are words
    heading: list[str]  # the cells of the line above; aligned with `values` if as many
    first_rows: list[Row]  # as they are spelled
    labels: list[str]  # of the rows, if they have any
    lines: Array  # the number of each row's line
    separator: str
    comment_lines: frozenset[int] = frozenset()
    notes: tuple[str, ...] = ()  # warnings, to be given if the table is read


def read_table(text: bytes, decimal: str | None) -> Table:
    every_line = filled_lines(text)
    lines = without_comments(every_line)
    if literal := find_literal(lines):
        table = _parsed(literal.rows, [], find_separator(literal.rows), decimal)
        # Brackets hold one matrix, however its rows are spaced.
        notes = about_skipped(literal.others, 0)
        return table._replace(lines=table.lines[:1], notes=tuple(notes))
    comments = {line.number for line in every_line} - {line.number for line in lines}
    lines = _without_row_ends(lines)
    separator = find_separator(lines)
    lines = [line for line in lines if line.text.strip(f'{separator} \t"')]
    model = typical_row(to_rows(lines[:SAMPLE_LINES], separator))
    if model is None:
        raise unknown_format(text)

    def is_row(k: int) -> bool:
        return any(may_be_row(row, model) for row in to_rows([lines[k]], separator))

    first = next(filter(is_row, range(len(lines))), 0)
    last = next(filter(is_row, reversed(range(len(lines)))), len(lines))
    above, body = to_rows(lines[:first], separator), lines[first : last + 1]
    if heading := numbered_heading(to_rows(body[:SAMPLE_LINES], separator), len(body) - 1):
        body = body[1:]
    elif above:
        heading = above[-1].cells
    table = _parsed(_without_name(body, model), heading, separator, decimal)
    notes = about_skipped([*above, *lines[last + 1 :]], table.values.shape[1])
    rows, columns = table.values.shape
    ends = (text.rstrip(" ")[-1] for _, text in body)
    if rows == columns + 1 > 2 and separator != BLANKS and all(end == separator for end in ends):
        notes.append(
            f"line {body[0].number} and all below end in an empty cell, and are read as a "
            f"{rows}x{columns} matrix. If that column holds zeros, write them."
        )
    if table.labels:
        notes += _about_marked_rows([x for x in every_line if x.number in comments], table)
    return table._replace(comment_lines=frozenset(comments), notes=tuple(notes))


def _about_marked_rows(comments: list[Line], table: Table) -> list[str]:
    """A label such as #1 makes a comment of its row. Only a square table may do without it."""
    rows, columns = table.values.shape
    doubts = [
        f"line {row.number} is a comment, but may be a row with the label {row.cells[0][:40]!a}. "
        "Delete the mark if it is a row, or else the line."
        for row in to_rows(comments, table.separator)
        if len(filled(row)) == columns + 1 and all(map(is_value, filled(row)[1:]))
    ]
    if doubts and rows != columns:
        raise ValueError(doubts[0])
    return doubts


def _without_row_ends(lines: list[Line]) -> list[Line]:
    """Drop semicolons that only end the rows, so that they are not taken for the separator."""
    marked = [text.rstrip("; \t") for _, text in lines[:SAMPLE_LINES] if ";" in text]
    if not marked or any(";" in text or text.startswith("sep=") for text in marked):
        return lines
    return [Line(number, text.rstrip("; \t")) for number, text in lines]


def _without_name(body: list[Line], model: Row) -> list[Line]:
    """Drop the `K =` before a first row."""
    name = ASSIGNMENT.match(body[0].text)
    if not name or len(filled(model)) == 1 or is_word(filled(model)[0]):
        return body
    # In "size = 2 2" above a table, the numbers are no row.
    is_aligned = all(line.text[: name.end()].isspace() for line in body[1:])
    if len(body) != len(filled(model)) and not is_aligned:
        raise bad_line(
            body[0], "a plain row. Delete the name or the line, and keep one matrix to a file"
        )
    return [Line(body[0].number, body[0].text[name.end() :]), *body[1:]]


def _parsed(body: list[Line], heading: list[str], separator: str, decimal: str | None) -> Table:
    """Return the table in which each of these lines is a row."""
    sample = to_rows(body[:SAMPLE_LINES], separator)
    numbers = np.array([line.number for line in body])
    width = Counter(len(row.cells) for row in sample).most_common(1)[0][0]
    if separator != ";" and decimal != ",":
        values = np.empty((0, 0))
        with suppress(ValueError):
            texts, delimiter = [text for _, text in body], separator.strip(BLANKS) or None
            values = np.loadtxt(texts, delimiter=delimiter, comments=None, ndmin=2)
        if values.shape == (len(body), width) and np.isfinite(values).all():
            check_empty_columns(sample[0], [*range(width)], len(body), heading, separator)
            return Table(values, heading, sample, [], numbers, separator)
    require_memory(
        float(BYTES_PER_CELL * len(body) * width), "this table", "Save it as .mat or .npy"
    )
    rows = to_rows(body, separator)
    for number, cells, _ in rows:
        if len(cells) != width:
            raise ValueError(
                f"line {number} has {len(cells)} cells and begins {cells[0][:40]!a}, but other "
                f"rows have {width}. Keep one matrix to a file, with every entry written out, and "
                "begin any other line with #."
            )
    used = [k for k in range(width) if any(row.cells[k] for row in rows)]
    has_labels = is_label_column(rows, heading, used)
    labels = [row.cells[used[0]] for row in rows] if has_labels else []
    kept = used[has_labels:]
    check_empty_columns(rows[0], kept, len(rows), heading, separator)
    rows = [row._replace(cells=[row.cells[k] for k in kept]) for row in rows]
    heading = [heading[k] for k in kept] if len(heading) == width else heading
    values = to_numbers(rows, decimal, point_is_usual=separator != ";")
    return Table(values, heading, rows[:SAMPLE_LINES], labels, numbers, separator)
