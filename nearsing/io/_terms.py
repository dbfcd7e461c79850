"""Turn the names in `variables` into coefficients of one shape, and name the one at fault.

A name is a variable or a struct's field; a file that has no names goes by its own. `-A` is the
negative of A. `0` and `I` are a zero and an identity, unless a file has such a variable.
"""

from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ._detect import Contents
from ._select import how_to_name, only_candidate
from ._stack import unstack
from ._triplets import Triplets, number_together
from ._variables import (
    UNNAMED,
    Request,
    Unreadable,
    describe,
    inventory,
    is_cell,
    is_matrix,
    is_numeric,
    naming,
)

ZERO, IDENTITY = "0", "I"


class Term(NamedTuple):
    """One coefficient before its shape is known to be right."""

    label: str  # for messages
    value: Any  # a matrix, Triplets, ZERO or IDENTITY
    negated: bool = False


class MissingVariableError(ValueError):
    """A name that the files do not hold."""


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


def _why_missing(file: Contents, name: str) -> str:
    variables = file.variables
    if UNNAMED in variables:
        return (
            f"there is no variable {name!r}; the file holds {inventory(variables)}. This format "
            f"has no names: leave them out, or call it {stem(file.path)!r} after the file."
        )
    if fields := {key: x for key, x in variables.items() if key.startswith(f"{name}.")}:
        return f"{name} is a struct with {inventory(fields)}. {how_to_name(fields)}"
    alike = [key for key in variables if f".{key}".lower().endswith(f".{name}".lower())]
    nearest = alike or get_close_matches(name, variables, n=1)
    cure = f"Did you mean {nearest[0]!r}?" if nearest else "Choose among these."
    return f"there is no variable {name!r}; the file holds {inventory(variables)}. {cure}"


def to_matrices(terms: list[Term]) -> list[Any]:
    """Return a dense or sparse matrix for each term."""
    if listed := [term.value for term in terms if isinstance(term.value, Triplets)]:
        shape = next((term.value.shape for term in terms if is_matrix(term.value)), None)
        made = iter(number_together(listed, shape))
        terms = [x._replace(value=next(made)) if type(x.value) is Triplets else x for x in terms]
    first, *others = stored = [term for term in terms if is_matrix(term.value)]
    for term in others:
        if term.value.shape != first.value.shape:
            raise ValueError(
                f"{term.label} is {describe(term.value)} but {first.label} is "
                f"{describe(first.value)}, and all must have one shape. Name a zero one as 0."
            )
    for label, value, _ in stored:
        if not np.isfinite(value.tocsr().data if scipy.sparse.issparse(value) else value).all():
            raise ValueError(f"{label} holds NaN or inf. Every entry must be finite.")
    sparse = any(scipy.sparse.issparse(term.value) for term in stored)
    matrices = [
        term.value if is_matrix(term.value) else _constant(term, first, sparse) for term in terms
    ]
    # A factor, because a logical or unsigned matrix has no negative of its own type.
    return [
        A * np.float64(-1) if term.negated else A for A, term in zip(matrices, terms, strict=True)
    ]


def _constant(term: Term, like: Term, sparse: bool) -> Any:
    rows, columns = like.value.shape
    if term.value == ZERO:
        matrix = scipy.sparse.csr_array((rows, columns))
    elif rows == columns:
        matrix = scipy.sparse.eye_array(rows, format="csr")
    else:
        raise ValueError(f"I is square, but {like.label} is {rows}x{columns}. Save that matrix.")
    return matrix if sparse else matrix.toarray()
