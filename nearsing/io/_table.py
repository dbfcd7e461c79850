"""Find the table of numbers in delimited text.

The separator is the one under which most lines are rows of numbers. Titles and notes may stand
above and below the table, and words may label its rows. A line that could be a damaged row is
never skipped: it is an error.
"""

import csv
import re
from collections import Counter
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .._linalg import Array, require_memory
from ._numbers import MISSING, Row, is_value, is_word, to_numbers
from ._text import Line, filled_lines, unknown_format
from ._titles import SAMPLE_LINES, count_cells, first_cells, split_off_titles

BLANKS = " "
# A tie goes to the earlier one: a comma may be a decimal mark, and blanks may be padding.
SEPARATORS = ("\t", ";", "|", ",", BLANKS)
COMMENT = re.compile(r"\s*(?:[#%!]|//|\*\*)")
BYTES_PER_CELL = 200  # of Python's objects, where NumPy's parser does not serve
TOTALS = {"total", "totals", "sum"}


class Table(NamedTuple):
    values: Array  # shape (rows, columns), without labels that are words
    heading: list[str]  # the cells of the line above; aligned with `values` if as many
    first_rows: list[Row]  # as they are spelled
    has_row_labels: bool = False


def read_table(text: bytes, decimal: str | None) -> Table:
    lines = [line for line in filled_lines(text) if not _is_comment(line.text)]
    separator = _separator(lines[:SAMPLE_LINES])
    sample = _rows(lines[:SAMPLE_LINES], separator)
    if not any(count_cells(row, is_value) for row in sample):
        raise unknown_format(text)
    heading, body = split_off_titles(sample)
    if separator != ";" and decimal != ",":
        with suppress(ValueError):
            texts = [line.text for line in lines if line.number >= body[0].number]
            delimiter = None if separator == BLANKS else separator
            values = np.loadtxt(texts, delimiter=delimiter, comments=None, ndmin=2)
            if np.isfinite(values).all():
                return Table(values, heading, body)
    n_cells = len(lines) * max(len(row.cells) for row in body)
    require_memory(float(BYTES_PER_CELL * n_cells), "this table", "Save it as .mat or .npy")
    return _any_table(_rows(lines, separator), decimal, point_is_usual=separator != ";")


def _any_table(rows: list[Row], decimal: str | None, *, point_is_usual: bool) -> Table:
    heading, body = split_off_titles(rows)
    width = Counter(len(row.cells) for row in body).most_common(1)[0][0]
    for number, cells in body:
        if len(cells) != width:
            raise ValueError(
                f"line {number} has {len(cells)} cells and begins {cells[0][:40]!a}, but other "
                f"rows have {width}. Keep one matrix to a file, with every entry written out."
            )
    # An empty column is a margin, unless it has a heading.
    headed = [bool(cell) for cell in heading] if len(heading) == width else [False] * width
    kept = [k for k in range(width) if (k and headed[k]) or any(row.cells[k] for row in body)]
    is_grid = len(kept) > 1 and (len(body) > 1 or len(heading) == width)  # and no line of prose
    has_labels = is_grid and all(is_word(row.cells[kept[0]]) for row in body)
    if has_labels and body[-1].cells[kept[0]].lower() in TOTALS:
        raise ValueError(f"line {body[-1].number} holds totals, not a row of a matrix. Delete it.")
    kept = kept[has_labels:]
    body = [Row(number, [cells[k] for k in kept]) for number, cells in body]
    heading = [heading[k] for k in kept] if len(heading) == width else heading
    values = to_numbers(body, decimal, point_is_usual=point_is_usual)
    return Table(values, heading, body[:SAMPLE_LINES], has_labels)


def _is_comment(text: str) -> bool:
    return bool(COMMENT.match(text)) and not MISSING.match(text.lstrip())


def _separator(lines: list[Line]) -> str:
    if lines and (hint := re.fullmatch(r'"?sep=(.)"?\s*', lines[0].text)):  # as Excel reads it
        return hint[1]

    def rows_of_numbers(separator: str) -> int:
        present = [line for line in lines if separator in line.text or separator == BLANKS]
        rows = (first_cells(row) for row in _rows(present, separator))
        return sum(
            len(cells) > 1
            and (is_value(cells[0]) or is_word(cells[0]))
            and all(map(is_value, cells[1:]))
            for cells in rows
        )

    scores = {separator: rows_of_numbers(separator) for separator in SEPARATORS}
    if any(scores.values()):
        return max(scores, key=scores.__getitem__)
    # One column, or no sound row: the separator then only serves to name the cell at fault.
    return next((mark for mark in SEPARATORS if lines and mark in lines[-1].text), BLANKS)


def _rows(lines: list[Line], separator: str) -> list[Row]:
    """Return the rows that are not empty, without the empty cells at their ends."""
    rows = []
    for line in lines:
        cells = [cell.strip() for cell in _cells(line, separator)]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(line.number, cells))
    return rows


def _cells(line: Line, separator: str) -> list[str]:
    text = line.text.replace("\t", BLANKS).strip() if separator == BLANKS else line.text
    if '"' not in text:
        return re.split(" +", text) if separator == BLANKS else text.split(separator)
    try:
        return next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise ValueError(f"line {line.number} is no row of a table ({error}).") from None
