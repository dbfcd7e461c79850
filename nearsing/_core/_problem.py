"""A scaled polynomial, the space in which it may be perturbed, and the kernel that is sought."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from .._linalg import Array, gaussian, norm
from .._polynomial import Layout, SparseLayout, in_fastest_form, log_radius, pack
from ._entries import ByColumn
from ._space import Space

Side = Literal["right", "left"]
SIDES: tuple[Side, ...] = ("right", "left")
# Past this many rows or columns no dense method ends in minutes, whatever the memory.
LARGEST_DENSE_SIZE = 256
# Rounding moves the label of a column by less than this fraction.
SAME_LABEL = 1e-12


class Symmetries(NamedTuple):
    """Marks the powers k in which every Δ_k has each symmetry. A fixed coefficient has them all."""

    hermitian: Array
    skew_hermitian: Array
    skew_symmetric: Array


def singular_sides(rows: int, columns: int) -> tuple[Side, ...]:
    """Return the sides on which a kernel proves that the rank is below min(m, n)."""
    return SIDES if rows == columns else ("right",) if rows > columns else ("left",)


def highest_degree(degree: int, rows: int, columns: int) -> int:
    """A singular polynomial has a kernel of at most this degree; a square one, on one side."""
    return degree * (min(rows, columns) - 1) // (2 if rows == columns else 1)


def normalised(P: Array) -> tuple[Array, float]:
    """Return A and a power of two with P = scale·A exactly, and 1 ≤ ‖A‖ < 2."""
    scale = float(np.ldexp(1.0, np.frexp(norm(P))[1] - 1)) if P.any() else 1.0
    # Complex division by a subnormal number overflows; real division does not.
    return (P.view(float) / scale).view(P.dtype), scale


@dataclass(frozen=True, eq=False)
class Problem:
    """Find the cheapest Δ in `space` that gives A + Δ a kernel on one of the `sides`.

    ‖A‖ is near 1, and a cost of 1 is a distance of `scale` to the user.
    """

    A: Array
    space: Space
    scale: float = 1.0
    common_kernel: bool = False
    sides: tuple[Side, ...] = SIDES
    symmetries: Symmetries | None = None  # None for a rectangular A
    is_mirrored: bool = False  # whether each left kernel costs what some right kernel does
    direction_error: float = 0.0  # the fraction of each entry of F that may be noise
    has_alike_sides: bool = False  # as `is_mirrored`, but only to rounding, so no proof may use it

    @property
    def distinct_sides(self) -> tuple[Side, ...]:
        """The sides on which kernels must be bounded to cover all `sides`."""
        return self.sides[:1] if self.is_mirrored else self.sides

    @property
    def searched_sides(self) -> tuple[Side, ...]:
        """The sides that are worth a search, in an order that transposing A reverses."""
        sides = self.distinct_sides
        if len(sides) == 1:
            return sides
        first, second = (self.oriented(side).column_labels.sum() for side in sides)
        sides = sides[::-1] if second < first * (1 - SAME_LABEL) else sides
        return sides[:1] if self.has_alike_sides else sides

    @property
    def layout(self) -> Layout:
        return self.space.layout

    @property
    def degree(self) -> int:
        return self.layout.blocks - 1

    @property
    def rows(self) -> int:
        return self.layout.rows

    @property
    def columns(self) -> int:
        return self.layout.columns

    @property
    def highest_degree(self) -> int:
        return 0 if self.common_kernel else highest_degree(self.degree, self.rows, self.columns)

    @property
    def is_sparse(self) -> bool:
        return isinstance(self.layout, SparseLayout)

    @property
    def is_dense(self) -> bool:
        """Whether A and every Δ are arrays of shape (d+1, m, n)."""
        return not self.is_sparse and self.space.open_mixing is None

    @cached_property
    def norm(self) -> float:
        return norm(self.A)

    @cached_property
    def coefficients(self) -> list[Any]:
        """A as d+1 matrices, all CSR or all dense, whichever multiplies and factors faster."""
        matrices = self.layout.matrices(self.A)
        return matrices if self.is_sparse else in_fastest_form(matrices)

    @cached_property
    def by_column(self) -> ByColumn:
        return ByColumn(self.layout, (self.A != 0) | self.space.support)

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        """Return Gaussian rows whose entries follow the columns when those are renumbered."""
        return gaussian(rng, (count, self.columns), self.A.dtype)[:, self.column_ranks]

    @cached_property
    def column_labels(self) -> Array:
        """A number for each column, from the sizes of its own entries and of its neighbours'."""
        sizes, labels = np.abs(self.A), np.ones((1, self.columns))
        for _ in range(2):
            labels = self.layout.pull_back(sizes, np.sqrt(self.layout.multiply(sizes, labels)))
        return labels[0]

    @cached_property
    def column_ranks(self) -> Array:
        """The rank of each label. Those that differ only by rounding keep their order."""
        order = np.argsort(self.column_labels)
        labels, classes = self.column_labels[order], np.empty(self.columns, int)
        classes[order] = np.cumsum(np.diff(labels, prepend=0) > SAME_LABEL * labels)
        return np.argsort(np.argsort(classes, kind="stable"))

    def rescaled(self, factors: Array) -> "Problem":
        """Return the problem with each coefficient and its weights multiplied by its factor.

        It must have no open mixing. With the factors ρ^k its costs are the same, for a λ in the
        unit ρ.
        """
        space, spread = self.space, self.layout.spread(factors)
        opened = None if space.open_weights is None else space.open_weights * factors
        space = replace(space, weights=space.weights * spread, open_weights=opened)
        return replace(self, A=self.A * spread, space=space)

    @cached_property
    def balanced_radius(self) -> float:
        """The |λ| at which the first and the last nonzero coefficient weigh the same."""
        return float(np.exp2(log_radius(self.coefficients)))

    def is_high_degree(self, degree: int) -> bool:
        """Whether a kernel is of the kind that random entries have, which only a search finds."""
        # A kernel up to degree 6 is cheap to treat at any size.
        return degree > max(6, self.highest_degree / 3)

    def oriented(self, side: Side) -> "Problem":
        """Return the problem whose right kernels are this one's kernels on `side`."""
        return self if side == "right" else self._transposed

    def orient(self, X: Array, side: Side) -> Array:
        """Take an array of this problem to `oriented(side)`."""
        return X if side == "right" else self.layout.transpose(X)

    def restore(self, X: Array, side: Side) -> Array:
        """Undo `orient`."""
        return self.oriented(side).orient(X, side)

    @cached_property
    def _transposed(self) -> "Problem":
        sides = tuple(SIDES[side == "right"] for side in self.sides)
        A, space = self.orient(self.A, "left"), self.space.transposed()
        return replace(self, A=A, space=space, sides=sides)

    def __getstate__(self) -> dict[str, Any]:
        """Workers get the fields alone; cached properties are large, and quick to rebuild."""
        state = {name: getattr(self, name) for name in self.__dataclass_fields__}
        return state | {"space": replace(self.space)}


def plain_problem(Q: list[Any], *, sparse: bool) -> Problem:
    """Return the problem of making Q singular, with no structure."""
    layout, P = pack(Q, sparse=sparse)
    A, scale = normalised(P)
    space = Space(layout, A.dtype, np.ones(layout.shape))
    if sparse:
        mixing = np.zeros((4, len(Q), len(Q)))
        mixing[0] = np.eye(len(Q))
        space = Space(layout, A.dtype, 0 * space.weights, None, None, mixing, np.ones(len(Q)))
    return Problem(A, space, scale, sides=singular_sides(*Q[0].shape))
