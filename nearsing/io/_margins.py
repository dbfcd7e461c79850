"""The rule for the comments, titles and labels of a table, as the manual gives it.

1. A comment is left out, but nothing that stands in the place of a number.
2. A line above or below the rows is a title only if it cannot be a row.
3. A first column of words holds labels.
4. Numbers are labels only beside or below a corner: a cell that is empty, missing or in `CORNERS`.

`_doubts` refuses what this leaves open.
"""

import re
from itertools import groupby, takewhile

from ._cells import BLANKS, filled
from ._numbers import (
    MISSING,
    Row,
    are_words,
    indices,
    is_count,
    is_rising,
    is_value,
    is_word,
    may_be_number,
)
from ._text import Line

CORNERS = {"", "id", "index", "row", "node", "dof", "label", "name", "no", "no.", "unnamed: 0"}
COLUMN_NAME = re.compile(r"[^\W\d]{1,2}|(?:[^\W\d]+[ .]?)?\d+")  # x, uy, V1 or 7; no title's word
PROSE = re.compile(r"\b[^\W\d_]{3,} [^\W\d_]{3,}\b")
MARK = re.compile(r"[#%!]|//|\*\*")
# Spreadsheets and Fortran fill a field with these marks if its number is too wide.
OVERFLOW = re.compile(r"[#*]{3,}[\s,;|]*[-+.]*\d[-+.,;|#*\s\ded]*$", re.IGNORECASE)
# A comment follows a number and has some text. In "5 %;6 %" the marks mean per cent.
TRAILING = re.compile(
    r"(?:\d[.ij)]*[\]\s,;]*?|[\[\]];?|\.\.\.)"
    r"(\s(?:#|!|//).*\w.*|(?<=[\d;\]])#.*\w.*|%(?![ ]*[,;|\t])[^%]*[^\W\d_]{2}.*|\s%\s*[^\W\d].*)"
)
RULE = re.compile(r"[\s|+:]*[-=_─]{3}[-=_─\s|+:]*")


def without_comments(lines: list[Line]) -> list[Line]:
    """Return the lines that are more than a comment or a rule, without a comment at their end."""
    kept = []
    for line in lines:
        if mark := MARK.search(line.text):
            start = line.text[: mark.start()]
            if not start.strip() and _is_comment(line.text[mark.start() :]):
                continue
            if (end := TRAILING.search(line.text)) and _is_trailing_comment(end):
                line = Line(line.number, line.text[: end.start(1)])
        if not RULE.fullmatch(line.text):
            kept.append(line)
    return kept


def _is_trailing_comment(end: re.Match[str]) -> bool:
    # In "case 5% damping,4,1" the mark belongs to a label, since the entries follow it.
    entries = re.search(r"([,;|\t])[-+. ]*\d\S*\s*$", end[1])
    is_in_label = entries and entries[1] not in end.string[: end.start(1)]
    return _is_comment(end[1].lstrip()) and not is_in_label


def _is_comment(text: str) -> bool:
    return not MISSING.match(text) and not OVERFLOW.match(text)


def may_be_row(row: Row, typical: list[str]) -> bool:
    """A damaged row stays in the table, where it is an error."""
    cells, n_labels = filled(row), int(is_word(typical[0]) and len(typical) > 1)
    is_as_wide = len(typical) in (len(cells), len(row.cells))
    # An open bracket may carry a factor or a sign for the rows that follow.
    if is_value(cells[0]) or row.text.count("[") != row.text.count("]"):
        return True
    entries = cells[n_labels:] or cells
    if is_as_wide and all(map(may_be_number, entries)) and not PROSE.search(cells[0]):
        return True
    if all(map(is_word, cells)):  # such as a row of i and pi
        return is_as_wide and len(typical) - n_labels > 1 and not are_words(cells)
    if not any(is_word(part) for cell in cells for part in cell.split()):
        return any(map(str.isdigit, row.text))
    longest = max((len([*run]) for found, run in groupby(cells, is_value) if found), default=0)
    # Between blanks, a sentence may have as many words as a row has cells.
    if PROSE.search(row.text) and all(" " not in cell for cell in cells):
        return longest >= max(len(typical) - n_labels, 2)
    is_alike = is_as_wide or sum(map(is_word, cells)) <= n_labels
    return longest >= (1 if is_alike else len(typical) - n_labels)


def numbered_heading(rows: list[Row], n_rows: int) -> list[str]:
    """Return the first row if it labels the `n_rows` below, and does not just lack a cell."""
    width = len(rows[-1].cells)
    margin = width - len(filled(rows[-1]))
    heading = [""] * (len(rows[0].cells) < width) + rows[0].cells
    if not n_rows or len(heading) != width or margin == width - 1 or is_value(heading[margin]):
        return []
    corner, *names = heading[margin:]
    labels = [filled(row)[0] for row in rows[1:]]
    down, across = indices(labels), indices(names)
    is_marked = corner.lower() in CORNERS and corner not in labels
    if are_words(labels):
        is_fit = is_count(across) or (is_rising(across) and n_rows + 1 != len(names))
        is_heading = is_marked and (is_fit or (n_rows == len(names) and not rows[0].cells[margin]))
    else:
        is_alike = is_rising(down) and all(x == y for x, y in zip(down, across, strict=False))
        is_heading = is_alike or (is_marked and is_count(down) and is_count(across))
    return [""] * (margin + 1) + names if is_heading else []


def count_labels(heading: list[str], rows: list[Row], n_rows: int, separator: str) -> int:
    """Return how many columns hold labels."""
    first, width = [row.cells[0] for row in rows], len(rows[0].cells)
    # One line of prose is no table.
    n_words = int(width > 1 and (n_rows > 1 or len(heading) == width) and are_words(first))
    heading = [""] * (n_words and len(heading) == width - 1 and all(heading)) + heading
    is_short = len(heading) == width - 1  # R and printed tables leave the corner out
    count = 1 if is_short else len([*takewhile(CORNERS.__contains__, map(str.lower, heading))])
    names = heading[count - is_short :]
    if count <= n_words or count + len(names) != width or not (names and all(names)):
        return n_words
    # The line above may be a title too, in the second column or with a first word such as "Node".
    is_heading = all(map(COLUMN_NAME.fullmatch, names)) or len(names) == n_rows > 2 * is_short
    if is_short:
        is_quoted = all(re.fullmatch(r'\s*"\d+"[^"]*', row.text) for row in rows)
        return int(is_quoted or (is_heading and width > 2 and is_count(indices(first))))
    is_heading |= separator != BLANKS and count == 1
    labels = {tuple(row.cells[:count]) for row in rows}
    are_indices = all(indices(cells[n_words:]).min() >= 0 for cells in labels)
    are_labels = (are_indices and len(labels) == len(rows)) or not any(map(is_value, first))
    if not heading[0] and not n_words:
        are_labels = len(names) > 1 or is_count(indices(first))
    return count if is_heading and are_labels else n_words
