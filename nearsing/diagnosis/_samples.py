"""Numbers that carry their errors, as in Vignes' stochastic arithmetic (*Math. Comput. Simul.* 35).

Each number comes with a few samples, computed in the same way from data that were changed at random
within their accuracy. How far the samples stray is its error. Unlike a worst-case bound, that does
not grow where errors cancel, and it needs no inverse of a large matrix.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from .._linalg import EPS, Array, Entries, Factor, hashed_generator, require_memory
from .._polynomial import frobenius, in_fastest_form
from ..rank import ScaledPolynomial, sinkhorn_scales

# Seven samples understate an error tenfold with a probability below 1e-5.
SAMPLES = 7
# A number is zero up to this multiple of its error.
ZERO = 5.0


class UndecidedError(Exception):
    """A number is too near its own error, or the work that is allowed does not suffice."""


class Terms(NamedTuple):
    """The nonzero terms of a matrix polynomial."""

    row: Array
    column: Array
    power: Array
    values: Array  # shape (1 + SAMPLES, count): the numbers, and then their samples

    @classmethod
    def of(cls, P: list[Any]) -> "Terms":
        """Return them without samples."""
        _, power, row, column, values = Entries.of(P)
        return cls(row.astype(int), column.astype(int), power, values[None])

    def where(self, mask: Array) -> "Terms":
        return Terms(*(part[..., mask] for part in self))

    def joined(self, *others: "Terms") -> "Terms":
        return Terms(*(np.concatenate(parts, axis=-1) for parts in zip(self, *others, strict=True)))


def errors(values: Array) -> Array:
    return np.hypot.reduce(np.abs(values[1:] - values[0]), axis=0) / np.sqrt(SAMPLES)


def significance(values: Array) -> Array:
    """Return each number as a multiple of its error."""
    return np.asarray(np.abs(values[0]) / errors(values))


class Arithmetic:
    """A number counts as zero up to `factor` times its error. `least_kept` is the closest call."""

    def __init__(self, P: list[Any], model: ScaledPolynomial, factor: float = ZERO) -> None:
        self.rng, self.factor, self.least_kept = hashed_generator(*P), factor, np.inf
        row, column, power, (values,) = Terms.of(P)
        require_memory(700 * len(values), f"The index of a model with {len(values)} entries")
        # Equal numbers are rounded alike, so their errors add up across a uniform mesh.
        alike = np.unique(np.frexp(np.abs(values))[0], return_inverse=True)[1]
        changes = self._noise(len(values)) + self._noise(len(values))[:, alike]
        sizes = np.abs(values) if model.balance else frobenius(P) / np.sqrt(len(values))
        values = values + model.tol.deviation * sizes * np.sign(values) * changes
        self.data = Terms(row, column, power, values)
        if not model.balance:
            self.data = self.data.where(self.is_nonzero(values))

    def is_nonzero(self, values: Array) -> Array:
        ratios = significance(values)
        is_kept = ratios > self.factor
        self.least_kept = ratios[is_kept].min(initial=self.least_kept)
        return np.asarray(is_kept)

    def matrices(self, terms: Terms, shape: tuple[int, int]) -> list[Any]:
        """Return the matrix of the terms and its samples, whatever their powers."""
        # The samples gain what the operation that takes these values will lose.
        values = terms.values * (1 + 2 * EPS * self._noise(len(terms.row)))
        return [scipy.sparse.csr_array((x, (terms.row, terms.column)), shape) for x in values]

    def _noise(self, count: int) -> Array:
        noise = np.zeros((1 + SAMPLES, count))
        self.rng.standard_normal(out=noise[1:])
        return noise


class SampleSolver:
    """Solves with a regular matrix, and to first order with its samples."""

    def __init__(self, matrices: list[Any]) -> None:
        rows = sinkhorn_scales(abs(matrices[0]))[0] ** 2
        self._matrices, self._rows = in_fastest_form(matrices), rows[:, None]
        self._factor = Factor(scipy.sparse.diags_array(rows) @ self._matrices[0])

    def solve(self, B: Array) -> Array:
        """B has the shape (1 + SAMPLES, n, k)."""
        X = self._factor.solve(self._rows * B[0])
        # Refinement makes the backward error small in each entry, as the samples assume.
        X = self._refined(X, self._matrices[0], B[0])
        X = self._refined(X, self._matrices[0], B[0])
        return np.array([self._refined(X, *own) for own in zip(self._matrices, B, strict=True)])

    def _refined(self, X: Array, matrix: Any, B: Array) -> Array:
        return np.asarray(X + self._factor.solve(self._rows * (B - matrix @ X)))
