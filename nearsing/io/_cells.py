"""Split lines into cells. The separator is the one under which most lines are rows of numbers."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from .._linalg import Array
from ._numbers import Row, is_value, is_word
from ._text import Line, bad_line

BLANKS = " "
# A tie goes to the earlier one: a comma may be a decimal mark, and blanks may be padding.
SEPARATORS = ("\t", ";", "|", ",", BLANKS)
SAMPLE_LINES = 200  # enough to see past any title
SAMPLE_CELLS = 20  # of a line, to tell what kind of line it is
IMAGINARY = r"[\d.]+(?:[eE][-+]?\d+)?[ij]\b"
SPACED_COMPLEX = re.compile(rf"(?<=[\d.]) +([-+]) +(?={IMAGINARY})")  # MATLAB's 1 + 2i
SPLIT_COMPLEX = re.compile(rf"(?:^|\s)-?[\d.]+(?:[eE][-+]?\d+)? +\+{IMAGINARY}")
GROUPED_BETWEEN_TABS = re.compile(r"(?:^|\t)-?\d{1,3}(?: \d{3})+(?:[.,]\d+)?(?:\t|$)")


class Table(NamedTuple):
    values: Array  # shape (rows, columns), without labels
    heading: list[str]  # the cells of the line above; aligned with `values` if as many
    first_rows: list[Row]  # as they are spelled
    labels: list[str]  # of the rows, if they have any
    lines: Array  # the number of each row's line
    separator: str
    titles: Sequence[Line] = ()
    comments: Sequence[Line] = ()


def find_separator(lines: list[Line]) -> str:
    lines = lines[:SAMPLE_LINES]
    if lines and (hint := re.fullmatch(r'"?sep=(.)"?\s*', lines[0].text)):  # as Excel reads it
        return hint[1]
    # Blanks would make two numbers of 1 234.5.
    if any("\t" in text and GROUPED_BETWEEN_TABS.search(text) for _, text in lines):
        return "\t"

    def score(separator: str) -> int:
        present = [line for line in lines if separator in line.text or separator == BLANKS]
        return sum(len(filled(row)) > 1 and is_sound(row) for row in to_rows(present, separator))

    scores = {separator: score(separator) for separator in SEPARATORS}
    if not any(scores.values()):
        # One column, or no sound row: the separator then only serves to name the cell at fault.
        return next((mark for mark in SEPARATORS if lines and mark in lines[-1].text), BLANKS)
    separator = max(scores, key=scores.__getitem__)
    for line in lines:
        if separator == BLANKS and SPLIT_COMPLEX.search(line.text):
            raise bad_line(line, "clear on whether 1 +2i is one entry or two. Write 1+2i or 1 2i")
    return separator


def filled(row: Row) -> list[str]:
    return [cell for cell in row.cells if cell]


def is_sound(row: Row) -> bool:
    """Whether the row begins as numbers do, with or without a label."""
    first, *others = filled(row)[:SAMPLE_CELLS]
    numbers = [cell for cell in others if cell not in ("i", "j")]
    return (is_value(first) or (is_word(first) and bool(numbers))) and all(map(is_value, numbers))


def typical_row(rows: list[Row]) -> list[str]:
    """Return the cells of a row that is like most, if any row holds a number."""
    numeric = [row for row in rows if is_sound(row)] or [
        row for row in rows if any(map(is_value, " ".join(filled(row)[:SAMPLE_CELLS]).split()))
    ]
    widths = Counter(len(filled(row)) for row in numeric)
    return max(map(filled, numeric[::-1]), key=lambda x: (widths[len(x)], len(x)), default=[])


def to_rows(lines: Sequence[Line], separator: str) -> list[Row]:
    """Return the rows that are not empty, without the empty cells at their ends."""
    rows = []
    for line in lines:
        cells = [cell.strip() for cell in _cells(line, separator)]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(line.number, cells, line.text))
    return rows


def _cells(line: Line, separator: str) -> list[str]:
    text = line.text
    if separator == BLANKS:
        text = text.replace("\t", BLANKS).strip()
        text = SPACED_COMPLEX.sub(r"\1", text) if "i" in text or "j" in text else text
    if '"' not in text:
        return re.split(" +", text) if separator == BLANKS else text.split(separator)
    try:
        return next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise ValueError(f"line {line.number} is no row of a table ({error}).") from None
