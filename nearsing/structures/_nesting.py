"""A guard for arguments that are read by recursion."""

from collections.abc import Mapping
from typing import Any

# A list of dicts of lists is three deep, and a Span of polynomials four.
DEEPEST_NESTING = 32


def check_nesting(value: Any, what: str) -> None:
    """Refuse lists and dicts that are nested too deeply, or that hold themselves."""
    level = [value]
    for _ in range(DEEPEST_NESTING + 1):
        nested = {id(part): part for part in level if isinstance(part, list | tuple | Mapping)}
        if not nested:
            return
        contents = (x.values() if isinstance(x, Mapping) else x for x in nested.values())
        level = [x for content in contents for x in content]
    raise ValueError(f"{what} is nested more than {DEEPEST_NESTING} deep. Write it as a flat list.")
