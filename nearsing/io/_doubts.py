"""Find the signs that a table has lost or gained a row or a column, or holds several matrices.

A doubt is a sentence, and whether it is grave enough for a refusal. The others are warnings.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from ._cells import BLANKS, Table, filled, to_rows
from ._margins import COLUMN_NAME
from ._numbers import indices, is_count, is_rising, is_value

Doubts = Iterator[tuple[str, bool]]


def doubts(table: Table, n_indices: int) -> Doubts:
    """`n_indices` is the number of columns that give the place of a triplet, and else 0."""
    (rows, columns), first, labels = table.values.shape, table.lines[0], table.labels
    yield from _about_gaps(table, n_indices)
    for number, text in table.titles:
        found = indices(re.findall(r"(?<![\w^])\d+", text))  # not the 1 of x1 or the 2 of m^2
        if found.size and not (found.size >= max(columns - 1, 2) and is_count(found)):
            yield f"line {number}, {text.strip()[:80]!a}, holds a number but is skipped", False
    for row in to_rows(table.comments if labels else [], table.separator):
        if len(filled(row)) == columns + 1 and all(map(is_value, filled(row)[1:])):
            yield f"line {row.number} is a comment, but may be a labelled row", rows != columns
    if n_indices:
        return
    if {"total", "totals", "sum"} & {x.lower() for x in labels[-1:] + table.heading[-1:]}:
        yield f"the table at line {first} ends in totals", True
    if _names_parts(labels, columns, rows) or _names_parts(table.heading, rows, columns):
        yield f"the labels of the table at line {first} suggest several matrices", True
    ends = [x for label in labels if (x := re.fullmatch(r"(.*[\s:=])([-+]?\d[-+.\deE]*)", label))]
    is_series = len({x[1] for x in ends}) == 1 and is_rising(indices([x[2] for x in ends]))
    if labels and len(ends) == len(labels) and rows != columns and not is_series:
        yield f"line {first} begins {labels[0][:40]!a}, whose number may be an entry", True
    endings = {row.text.rstrip(" ")[-1] for row in table.first_rows}
    if rows == columns + 1 > 2 and endings == {table.separator}:
        yield f"line {first} and all below end in an empty cell, leaving {rows}x{columns}", False


def _names_parts(labels: list[str], size: int, length: int) -> bool:
    """Whether the labels cut the table into squares of this size: x y x y, or K K M M, or K _ M."""
    if size < 2 or length % size or length <= size or not length - size < len(labels) <= length:
        return False
    return all(labels[::size]) and 1 < len(set(labels) - {""}) <= max(size, length // size)


def _about_gaps(table: Table, n_indices: int) -> Doubts:
    """Evenly spaced rows are one matrix, and so are triplets that repeat no place after a gap."""
    (rows, columns), lines, steps = table.values.shape, table.lines, np.diff(table.lines)
    starts = np.flatnonzero(steps > steps.min(initial=lines[-1])) + 1
    sizes, comments = np.diff([0, *starts, rows]), {line.number for line in table.comments}
    is_blank = not all(comments.issuperset(range(lines[k - 1] + 1, lines[k])) for k in starts)
    if starts.size and n_indices:
        block, places = np.repeat(np.arange(len(sizes)), sizes), table.values[:, :n_indices]
        _, first, place = np.unique(places, axis=0, return_index=True, return_inverse=True)
        for line in lines[block != block[first][place.ravel()]][:1]:
            yield f"line {line} gives an entry again after a gap, as another matrix would", True
    # A comment may stand between any two rows, so it parts only what looks like matrices.
    elif starts.size and (is_blank or columns in sizes or len(set(sizes)) == 1):
        signs = sum([rows != columns, is_blank, (sizes > 1).sum() > 1])
        yield f"line {lines[starts[0]]} follows a gap, so it may begin another matrix", signs > 1


def has_pandas_heading(table: Table) -> bool:
    """Whether the first row is 0, 1, 2, … above numbers with a point, as pandas writes it."""
    rows, (n_rows, n_columns) = [row.cells for row in table.first_rows], table.values.shape
    is_fit = 1 < n_rows != n_columns > 2 and len(table.heading) != n_columns
    return is_fit and rows[0] == list(map(str, range(n_columns))) and _is_spelled_apart(rows, 1)


def about_unmarked_labels(table: Table) -> Doubts:
    (n_rows, n_columns), heading, labels = table.values.shape, table.heading, table.labels
    rows, first = [row.cells for row in table.first_rows], table.lines[0]
    columns, is_headed = list(zip(*rows, strict=True)), len(heading) == n_columns and all(heading)
    is_beside_labels = bool(labels) and rows[0] == ["1", "2"]
    if not is_headed and _may_be_labels(rows, n_rows, n_columns, is_beside_labels):
        yield f"line {first} counts up, so it may hold labels", True
    if not is_headed and n_rows > 2 and table.values[0].tolist() == [n_rows - 1, 2]:
        yield f"line {first} may give the sizes", True
    is_short = 1 < len(heading) == n_columns - 1 and all(map(COLUMN_NAME.fullmatch, heading))
    may_be_indices = n_rows > 1 < n_columns and "".join(columns[0]).isdecimal()
    if labels:  # the number of "node 1" may be a cell of its own
        repeats, leaves_square = len(set(labels)) < len(labels), n_columns == n_rows + 1
        is_split = leaves_square and (repeats or (table.separator == BLANKS and not is_headed))
        is_doubtful = may_be_indices and (is_split or (repeats and is_rising(indices(columns[0]))))
    else:
        begins_series = is_headed and re.fullmatch(r"(?i)a|u?x|.*\d", heading[0])
        is_odd = len(heading) >= max(n_columns - 1, 2) and not begins_series
        lacks_name = is_short or (len(heading) == n_columns and not heading[0])
        is_doubtful = lacks_name and may_be_indices and n_rows != n_columns
        is_doubtful |= _may_be_labels(columns, n_columns, n_rows, is_odd)
    are_both = min(n_rows, n_columns) > 3 and all(is_count(indices(x[0])) for x in (rows, columns))
    if is_doubtful or are_both:
        yield f"from line {first} on, the first column may hold labels", is_doubtful


def _may_be_labels(lines: Sequence[Sequence[str]], count: int, length: int, is_odd: bool) -> bool:
    """Judge the first of `count` rows or columns. `is_odd` says that its name sets it apart."""
    if count > length > 2 and _is_spelled_apart(lines, count - length):
        return True
    if min(count, length) < 2 or not is_rising(numbers := indices(lines[0])):
        return False
    if count == length and not (length > 2 and numbers[0] == 0 and is_count(numbers)):
        # One format for all entries would not write both 1 and 4.0.
        has_zeros = any(re.search(r"[.,]0+$", cell) for line in lines[1:] for cell in line)
        return has_zeros and _is_spelled_apart(lines, 1)
    is_one_more = count == length + 1 and (is_odd or numbers.tolist() == [0, 1])
    return is_one_more or _is_spelled_apart(lines, 1) or (count != length > 2 and is_count(numbers))


def _is_spelled_apart(lines: Sequence[Sequence[str]], count: int) -> bool:
    """Whether the first lines are written as integers, and all others with a mark or exponent."""
    are_integers = all(cell.isdecimal() for line in lines[:count] for cell in line)
    return are_integers and all(re.search("[.,e]", cell) for line in lines[count:] for cell in line)
