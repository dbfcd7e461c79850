"""Find the coefficients among a file's variables, and refuse to guess."""

import re
from collections import defaultdict
from difflib import get_close_matches
from typing import Any

import numpy as np

from ._variables import UNNAMED, Variables, describe, inventory, is_cell, is_numeric

HOW_TO_NAME = (
    "Name one variable that holds the whole polynomial, or one for each power from 0 up: "
    "variables=['K', 'C', 'M'], or --variables K,C,M in the command."
)


def select_coefficients(
    variables: Variables, names: list[str] | None, axis: int | None
) -> list[Any]:
    """Return the coefficients in ascending powers, from the named variables or the only choice."""
    names = names or _only_candidate(variables)
    for name in names:
        if name not in variables:
            nearest = get_close_matches(name, variables, n=1)
            cure = f"Did you mean {nearest[0]!r}?" if nearest else "Choose among these."
            raise ValueError(
                f"there is no variable {name!r}; the file holds {inventory(variables)}. "
                + ("This format has no names: leave them out." if UNNAMED in variables else cure)
            )
    if len(names) == 1:
        return _split(names[0] or "the array", variables[names[0]], axis)
    return [_square(name, variables[name]) for name in names]


def split_number(name: str) -> tuple[str, int] | None:
    """Return ("A", 10) for "A10", and None for a name that does not end in a number."""
    match = re.fullmatch(r"(.*?)([0-9]+)", name)
    return (match[1], int(match[2])) if match else None


def _only_candidate(variables: Variables) -> list[str]:
    if len(variables) == 1:
        return list(variables)
    series = [
        names
        for names in _numbered_series(variables)
        if any(_is_square(variables[name]) for name in names)
    ]
    in_series = {name for names in series for name in names}
    rest = {name: value for name, value in variables.items() if name not in in_series}
    candidates = series + [[name] for name, value in rest.items() if _holds_several(value)]
    # Scalars named x0, x1 are coefficients only if nothing else can be.
    larger = [names for names in candidates if not all(_is_scalar(variables[k]) for k in names)]
    candidates = larger or candidates
    has_loose_matrix = any(_is_square(value) and not _is_scalar(value) for value in rest.values())
    if len(candidates) == 1 and not has_loose_matrix:
        return candidates[0]
    if not candidates and not any(map(_is_square, rest.values())):
        raise ValueError(
            f"the file holds {inventory(variables)}, but no square matrices. Save the coefficients."
        )
    raise ValueError(
        f"the file holds {inventory(variables)}, which leaves the polynomial open. {HOW_TO_NAME}"
    )


def _numbered_series(variables: Variables) -> list[list[str]]:
    """Return each run of names like A0, A1, …, in numeric order, that starts at 0 with no gap."""
    by_prefix = defaultdict(list)
    for name in variables:
        if parts := split_number(name):
            by_prefix[parts[0]].append((parts[1], name))
    return [
        [name for _, name in members]
        for members in map(sorted, by_prefix.values())
        if len(members) > 1 and [number for number, _ in members] == list(range(len(members)))
    ]


def _is_square(value: Any) -> bool:
    return is_numeric(value) and value.ndim == 2 and value.shape[0] == value.shape[1] > 0


def _is_scalar(value: Any) -> bool:
    return is_numeric(value) and value.shape == (1, 1)


def _holds_several(value: Any) -> bool:
    if is_cell(value):
        return any(map(_is_square, value.flat))
    return is_numeric(value) and value.ndim == 3 and bool(_possible_axes(value))


def _possible_axes(array: Any) -> list[int]:
    first, middle, last = array.shape
    return [axis for axis, other in ((0, last), (-1, first)) if middle == other]


def _split(label: str, value: Any, axis: int | None) -> list[Any]:
    """Return the coefficients that one variable holds."""
    if is_cell(value):
        if not value.size or value.size != max(value.shape):
            raise ValueError(f"{label} is a {describe(value)}. Save one row: {{A0, A1, A2}}.")
        return [_square(f"{label}{{{k}}}", part) for k, part in enumerate(value.flat, 1)]
    if not is_numeric(value) or value.ndim != 3:
        return [_square(label, value)]
    axes = [option for option in _possible_axes(value) if axis in (None, option)]
    if not axes:
        along = "its first or last axis" if axis is None else f"axis {axis}"
        raise ValueError(
            f"{label} is {describe(value)}, and its slices along {along} are not square. "
            "The shape must be (d+1, n, n) for axis 0, or (n, n, d+1) for axis -1."
        )
    if len(axes) > 1 and value.size > 1:
        raise ValueError(
            f"{label} is {describe(value)}, so the axis of the powers is unknown. Pass axis=-1 "
            "(--axis -1) if A(:,:,k) is a coefficient, as in MATLAB, or axis=0 (--axis 0) if "
            "P[k] is, as in NumPy."
        )
    return list(np.moveaxis(value, axes[0], 0))


def _square(label: str, value: Any) -> Any:
    if not _is_square(value):
        raise ValueError(
            f"{label} ({describe(value)}) is not a square matrix of numbers, as each "
            "coefficient must be."
        )
    return value
