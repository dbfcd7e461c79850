"""The structures that have a name.

Each is a list of rules. A `Zeros` rule says which entries may move. A `Tie` rule says that an
entry equals another one, up to sign and conjugation. Rules speak of positions, never of whole
arrays, so they serve sparse coefficients too and intersect exactly.
"""

import difflib
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from .._linalg import Array
from .._polynomial import Layout, Positions


class Zeros(NamedTuple):
    """A rule that holds some entries at zero."""

    # For a power and its coefficient: the entries that may move, as a sparse boolean array.
    mask: Callable[[int, Any], Any]


class Partners(NamedTuple):
    """Entry e equals sign·(entry where[e]), conjugated or not. An entry may be its own partner."""

    where: Positions
    sign: Array | int = 1
    conjugate: bool = False


class Tie(ABC):
    """A rule that makes entries equal."""

    @abstractmethod
    def partners(self, where: Positions, layout: Layout) -> Partners:
        """Return the entry to which each position is tied."""

    def image(self, X: Array, where: Positions, layout: Layout) -> Array:
        """Return what the entries of X at these positions must equal."""
        partners, sign, conjugate = self.partners(where, layout)
        place = layout.locate(partners)
        image = sign * np.where(place >= 0, X.ravel()[place], 0)
        return image.conj() if conjugate else image


class Real(Tie):
    def partners(self, where: Positions, layout: Layout) -> Partners:
        return Partners(where, conjugate=True)


@dataclass(frozen=True)
class Mirror(Tie):
    """Δ_k equals ± the transpose or adjoint of Δ_k, or of Δ_{d-k}."""

    sign: int
    conjugate: bool
    reverse: bool = False
    alternate: bool = False

    def partners(self, where: Positions, layout: Layout) -> Partners:
        power = layout.blocks - 1 - where.power if self.reverse else where.power
        sign = self.sign * (1 - 2 * (where.power % 2)) if self.alternate else self.sign
        return Partners(Positions(power, where.column, where.row), sign, self.conjugate)


@dataclass(frozen=True)
class Neighbour(Tie):
    """An entry equals the one `down` rows and `right` columns away, where there is one."""

    down: int
    right: int

    def partners(self, where: Positions, layout: Layout) -> Partners:
        row, column = where.row + self.down, where.column + self.right
        inside = (np.minimum(row, column) >= 0) & (row < layout.rows) & (column < layout.columns)
        row, column = np.where(inside, row, where.row), np.where(inside, column, where.column)
        return Partners(Positions(where.power, row, column))


class Complex:
    """Lets the perturbation of real data be complex."""


class Definite:
    """Keeps the symmetric parts semidefinite. It is no subspace; see `_definite`."""


Rule = Zeros | Tie | Complex | Definite

FIXED = Zeros(lambda _, A: scipy.sparse.csr_array(A.shape, dtype=bool))
OF_EACH_COEFFICIENT: dict[str, list[Rule]] = {
    "real": [Real()],
    "complex": [Complex()],
    "fixed": [FIXED],
    "sparsity": [Zeros(lambda _, A: scipy.sparse.csr_array(A != 0))],
    "diagonal": [Zeros(lambda _, A: scipy.sparse.eye_array(*A.shape, dtype=bool, format="csr"))],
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
LINEAR = OF_EACH_COEFFICIENT | OF_THE_WHOLE
NAMED = LINEAR | {"dissipative-hamiltonian": [Definite()]}


def canonical_name(text: str) -> str:
    """Return the table's spelling of a name, or say which names are nearest."""
    spellings = {name.lower(): name for name in NAMED}
    key = text.strip().lower().replace("_", "-").replace(" ", "-")
    if key in spellings:
        return spellings[key]
    nearest = [repr(spellings[name]) for name in difflib.get_close_matches(key, spellings)]
    hint = f"Did you mean {' or '.join(nearest)}?" if nearest else f"Known: {', '.join(NAMED)}."
    raise ValueError(f"Unknown structure {text!r}. {hint}")
