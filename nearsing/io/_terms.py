"""Turn the names in `variables` into labelled coefficients.

A name is a variable or a struct's field; a file that has no names goes by its own. `-A` is the
negative of A. `0` and `I` are a zero and an identity, unless a file has such a variable.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

from ._detect import Contents
from ._select import how_to_name, only_candidate
from ._stack import unstack
from ._triplets import Triplets
from ._variables import (
    UNNAMED,
    Request,
    Unreadable,
    Variables,
    describe,
    inventory,
    is_cell,
    is_matrix,
    is_numeric,
)

ZERO, IDENTITY = "0", "I"


class Term(NamedTuple):
    """One coefficient before its shape is known to be right."""

    label: str  # for messages
    value: Any  # a matrix, Triplets, ZERO or IDENTITY
    negated: bool = False


class MissingVariableError(ValueError):
    """A name that the files do not hold."""


@contextmanager
def naming(*paths: Path) -> Iterator[None]:
    """Put the files' names before the message of a ValueError."""
    try:
        yield
    except ValueError as error:
        kind = MissingVariableError if isinstance(error, MissingVariableError) else ValueError
        raise kind(f"{', '.join(map(str, paths))}: {error}") from error.__cause__


def stem(path: Path) -> str:
    return path.name.partition(".")[0]


def select_terms(files: list[Contents], request: Request) -> list[Term]:
    """Return the coefficients in ascending powers."""
    if request.names and len(request.names) > 1:
        return _one_for_each_name(files, request.names)
    terms = []
    for file in files:
        with naming(file.path):
            names = request.names or only_candidate(file.variables)
            found = [term for name in names for term in _terms(file, name, request.axis, names)]
            if len(files) > 1 and len(found) != 1:
                raise ValueError(
                    f"the file holds {len(found)} coefficients. Give it alone, or give files "
                    "that hold one matrix each."
                )
        place = f" in {file.path.name}" if len(files) > 1 and UNNAMED not in file.variables else ""
        terms += [term._replace(label=term.label + place) for term in found]
    return terms


def _one_for_each_name(files: list[Contents], names: tuple[str, ...]) -> list[Term]:
    holders = [[file for file in files if _key(file, name) is not None] for name in names]
    stored = [
        k for k, name in enumerate(names) if holders[k] or _bare(name) not in (ZERO, IDENTITY)
    ]
    # Files may share names, and then the k-th name belongs to the k-th file.
    if len(stored) == len(files):
        for k, file in zip(stored, files, strict=True):
            if len(holders[k]) != 1:
                holders[k] = [file]
    terms = []
    for k, name in enumerate(names):
        if k not in stored:
            terms.append(Term(name, _bare(name), name != _bare(name)))
            continue
        candidates = holders[k] or files
        with naming(*(file.path for file in candidates)):
            if len(candidates) > 1:
                raise ValueError(
                    f"{'each' if holders[k] else 'none'} of these holds {_bare(name)!r}. Name one "
                    "variable to read from every file, or one for each file."
                )
            terms += _terms(candidates[0], name, None, names)
    for file in files:
        if not any(file is holder for found in holders for holder in found):
            raise ValueError(
                f"{file.path}: none of {', '.join(names)} is read from this file. Name one of its "
                "variables, or leave the file out."
            )
    return terms


def _bare(name: str) -> str:
    return name.removeprefix("-").strip()


def _key(file: Contents, name: str) -> str | None:
    """Return the key under which the file holds this name or its negative."""
    if UNNAMED in file.variables and _bare(name) in (stem(file.path), file.path.stem):
        return UNNAMED
    return next((key for key in (name, _bare(name)) if key in file.variables), None)


def _terms(file: Contents, name: str, axis: int | None, names: Sequence[str]) -> list[Term]:
    """Return the coefficients under one name. Beside other `names` it must be one matrix."""
    key = _key(file, name)
    if key is None:
        raise MissingVariableError(_why_missing(file, _bare(name)))
    label, value = key or file.path.name, file.variables[key]
    parts = [(label, value)]
    if len(names) == 1 and is_cell(value):
        if not value.size or value.size != max(value.shape):
            raise ValueError(f"{label} is a {describe(value)}. Save one row: {{A0, A1, A2}}.")
        parts = [(f"{label}{{{k}}}", part) for k, part in enumerate(value.flat, 1)]
    elif len(names) == 1 and is_numeric(value) and value.ndim == 3:
        slices = unstack(key or "the array", value, axis, file.usual_axis)
        parts = [(f"coefficient {k} of {label}", part) for k, part in enumerate(slices)]
    negated = name != key and name.startswith("-")
    return [Term(label, _matrix(label, part), negated) for label, part in parts]


def _matrix(label: str, value: Any) -> Any:
    if isinstance(value, Unreadable):
        raise ValueError(f"{label} cannot be read: {value.reason}")
    if not (is_matrix(value) or isinstance(value, Triplets)):
        raise ValueError(
            f"{label} ({describe(value)}) is not a matrix of numbers, as each coefficient must be."
        )
    return value


def _fields_of(variables: Variables, struct: str) -> Variables:
    return {name: value for name, value in variables.items() if name.startswith(f"{struct}.")}


def _why_missing(file: Contents, name: str) -> str:
    variables = file.variables
    if UNNAMED in variables:
        return (
            f"there is no variable {name!r}; the file holds {inventory(variables)}. This format "
            f"has no names: leave them out, or call it {stem(file.path)!r} after the file."
        )
    if fields := _fields_of(variables, name):
        return f"{name} is a struct with {inventory(fields)}. {how_to_name(fields)}"
    owner, problem = name, f"there is no variable {name!r}; the file holds"
    while owner := owner.rpartition(".")[0]:
        field = name[len(owner) + 1 :].partition(".")[0]
        if isinstance(value := variables.get(owner), Unreadable):
            return f"{owner} cannot be read: {value.reason}"
        if value is not None:
            return (
                f"{owner} ({describe(value)}) is not a single struct, so it has no field {field!r}."
            )
        if fields := _fields_of(variables, owner):
            variables, problem = fields, f"the struct {owner} has no field {field!r}; it holds"
            break
    alike = [key for key in variables if f".{key}".lower().endswith(f".{name}".lower())]
    nearest = alike or get_close_matches(name, variables, n=1)
    cure = f"Did you mean {nearest[0]!r}?" if nearest else "Choose among these."
    return f"{problem} {inventory(variables)}. {cure}"
