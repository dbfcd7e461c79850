"""A polynomial, scaled, together with the subspace in which it may be perturbed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._layouts import Layout, SparseLayout
from .._pickling import WithoutCaches
from ..polynomial import Array, Side, norm
from ._subspace import Subspace


@dataclass(frozen=True, eq=False)
class Problem(WithoutCaches):
    """P = scale·A. The scale is a power of two, so it is exact, and leaves 1 ≤ ‖A‖ < 2."""

    A: Array
    subspace: Subspace
    scale: float

    @classmethod
    def scaled(cls, P: Array, subspace: Subspace) -> "Problem":
        scale = float(np.ldexp(1.0, np.frexp(norm(P))[1] - 1)) if P.any() else 1.0
        # Complex division by a subnormal number overflows; real division does not.
        A = (P.astype(subspace.dtype).view(float) / scale).view(subspace.dtype)
        return cls(A, subspace, scale)

    @property
    def layout(self) -> Layout:
        return self.subspace.layout

    @property
    def degree(self) -> int:
        return self.layout.blocks - 1

    @property
    def size(self) -> int:
        return self.layout.size

    @property
    def is_sparse(self) -> bool:
        return isinstance(self.layout, SparseLayout)

    @cached_property
    def norm(self) -> float:
        return norm(self.A)

    def facing(self, side: Side) -> "Problem":
        """Return the problem whose right kernels are this one's kernels on `side`."""
        return self if side == "right" else self._transposed

    def turn(self, X: Array, side: Side) -> Array:
        """Take an array of this problem to `facing(side)`."""
        return X if side == "right" else X.ravel()[self._order].reshape(X.shape)

    def turn_back(self, X: Array, side: Side) -> Array:
        """Undo `turn`."""
        return self.facing(side).turn(X, side)

    @cached_property
    def _order(self) -> Array:
        return self.layout.transposition()

    @cached_property
    def _transposed(self) -> "Problem":
        return Problem(self.turn(self.A, "left"), self.subspace.transposed(), self.scale)
