"""What a reader returns: a dict from name to value.

A value is a numeric array, a sparse matrix, a cell (an object array of values), a struct (a dict
of values), `Triplets` or `Other`.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ._limits import TooLargeError, check_shape

Variables = dict[str, Any]
UNNAMED = ""  # the name of the only value in a format that has no names


class Request(NamedTuple):
    """What the caller has said about the files. None leaves a choice to the reader."""

    names: tuple[str, ...] | None = None
    axis: int | None = None
    layout: str | None = None
    decimal: str | None = None

    def wants(self, variable: str) -> bool:
        """Whether this variable, or one of its fields, may be among the names."""
        if self.names is None:
            return True
        spellings = (*self.names, *(name.removeprefix("-").strip() for name in self.names))
        return any(f"{name}.".startswith(f"{variable}.") for name in spellings)


@dataclass(frozen=True)
class Other:
    """A value that holds no numbers to read."""

    description: str


@dataclass(frozen=True)
class Unreadable(Other):
    """A value that could not be read. That matters only if it is needed."""

    reason: str


def is_numeric(value: Any) -> bool:
    return hasattr(value, "dtype") and value.dtype.kind in "biufc"


def is_matrix(value: Any) -> bool:
    return is_numeric(value) and value.ndim == 2 and min(value.shape) > 0


def is_cell(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == object


def describe(value: Any) -> str:
    if not hasattr(value, "shape"):
        return "struct" if isinstance(value, dict) else str(value.description)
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
    if len(entries) > 12:  # keeps the message about a saved workspace readable
        entries[12:] = [f"and {len(entries) - 12} more"]
    return ", ".join(entries) or "no variables"


def checked_sparse(matrix: Any) -> Any:
    """Return the matrix if its indices are in range; SciPy's compiled code trusts them."""
    check_shape(matrix.shape)
    if matrix.format in ("csr", "csc", "bsr"):
        matrix.check_format(full_check=True)
    return matrix


@contextmanager
def naming(*paths: Path) -> Iterator[None]:
    """Put the files' names before the message of a ValueError."""
    try:
        yield
    except ValueError as error:
        error.args = (f"{', '.join(map(str, paths))}: {error}",)
        raise


@contextmanager
def reporting_damage(kind: str) -> Iterator[None]:
    """Turn a failure to parse into one ValueError: parsers raise all sorts on damaged bytes."""
    try:
        yield
    except (TooLargeError, Warning):  # a warning is raised if the caller's filter says so
        raise
    except MemoryError:
        raise ValueError(f"this {kind} is damaged, or too large for memory.") from None
    except Exception as error:
        reason = " ".join(str(error).split()) or type(error).__name__
        raise ValueError(
            f"this {kind} is truncated or damaged ({reason}). Copy or save it again."
        ) from error


def read_apart(read: Callable[..., Any], *arguments: Any) -> Any:
    """Return `read(*arguments)`. A failure spoils this value alone."""
    try:
        with reporting_damage("variable"):
            return read(*arguments)
    except ValueError as error:
        return Unreadable("unreadable", str(error))


def flattened(variables: Variables, prefix: str = "") -> Variables:
    """Return the variables with each struct replaced by its fields, as in `model.K`."""
    flat = Variables()
    for name, x in variables.items():
        flat |= flattened(x, f"{prefix}{name}.") if isinstance(x, dict) else {prefix + name: x}
    return flat
