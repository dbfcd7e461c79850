"""The allowed perturbations with their norm: all that solvers and certificates know of either.

A Space is a real-linear map F from Euclidean coordinates x, with Δ = F x at the cost ‖x‖. It is
stored as F = diag(U)·T. U is the uncertainty of each entry. T ties entries together, and acts on
the real coordinates of an array (see `as_real`); without ties x is an array like Δ. FFᵀ is a
projection only where U holds nothing but 0 and 1.

Where every entry of a coefficient may move and they are too many to store, the coefficient is
*open*: U is 0 there, FFᵀ is known in closed form, and its perturbation is a `LowRank`.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from .._linalg import Array, as_real, gaussian, norm, rounding
from .._polynomial import DenseLayout, Layout, LowRank


@dataclass(frozen=True, eq=False)
class Space:
    """The perturbations of the arrays of one layout and dtype."""

    layout: Layout
    dtype: np.dtype[Any]
    weights: Array  # U, like an array of the layout; 0 holds an entry fixed
    ties: Any = None  # T, sparse; None where the entries move independently
    ties_inverse: Array | None = None  # S with SSᵀ = (TᵀT)⁺; None where TTᵀ is a projection
    open_mixing: Array | None = None  # `mixing` of the open coefficients
    open_weights: Array | None = None  # their U, shape (d+1,); 0 for the others

    @property
    def parts(self) -> int:
        """The number of real coordinates of an entry."""
        return 2 if self.dtype.kind == "c" else 1

    @cached_property
    def support(self) -> Array:
        """Marks the stored entries that can move."""
        return self.weights > 0

    @cached_property
    def is_weighted(self) -> bool:
        return bool((self.weights != self.support).any()) or self.ties_inverse is not None

    @cached_property
    def is_everything(self) -> bool:
        """Whether F is the identity on whole coefficients."""
        whole = isinstance(self.layout, DenseLayout) and bool(self.support.all())
        return whole and self.ties is None and not self.is_weighted

    @cached_property
    def entry_bounds(self) -> Array:
        """Weights U′ such that every member costs at least ‖Δ / U′‖."""
        if self.ties_inverse is None:
            return self.weights
        magnitudes = abs(self.ties)
        # The largest row sum of |T|ᵀ|T| bounds ‖T‖².
        squares = magnitudes.T @ (magnitudes @ np.ones(magnitudes.shape[1]))
        return self.weights * np.sqrt(squares.max() * (1 + rounding(max(magnitudes.shape))))

    @cached_property
    def frame(self) -> Any:
        """F on real coordinates; a dense array if it is small."""
        weights = np.repeat(self.weights.ravel(), self.parts)
        frame = scipy.sparse.diags_array(weights, format="csr")
        frame = frame[:, np.flatnonzero(weights)] if self.ties is None else frame @ self.ties
        # A small dense frame multiplies faster than a sparse one.
        small = isinstance(self.layout, DenseLayout) and np.prod(frame.shape) <= 20_000
        return frame.toarray() if small else frame

    def entry_frame(self) -> Any:
        """Return F as a CSR array with one row for each entry, complex in a complex fit."""
        F = scipy.sparse.csr_array(self.frame)
        F = F if self.parts == 1 else scipy.sparse.csr_array(F[0::2] + 1j * F[1::2])
        F.eliminate_zeros()
        return F

    @cached_property
    def frame_on_support(self) -> Any:
        """The rows of the frame that can be nonzero, or None where they are the identity."""
        if self.ties is None and not self.is_weighted:
            return None
        return self.frame[np.flatnonzero(np.repeat(self.support.ravel(), self.parts))]

    @cached_property
    def _frame_transposed(self) -> Any:
        return self.frame.T

    def expand(self, x: Array) -> Array:
        """Return F x."""
        if self.ties is None:
            return x if self.is_everything else x * self.weights
        return (self.frame @ x).view(self.dtype).reshape(self.layout.shape)

    def contract(self, X: Array) -> Array:
        """Return FᵀX. In a real fit a complex X loses its imaginary part."""
        X = self._in_field(X)
        return self.expand(X) if self.ties is None else self._frame_transposed @ as_real(X)

    def gram(self, X: Array) -> Array:
        """Return FFᵀX."""
        return self.expand(self.contract(X))

    def coordinates(self, delta: Array) -> Array:
        """Return the least x with F x = `delta`, or with F x nearest to it."""
        if not self.is_weighted:
            return self.contract(delta)
        relative = self._in_field(delta) * self.support / np.where(self.support, self.weights, 1)
        if self.ties is None:
            return relative
        if self.ties_inverse is None:
            return self.ties.T @ as_real(relative)
        x, root = np.zeros(self.ties.shape[1]), self.ties_inverse
        # A weak coordinate would have to move far to explain the rounding in a strong one.
        noise = rounding(0) * (abs(self.ties).T @ np.abs(as_real(relative))) @ np.abs(root)
        # The seminormal equations square T's condition number; each pass wins most of that back.
        for _ in range(3):
            change = self.ties.T @ (as_real(relative) - self.ties @ x) @ root
            x += root @ (change * (np.abs(change) > noise))
        return x

    def clean(self, delta: Array) -> Array:
        """Return a member again, after rounding has moved it out of the space."""
        if self.ties is None:
            return self._in_field(delta) * self.support
        return self.expand(self.coordinates(delta))

    def norm(self, delta: Array, low_rank: LowRank | None = None) -> float:
        """Return the cost of a member, given its stored and its open part."""
        cost = norm(self.coordinates(delta) if self.is_weighted else delta)
        if low_rank is None or self.open_weights is None:
            return cost
        moving = self.open_weights > 0
        return float(np.hypot(cost, norm(low_rank.norms()[moving] / self.open_weights[moving])))

    def draw(self, rng: np.random.Generator) -> Array:
        """Return a random member of cost 1, with no open part."""
        return self.unit_member(gaussian(rng, self.layout.shape, self.dtype))

    def unit_member(self, noise: Array) -> Array:
        """Return the member of cost 1 whose Δ / U points most nearly along an array."""
        x = self.coordinates(noise * self.weights)
        return self.expand(x / (norm(x) or 1))

    def _in_field(self, X: Array) -> Array:
        return X.real if self.parts == 1 else X.astype(complex, copy=False)

    def transposed(self) -> "Space":
        """Return the space of the Δᵀ. Transposing commutes with every term of `mixing`."""
        layout, ties = self.layout, self.ties
        if ties is not None:
            order = layout.transpose(np.arange(self.weights.size).reshape(layout.shape)).ravel()
            ties = ties[(order[:, None] * self.parts + np.arange(self.parts)).ravel()]
        return replace(
            self, layout=layout.transposed, weights=layout.transpose(self.weights), ties=ties
        )

    @cached_property
    def mixing(self) -> Array | None:
        """Real α, β, γ, δ with (FFᵀX)_k = Σ_l α_kl X_l + β_kl X_lᵀ + γ_kl X̄_l + δ_kl X_lᴴ.

        Shape (4, d+1, d+1). Symmetries, fixed coefficients and one uncertainty for each coefficient
        have this form, which gives Gram matrices in closed form; for any other space it is None.
        """
        if self.open_mixing is not None:
            return None if self.support.any() else self.open_mixing
        blocks, rows, columns = self.layout.blocks, self.layout.rows, self.layout.columns
        if not isinstance(self.layout, DenseLayout):
            return None
        entries = [(0, 1), (1, 0)] if rows == columns > 1 else [(0, 0)]
        mixing = np.zeros((4, blocks, blocks))
        for power in range(blocks):
            unit = np.zeros(self.layout.shape, complex)
            unit[power][entries[0]] = 1
            of_one, of_i = self.gram(unit).real, self.gram(1j * unit).imag
            for term, (row, column) in enumerate(entries):
                mixing[term, :, power] = (of_one + of_i)[:, row, column] / 2
                mixing[term + 2, :, power] = (of_one - of_i)[:, row, column] / 2
        X = gaussian(np.random.default_rng(0), self.layout.shape, complex)
        mirrored = X.swapaxes(1, 2) if rows == columns else X
        variants = np.array([X, mirrored, X.conj(), mirrored.conj()])
        mixed, image = np.tensordot(mixing, variants, axes=([0, 2], [0, 1])), self.gram(X)
        same = all(norm(a - b) <= 1e-14 * norm(b) for a, b in zip(mixed, image, strict=True))
        return mixing if same else None
