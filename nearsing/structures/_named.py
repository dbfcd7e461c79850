"""The structures that have a name.

Each is a list of rules. A `Zeros` rule says which entries may move. A `Tie` rule says that an
entry equals another one, up to sign and conjugation. Rules speak of positions, never of whole
arrays, so they serve sparse coefficients too and intersect exactly.
"""

import difflib
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._layouts import Positions
from ..polynomial import Array


class Zeros(ABC):
    """A rule that holds some entries at zero."""

    @abstractmethod
    def allows(self, where: Positions, nonzero: Array) -> Array:
        """Whether each position may move; `nonzero` says whether P is nonzero there."""

    @abstractmethod
    def keeps_pattern(self, power: int, coefficient: Any) -> bool:
        """Whether only nonzero entries of this sparse coefficient may move."""


class Fixed(Zeros):
    def allows(self, where: Positions, nonzero: Array) -> Array:
        return np.zeros_like(nonzero)

    def keeps_pattern(self, power: int, coefficient: Any) -> bool:
        return True


class Sparsity(Zeros):
    def allows(self, where: Positions, nonzero: Array) -> Array:
        return nonzero

    def keeps_pattern(self, power: int, coefficient: Any) -> bool:
        return True


class Diagonal(Zeros):
    def allows(self, where: Positions, nonzero: Array) -> Array:
        return where.row == where.column

    def keeps_pattern(self, power: int, coefficient: Any) -> bool:
        return bool(coefficient.diagonal().all())


@dataclass(frozen=True, eq=False)
class Masked(Zeros):
    """A `Pattern`, as a sparse mask for each power it applies to."""

    masks: dict[int, Any]

    def allows(self, where: Positions, nonzero: Array) -> Array:
        allowed = np.zeros_like(nonzero)
        for power, mask in self.masks.items():
            here, (rows, columns), size = where.power == power, mask.nonzero(), mask.shape[0]
            keys = rows.astype(np.int64) * size + columns
            allowed[here] = np.isin(where.row[here] * size + where.column[here], keys)
        return allowed

    def keeps_pattern(self, power: int, coefficient: Any) -> bool:
        return not (self.masks[power] > (coefficient != 0)).nnz


class Partners(NamedTuple):
    """Entry e equals sign·(entry where[e]), conjugated or not. An entry may be its own partner."""

    where: Positions
    sign: Array | int = 1
    conjugate: bool = False


class Tie(ABC):
    """A rule that makes entries equal."""

    @abstractmethod
    def partners(self, where: Positions, degree: int, size: int) -> Partners:
        """Return the entry to which each position is tied."""


class Real(Tie):
    def partners(self, where: Positions, degree: int, size: int) -> Partners:
        return Partners(where, conjugate=True)


@dataclass(frozen=True)
class Mirror(Tie):
    """Δ_k equals ± the transpose or adjoint of Δ_k, or of Δ_{d-k}."""

    sign: int
    conjugate: bool
    reverse: bool = False
    alternate: bool = False

    def partners(self, where: Positions, degree: int, size: int) -> Partners:
        power = degree - where.power if self.reverse else where.power
        sign = self.sign * (1 - 2 * (where.power % 2)) if self.alternate else self.sign
        return Partners(Positions(power, where.column, where.row), sign, self.conjugate)


@dataclass(frozen=True)
class Neighbour(Tie):
    """An entry equals the one `down` rows and `right` columns away, where there is one."""

    down: int
    right: int

    def partners(self, where: Positions, degree: int, size: int) -> Partners:
        row, column = where.row + self.down, where.column + self.right
        inside = (np.minimum(row, column) >= 0) & (np.maximum(row, column) < size)
        row, column = np.where(inside, row, where.row), np.where(inside, column, where.column)
        return Partners(Positions(where.power, row, column))


class Complex:
    """Lets the perturbation of real data be complex."""


Rule = Zeros | Tie | Complex

OF_EACH_COEFFICIENT: dict[str, list[Rule]] = {
    "real": [Real()],
    "complex": [Complex()],
    "fixed": [Fixed()],
    "sparsity": [Sparsity()],
    "diagonal": [Diagonal()],
    "toeplitz": [Neighbour(1, 1), Neighbour(-1, -1)],
    "hankel": [Neighbour(1, -1), Neighbour(-1, 1)],
    "symmetric": [Mirror(1, conjugate=False)],
    "skew-symmetric": [Mirror(-1, conjugate=False)],
    "hermitian": [Mirror(1, conjugate=True)],
    "skew-hermitian": [Mirror(-1, conjugate=True)],
}
OF_THE_WHOLE: dict[str, list[Rule]] = {
    "palindromic": [Mirror(1, conjugate=True, reverse=True)],
    "anti-palindromic": [Mirror(-1, conjugate=True, reverse=True)],
    "even": [Mirror(1, conjugate=True, alternate=True)],
    "odd": [Mirror(-1, conjugate=True, alternate=True)],
    "T-palindromic": [Mirror(1, conjugate=False, reverse=True)],
    "T-anti-palindromic": [Mirror(-1, conjugate=False, reverse=True)],
    "T-even": [Mirror(1, conjugate=False, alternate=True)],
    "T-odd": [Mirror(-1, conjugate=False, alternate=True)],
    "gyroscopic": [Real(), Mirror(1, conjugate=False, alternate=True)],
}
NAMED = OF_EACH_COEFFICIENT | OF_THE_WHOLE


def canonical_name(text: str) -> str:
    """Return the table's spelling of a name, or say which names are nearest."""
    spellings = {name.lower(): name for name in NAMED}
    key = text.strip().lower().replace("_", "-").replace(" ", "-")
    if key in spellings:
        return spellings[key]
    nearest = [repr(spellings[name]) for name in difflib.get_close_matches(key, spellings)]
    hint = f"Did you mean {' or '.join(nearest)}?" if nearest else f"Known: {', '.join(NAMED)}."
    raise ValueError(f"Unknown structure {text!r}. {hint}")
