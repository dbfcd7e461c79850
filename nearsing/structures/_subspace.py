"""A structure resolved for one polynomial: all that solvers and certificates know of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._layouts import DenseLayout, Layout
from .._pickling import WithoutCaches
from ..polynomial import Array, as_real, from_real, gaussian, norm
from ._frames import FRAME_NOISE, selection_frame

# Up to this many entries a dense frame multiplies faster than a sparse one.
SMALL_FRAME = 20_000


@dataclass(frozen=True, eq=False)
class Subspace(WithoutCaches):
    """A real-linear subspace of the arrays of one layout and dtype.

    `support` marks the entries that can be nonzero. `ties` is the subspace's frame (see
    `_frames`), or None where those entries move independently.
    """

    layout: Layout
    dtype: np.dtype[Any]
    support: Array
    ties: Any = None

    @property
    def parts(self) -> int:
        """The number of real coordinates of an entry."""
        return 2 if self.dtype.kind == "c" else 1

    @cached_property
    def is_everything(self) -> bool:
        dense = isinstance(self.layout, DenseLayout)
        return dense and self.ties is None and bool(self.support.all())

    @cached_property
    def frame(self) -> Any:
        """The real matrix F with Π = F Fᵀ; a dense array if it is small."""
        frame = self.ties
        if frame is None:
            frame = selection_frame(np.repeat(self.support.ravel(), self.parts))
        small = isinstance(self.layout, DenseLayout) and np.prod(frame.shape) <= SMALL_FRAME
        return frame.toarray() if small else frame

    @cached_property
    def frame_on_support(self) -> Any:
        """The rows of the frame that can be nonzero, or None where they are the identity."""
        if self.ties is None:
            return None
        return self.frame[np.flatnonzero(np.repeat(self.support.ravel(), self.parts))]

    @cached_property
    def _frame_transposed(self) -> Any:
        return self.frame.T

    def project(self, X: Array) -> Array:
        """Return ΠX. In a real fit a complex X loses its imaginary part."""
        X = X.real if self.parts == 1 else X.astype(complex, copy=False)
        if self.ties is not None:
            return from_real(self.frame @ (self._frame_transposed @ as_real(X)), X)
        return X if self.is_everything else X * self.support

    def draw(self, rng: np.random.Generator) -> Array:
        """Return a uniformly random member of norm 1."""
        X = self.project(gaussian(rng, self.layout.shape, self.dtype))
        return X / (norm(X) or 1)

    def transposed(self) -> "Subspace":
        order = self.layout.transposition()
        support = self.support.ravel()[order].reshape(self.support.shape)
        rows = (order[:, None] * self.parts + np.arange(self.parts)).ravel()
        ties = None if self.ties is None else self.ties[rows]
        return Subspace(self.layout.transposed(), self.dtype, support, ties)

    @cached_property
    def mixing(self) -> Array | None:
        """Real matrices α, β, γ, δ with (ΠX)_k = Σ_l α_kl X_l + β_kl X_lᵀ + γ_kl X̄_l + δ_kl X_lᴴ.

        Shape (4, d+1, d+1). Symmetries and fixed coefficients have this form, which gives Gram
        matrices in closed form; for any other subspace it is None.
        """
        blocks, size = self.layout.blocks, self.layout.size
        if size == 1:
            return None
        mixing = np.zeros((4, blocks, blocks))
        for power in range(blocks):
            unit = np.zeros(self.layout.shape, complex)
            unit[power, 0, 1] = 1
            of_one, of_i = self.project(unit).real, self.project(1j * unit).imag
            for term, (row, column) in enumerate([(0, 1), (1, 0)]):
                mixing[term, :, power] = (of_one + of_i)[:, row, column] / 2
                mixing[term + 2, :, power] = (of_one - of_i)[:, row, column] / 2
        X = gaussian(np.random.default_rng(0), self.layout.shape, complex)
        variants = np.array([X, X.swapaxes(1, 2), X.conj(), X.conj().swapaxes(1, 2)])
        mixed = np.tensordot(mixing, variants, axes=([0, 2], [0, 1]))
        return mixing if norm(mixed - self.project(X)) <= FRAME_NOISE * norm(X) else None
