"""Find the polynomial among variables that nobody has named, and refuse to guess."""

import re
from collections import defaultdict
from enum import IntEnum
from typing import Any

from ._stack import square_axes
from ._triplets import Triplets
from ._variables import Unreadable, Variables, inventory, is_cell, is_matrix, is_numeric

# Names that tell the model, with the coefficients that they then stand for.
KNOWN_MODELS = {
    "-A,E": "E x' = A x",
    "K,C,M": "M x'' + C x' + K x = 0",
    "K,D,M": "M x'' + D x' + K x = 0",
    "K,G,M": "M x'' + G x' + K x = 0",
    "K,0,M": "M x'' + K x = 0",
    "KAAX,BAAX,MAAX": "M x'' + B x' + K x = 0",
    "KAAX,0,MAAX": "M x'' + K x = 0",
    "-A,B": "A x = lambda B x",
    "-A,I": "x' = A x",
}
VARIABLE = "[A-HK-Z]+"  # any name above but the identity's


class Likeness(IntEnum):
    """How much a value looks like a coefficient. Only the likeliest in a file are candidates."""

    NONE = 0
    VECTOR = 1
    SCALAR = 2
    RECTANGULAR = 3
    SQUARE = 4


def only_candidate(variables: Variables) -> list[str]:
    """Return the name of the one cell or 3-D array, or the names of the one numbered series."""
    if len(variables) == 1:
        return list(variables)
    series = _numbered_series(variables)
    in_series = {name for names in series for name in names}
    rest = {name: value for name, value in variables.items() if name not in in_series}
    groups = series + [[name] for name, value in rest.items() if _holds_several(value)]
    likeness = [max(_likeness(variables[name]) for name in names) for names in groups]
    best = max(likeness, default=Likeness.NONE)
    candidates = [names for names, found in zip(groups, likeness, strict=True) if found == best]
    loose = max((_likeness(x) for x in rest.values() if not _holds_several(x)), default=0)
    if best and len(candidates) == 1 and loose < max(best, Likeness.RECTANGULAR):
        return candidates[0]
    holdings = f"the file holds {inventory(variables)}"
    if not best and loose <= Likeness.VECTOR:
        raise ValueError(f"{holdings}, but no matrices. Save the coefficients.")
    raise ValueError(f"{holdings}, which leaves the polynomial open. {how_to_name(variables)}")


def how_to_name(variables: Variables) -> str:
    """Return advice on `variables`, with the very names where they tell the model."""
    for prefix in dict.fromkeys(name[: name.rfind(".") + 1] for name in variables):
        for pattern, model in KNOWN_MODELS.items():
            needed = [prefix + name for name in re.findall(VARIABLE, pattern)]
            values = [variables.get(name) for name in needed]
            # Triplets have no shape until they are numbered together.
            are_matrices = all(is_matrix(x) or isinstance(x, Triplets) for x in values)
            if are_matrices and len({getattr(x, "shape", ()) for x in values}) == 1:
                names = re.sub(VARIABLE, "{}", pattern).format(*needed)
                return f'Name one for each power from 0 up: for {model} pass variables="{names}".'
    return (
        "Name one variable that holds the whole polynomial, or one for each power from 0 up, as "
        'in variables="K,C,M".'
    )


def split_number(name: str) -> tuple[str, int] | None:
    """Return ("A", 10) for "A10", and None for a name that does not end in a number."""
    match = re.fullmatch(r"(.*?)([0-9]+)", name)
    return (match[1], int(match[2])) if match else None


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


def _holds_several(value: Any) -> bool:
    return is_cell(value) or (is_numeric(value) and value.ndim == 3)


def _likeness(value: Any) -> Likeness:
    if isinstance(value, Unreadable | Triplets):  # the first may be anything
        return Likeness.SQUARE
    if is_cell(value):
        return max((_likeness(x) for x in value.flat if is_matrix(x)), default=Likeness.NONE)
    if _holds_several(value):
        return Likeness.SQUARE if square_axes(value) else Likeness.RECTANGULAR
    if not is_matrix(value):
        return Likeness.NONE
    rows, columns = value.shape
    if rows == columns:
        return Likeness.SQUARE if rows > 1 else Likeness.SCALAR
    return Likeness.RECTANGULAR if min(rows, columns) > 1 else Likeness.VECTOR
