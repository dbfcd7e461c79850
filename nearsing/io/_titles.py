"""Tell a table's rows from the titles, headings and notes around them."""

from collections.abc import Callable
from itertools import pairwise

from ._numbers import Row, is_value, is_word

SAMPLE_LINES = 200  # enough to see past any title
SAMPLE_CELLS = 20  # of a line, to tell what kind of line it is


def first_cells(row: Row) -> list[str]:
    return [cell for cell in row.cells if cell][:SAMPLE_CELLS]


def count_cells(row: Row, test: Callable[[str], bool]) -> int:
    return sum(map(test, first_cells(row)))


def split_off_titles(rows: list[Row]) -> tuple[list[str], list[Row]]:
    """Return the cells of the line above the table, and the table's rows."""
    numeric = [row for row in rows[:SAMPLE_LINES] if count_cells(row, is_value)]
    # The row with most numbers, and the last of those, shows what the table's rows are like.
    model = max(reversed(numeric), key=lambda row: count_cells(row, is_value))
    has_labels = is_word(first_cells(model)[0])

    def is_text(row: Row) -> bool:
        if not count_cells(row, is_value):
            # A row of numbers in a spelling that is not read, such as 5% or 1.2.3, is no title.
            return count_cells(row, is_word) > 0 or not any(map(str.isdigit, "".join(row.cells)))
        is_unlike = len(row.cells) != len(model.cells) and count_cells(row, is_word) > has_labels
        return is_word(first_cells(row)[0]) and is_unlike

    first = next(k for k, row in enumerate(rows) if not is_text(row))
    last = next(k for k in reversed(range(len(rows))) if not is_text(rows[k]))
    body = rows[first : last + 1]
    if heading := _numbered_heading(body):
        return heading, body[1:]
    return rows[first - 1].cells if first else [], body


def _numbered_heading(body: list[Row]) -> list[str] | None:
    """Return the first row if it holds numbers that label the columns, beside an empty corner."""
    if len(body) < 2:
        return None
    width = len(body[1].cells)
    margin = next(k for k, cell in enumerate(body[1].cells) if cell)
    heading = [""] * (len(body[0].cells) == width - 1) + body[0].cells
    if len(heading) != width or margin == width - 1 or is_value(heading[margin]):
        return None
    corner, columns = heading[margin], heading[margin + 1 :]
    rows = [row.cells[margin] for row in body[1:SAMPLE_LINES] if len(row.cells) > margin]
    if all(map(is_word, rows)):
        is_heading = not corner and (len(body[0].cells) == width or bool(_numbering(columns)))
    else:  # or else a first row that lacks its first entry
        down, across = _numbering(rows), _numbering(columns)
        is_heading = bool(down and across) and down[: len(across)] == across[: len(down)]
    return [""] * (margin + 1) + columns if is_heading else None


def _numbering(cells: list[str]) -> list[float]:
    """Return the cells' values if they are rising integers from 0 up, and otherwise nothing."""
    try:
        numbers = [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        return []
    is_rising = all(a < b for a, b in pairwise([-1, *numbers]))
    return numbers if is_rising and all(map(float.is_integer, numbers)) else []
