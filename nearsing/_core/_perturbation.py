"""A perturbation in the user's units, which takes the form of `delta_` only on request."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

from .._linalg import Array, dense, memory_limit, object_array
from .._polynomial import LowRank
from ._problem import Side


@dataclass(frozen=True, eq=False)
class Perturbation:
    """Δ_k = stored[k] + left @ right, where (left, right) = factors[k]. Either may be None."""

    shape: tuple[int, ...]  # (d+1, m, n)
    stored: list[Any] | None
    factors: list[tuple[Array, Array]] | None
    is_sparse: bool  # whether users get sparse arrays

    @property
    def dtype(self) -> np.dtype[Any]:
        parts = [*(self.stored or []), *(part for pair in self.factors or [] for part in pair)]
        return np.dtype(complex if any(part.dtype.kind == "c" for part in parts) else float)

    @property
    def fits_memory(self) -> bool:
        return (
            self.is_sparse
            or self.dtype.itemsize * np.prod(self.shape, dtype=float) <= memory_limit()
        )

    @property
    def low_rank(self) -> LowRank | None:
        if self.factors is None:
            return None
        return LowRank(*(np.array(parts) for parts in zip(*self.factors, strict=True)))

    def added_to(self, coefficients: list[Any] | None = None) -> Array:
        """Return a new Δ or P + Δ: dense, sparse, or as operators past the memory limit."""
        terms = self._terms(coefficients)
        if self.is_sparse:
            empty = scipy.sparse.csr_array(self.shape[1:])
            return object_array([sum(map(scipy.sparse.csr_array, own), empty) for own in terms])
        if not self.fits_memory:
            return object_array(self.operators(coefficients))
        total = np.zeros(
            self.shape, np.result_type(self.dtype, *(A.dtype for A in coefficients or []))
        )
        for k, own in enumerate(terms):
            if self.factors is not None:
                np.matmul(*self.factors[k], out=total[k])
            for term in own:
                total[k] += dense(term)
        return total

    def operators(self, coefficients: list[Any] | None) -> list[Any]:
        """Return each coefficient of Δ or P + Δ as a linear operator on copies of its parts."""
        sums = [[aslinearoperator(A.copy()) for A in own] for own in self._terms(coefficients)]
        for own, (left, right) in zip(sums, self.factors or (), strict=False):
            own.append(aslinearoperator(left.copy()) @ aslinearoperator(right.copy()))
        return [sum(own[1:], own[0]) for own in sums]

    def _terms(self, coefficients: list[Any] | None) -> list[list[Any]]:
        summands = [part for part in (self.stored, coefficients) if part is not None]
        return [[part[k] for part in summands] for k in range(self.shape[0])]


class Solution(NamedTuple):
    """A perturbation and its witness."""

    perturbation: Perturbation
    kernel: Array
    side: Side
