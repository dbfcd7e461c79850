"""Read the `structure` parameter, in any of its forms, into a flat list of constraints."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any, NamedTuple

from ._named import NAMED, OF_EACH_COEFFICIENT, Definite, Mirror, Rule, Zeros, canonical_name
from ._nesting import check_nesting
from ._objects import Pattern, Structure, masks_of
from ._parameters import Parameters


class Constraint(NamedTuple):
    """One rule, or one structure object, and the powers it applies to."""

    rule: Rule | Structure
    powers: range
    label: str


@dataclass(frozen=True)
class Specification:
    """The constraints whose intersection is the structure."""

    source: Any
    constraints: list[Constraint]

    def powers_with(self, kind: type) -> set[int]:
        return {k for rule, powers, _ in self.constraints if isinstance(rule, kind) for k in powers}


def parse(structure: Any, blocks: int, shape: tuple[int, ...]) -> Specification:
    """Check `structure` against a polynomial with `blocks` coefficients of this shape."""
    check_nesting(structure, "The structure")
    constraints = list(_flatten(structure, range(blocks), shape, in_dict=False))
    for rule, _, label in constraints:
        if shape[0] != shape[1] and isinstance(rule, Mirror | Definite):
            raise ValueError(
                f"The structure {label!r} needs a transpose, so P must be square, but its "
                f"coefficients have shape {shape}. Leave that structure out."
            )
    return Specification(structure, constraints)


def _flatten(
    structure: Any, powers: range, shape: tuple[int, ...], *, in_dict: bool
) -> Iterator[Constraint]:
    if structure is None:
        return
    if isinstance(structure, str):
        name = canonical_name(structure)
        if in_dict and name not in OF_EACH_COEFFICIENT:
            raise ValueError(
                f"{name!r} is a structure of the whole polynomial and cannot go to one power. "
                f"Put it in a list beside the dict: [{name!r}, {{...}}]."
            )
        yield from (Constraint(rule, powers, name) for rule in NAMED[name])
    elif isinstance(structure, Pattern) and type(structure).project is Pattern.project:
        masks = dict(zip(powers, masks_of(structure, len(powers), shape), strict=True))
        yield Constraint(Zeros(lambda power, _: masks[power]), powers, "Pattern")
    elif isinstance(structure, Parameters):
        raise ValueError(
            "Parameters stands alone: its directions say all that may move. Pass it as the whole "
            "structure, not in a list or a dict."
        )
    elif isinstance(structure, Structure):
        yield Constraint(structure, powers, type(structure).__name__)
    elif isinstance(structure, list | tuple):
        for part in structure:
            yield from _flatten(part, powers, shape, in_dict=in_dict)
    elif isinstance(structure, Mapping) and not in_dict:
        for key, part in structure.items():
            power = check_power(key, len(powers), "structure")
            yield from _flatten(part, range(power, power + 1), shape, in_dict=True)
    else:
        raise TypeError(
            "A structure is a name, a dict from power to structure (not inside another dict), a "
            "list of structures, or an instance of nearsing.structures.Structure; got "
            f"{type(structure).__name__}. Wrap a mask as Pattern(mask)."
        )


def check_power(key: Any, blocks: int, owner: str) -> int:
    """Return the power that a key of the `owner` dict stands for."""
    if isinstance(key, bool) or not isinstance(key, Integral):
        raise TypeError(f"The keys of the {owner} dict are integer powers, not {key!r}.")
    if not -blocks <= int(key) < blocks:
        raise ValueError(
            f"The {owner} names power {key}, but P has degree {blocks - 1}. "
            f"Use 0 to {blocks - 1}, or -1 for the leading coefficient."
        )
    return int(key) % blocks
