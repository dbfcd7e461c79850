"""What is done at the polynomial's full size: the gradient, and the linear constraints."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from ...._linalg import Array, Factor, norm, stored_values
from ._equations import Equations, Mixing, joined, split
from ._gram import Gram

# The damping that turns the inverse of the constraints into the projection on their null space.
NULL_DAMPING = 1e-13
# A projection that leaves less than this of a vector has left only rounding.
VANISHED = 1e-8
# As many as the singular vectors that are ever sought at once.
PROBES = 6


class Full:
    """The coefficients of P, each of shape (m, n), with the FFᵀ of their perturbations.

    The kernel vectors v, of shape (r+1, n), are complex if `parts` is 2. `weights` holds the
    uncertainty of each coefficient, which is 0 where it is fixed.
    """

    def __init__(self, coefficients: Sequence[Any], mixing: Mixing, parts: int) -> None:
        self.coefficients, self.mixing, self.parts = coefficients, mixing, parts
        self.rows, self.columns = coefficients[0].shape
        self.degree = len(coefficients) - 1
        self.weights = np.sqrt(mixing.alpha.diagonal().reshape(-1, mixing.parts).max(axis=1))
        self.norms = np.array([norm(stored_values(A)) for A in coefficients])
        self.sizes = np.repeat(self.norms, mixing.parts)
        self._equations: dict[int, Equations] = {}
        self._projectors: dict[int, tuple[Array, Factor] | None] = {}

    @property
    def has_real_basis(self) -> bool:
        """Whether the structure survives only real changes of basis."""
        return not self.mixing.is_complex_linear

    @property
    def balanced_radius(self) -> float:
        """The |λ| at which the first and the last nonzero coefficient weigh the same."""
        powers = np.flatnonzero(self.norms)
        if len(powers) < 2:
            return 1.0
        first, last = powers[[0, -1]]
        return float((self.norms[first] / self.norms[last]) ** (1 / (last - first)))

    @cached_property
    def probes(self) -> Array:
        """Random columns, shape (n, PROBES), whose entries follow the unknowns when those are
        renumbered. So the order of the rows and columns of P decides nothing but ties."""
        sizes = [
            abs(A) / size for A, size in zip(self.coefficients, self.norms, strict=True) if size
        ]
        labels = np.ones(self.columns)
        for _ in range(2):  # a column's own entries, and then its neighbours'
            labels = sum((A.T @ np.sqrt(A @ labels) for A in sizes), 0 * labels)
        noise = np.random.default_rng(0).standard_normal((self.columns, PROBES))
        return noise[np.argsort(np.argsort(labels, kind="stable"))]

    def equations(self, degree: int) -> Equations:
        if degree not in self._equations:
            self._equations[degree] = Equations(self.mixing, degree, self.parts)
        return self._equations[degree]

    def gradient(self, v: Array, penalty: float) -> Array:
        """Return the gradient of the cost at v, up to combinations of v's own coefficients."""
        equations, x, parts = self.equations(len(v) - 1), split(v, self.parts), self.mixing.parts
        product = np.zeros((self.degree + len(v), self.rows), complex if parts == 2 else float)
        for power, A in enumerate(self.coefficients):
            product[power : power + len(v)] += (A @ v.T).T
        gram, multipliers = Gram(equations, x, penalty), np.zeros((parts * len(product), self.rows))
        z = multipliers[equations.reached] = gram.solve(split(product, parts)[equations.reached])[1]
        conjugates = joined(multipliers, parts).conj()
        pulled = sum(conjugates[k : k + len(v)] @ A for k, A in enumerate(self.coefficients))
        gradient = split(np.conj(pulled), self.parts)
        if self.mixing.has_symmetry:
            overlaps = (1 - penalty) * self.mixing.beta @ equations.terms @ (x @ z.T)
            gradient = gradient - np.einsum("tas,uat->su", equations.terms, overlaps) @ z
        return joined(gradient, self.parts)

    def feasible(self, v: Array) -> Array:
        """Return the nearest vector that meets the linear constraints; it may be zero."""
        degree = len(v) - 1
        if degree not in self._projectors:
            self._projectors[degree] = self._factor_constraints(degree)
        projector = self._projectors[degree]
        if projector is None:
            return v
        (bound, factor), x = projector, split(v, self.parts).copy()
        projected = before = x[bound].ravel()
        for _ in range(2):  # the second pass removes what the rounding of the first left
            projected = factor.damping**2 * factor.solve_normal(projected)
        x[bound] = projected.reshape(-1, self.columns) * (norm(projected) > VANISHED * norm(before))
        return joined(x, self.parts)

    def bound(self, degree: int) -> Array:
        """Whether each coefficient of a kernel vector enters a linear constraint."""
        terms = self.equations(degree).scaled_constraints(self.sizes)
        return np.asarray(terms.any(axis=(0, 1)).reshape(-1, self.parts).any(axis=1))

    def _factor_constraints(self, degree: int) -> tuple[Array, Factor] | None:
        terms = self.equations(degree).scaled_constraints(self.sizes)
        if not len(terms):
            return None
        bound, parts = np.asarray(terms.any(axis=(0, 1))), self.mixing.parts
        real = [part for A in self.coefficients for part in (A.real, A.imag)[:parts]]
        kron = scipy.sparse.kron if scipy.sparse.issparse(real[0]) else np.kron
        used = np.flatnonzero(terms.any(axis=(0, 2)))
        return bound, Factor(sum(kron(terms[:, a, bound], real[a]) for a in used), NULL_DAMPING)
