"""What a reader returns: a dict from name to numeric array, sparse matrix, cell or `Other`.

A cell is an object array of such values. The field `K` of a struct `model` is named `model.K`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

Variables = dict[str, Any]
UNNAMED = ""  # the name of the only value in a format that has no names
MOST_LISTED = 12  # keeps the message about a saved workspace readable


@dataclass(frozen=True)
class Other:
    """A value that holds no numbers to read."""

    description: str


def is_numeric(value: Any) -> bool:
    return not isinstance(value, Other) and value.dtype.kind in "biufc"


def is_cell(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == object


def describe(value: Any) -> str:
    if isinstance(value, Other):
        return value.description
    shape = "x".join(map(str, value.shape)) or "scalar"
    if scipy.sparse.issparse(value):
        return f"{shape} sparse"
    return f"{shape} cell" if is_cell(value) else shape


def inventory(variables: Variables) -> str:
    """Return a list of the variables for a message."""
    entries = [
        f"one array ({describe(value)})" if name == UNNAMED else f"{name} ({describe(value)})"
        for name, value in variables.items()
    ]
    if len(entries) > MOST_LISTED:
        entries[MOST_LISTED:] = [f"and {len(entries) - MOST_LISTED} more"]
    return ", ".join(entries) or "no variables"


def checked_sparse(matrix: Any) -> Any:
    """Return the matrix if its indices are in range; SciPy's compiled code trusts them."""
    if matrix.format in ("csr", "csc", "bsr"):
        matrix.check_format(full_check=True)
    return matrix


@contextmanager
def reporting_damage(kind: str) -> Iterator[None]:
    """Turn a failure to parse into one ValueError: parsers raise all sorts on damaged bytes."""
    try:
        yield
    except MemoryError:
        raise ValueError(f"this {kind} file is damaged, or too large for memory.") from None
    except Exception as error:
        reason = " ".join(str(error).split()) or type(error).__name__
        raise ValueError(
            f"this {kind} file is truncated or damaged ({reason}). Copy or save it again."
        ) from error
