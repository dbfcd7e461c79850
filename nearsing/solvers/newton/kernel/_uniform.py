"""G and B in closed form, where each coefficient moves as a whole with one weight.

A complex coefficient counts as two real ones, so that one code serves every symmetry. With a
indexing the real coefficients of A, s those of v, and t those of the product, equation t reads

    Σ_as c[t, a, s] (A+Δ)_a v_s = 0,

and FFᵀ takes X to αX + βXᵀ, where the diagonal α and the matrix β act on the index a. Let W hold
the shifted copies of v. The part of G from α is the small matrix WαWᵀ = LLᵀ, the same for each row
of A. The part from β acts only within the span of v's coefficients.

α is raised a little, so that G stays invertible whatever the penalty. In a tall problem Xᵀ refers
to the first rows.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np
from scipy.linalg.lapack import dgeqrf, dpotrf, dtrtri

from ...._core import CALL, Problem, Space
from ...._linalg import Array, accurate_cholesky, cholesky_solve, triangular_factor
from ...._polynomial import LowRank, windows
from ._gram import Gram, Penalty, Stiffness, Work, largest_by_equation
from ._penalised import LEAST_PENALTY

# Δ may always break a symmetry by this fraction, which keeps the Cholesky factor of G accurate.
ASYMMETRY = 1e-12
# A fixed coefficient may change by this fraction for the price of the whole distance. A basis holds
# its null vectors no more accurately.
FIXED_SLACK = 1e-11
# B only preconditions here, so QR takes over only once a pivot has lost nearly all its digits.
LEAST_PIVOT = 1e-14
# The array c grows with the square of the number of coefficients.
MOST_BLOCKS = 64


def is_uniform(space: Space) -> bool:
    """Whether this solver serves the space."""
    if space.layout.blocks > MOST_BLOCKS and space.open_mixing is None:
        return False
    mixing = space.mixing
    if mixing is None or not mixing.any():
        return False
    return np.count_nonzero(mixing[0::2]) == np.count_nonzero(mixing[0::2].diagonal(0, 1, 2))


def split(X: Array) -> Array:
    """Return the real form of X. The first axis of a complex X doubles."""
    if X.dtype.kind != "c":
        return X
    return np.stack([X.real, X.imag], axis=1).reshape(-1, *X.shape[1:])


def joined(X: Array, parts: int) -> Array:
    """Undo `split`."""
    return X if parts == 1 else X[0::2] + 1j * X[1::2]


@dataclass(frozen=True, eq=False)
class Mixing:
    """α and β, for `parts` real coefficients to each power."""

    alpha: Array
    beta: Array
    parts: int

    @classmethod
    def of(cls, mixing: Array, parts: int) -> "Mixing":
        """Take a Space's `mixing` to real terms."""
        plain, transposed, conjugated, adjoint = mixing
        same, flipped = np.ones(parts), np.array([1.0, -1.0][:parts])
        alpha = np.kron(plain.diagonal(), same) + np.kron(conjugated.diagonal(), flipped)
        beta = np.kron(transposed, np.diag(same)) + np.kron(adjoint, np.diag(flipped))
        return cls(alpha, beta, parts)

    @cached_property
    def has_symmetry(self) -> bool:
        return bool(self.beta.any())

    @cached_property
    def is_linear(self) -> bool:
        """Whether every unitary change of basis leaves the space as it is."""
        alike = np.array_equal(self.alpha[:: self.parts], self.alpha[self.parts - 1 :: self.parts])
        return alike and not self.has_symmetry

    @cached_property
    def weights(self) -> Array:
        """The uncertainty of each power; 0 where it is fixed."""
        return np.sqrt(self.alpha.reshape(-1, self.parts).max(axis=1))


class UniformSolver:
    """`norms` are those of the real coefficients of the whole model, which `problem` may reduce."""

    def __init__(self, problem: Problem, mixing: Mixing, norms: Array | None = None) -> None:
        self.problem, self.mixing = problem, mixing
        if norms is None:
            parts = (problem.A.real, problem.A.imag)[: mixing.parts]
            ones = np.ones((1, problem.columns))
            squares = [problem.layout.multiply(part**2, ones).sum(axis=1) for part in parts]
            norms = np.sqrt(np.ravel(squares, order="F"))
        self.norms, self.weights = norms, mixing.weights

    def grams(self, v: Array, penalty: Penalty, distance: float) -> Callable[[Array], Gram]:
        alpha, variances = self.mixing.alpha, self.weights**2
        units = largest_by_equation(variances, len(v) - 1)
        units = np.where(units > 0, units, variances.max())
        if penalty.is_local:
            reached = np.convolve(variances, np.linalg.norm(v, axis=1) ** 2)
            units = np.where(reached > 0, reached, units)
        sizes = self.norms / (distance if 0 < distance < math.inf else self.problem.norm or 1)
        added = np.where(
            alpha > 0, ASYMMETRY * alpha * self.mixing.has_symmetry, (FIXED_SLACK * sizes) ** 2
        )
        return partial(
            UniformGram, self, np.repeat(penalty.level * units, self.mixing.parts), added
        )

    def rescaled(self, factors: Array) -> "UniformSolver":
        mixing, real = self.mixing, np.repeat(factors, self.mixing.parts)
        mixing = Mixing(mixing.alpha * real**2, mixing.beta * np.outer(real, real), mixing.parts)
        return UniformSolver(self.problem.rescaled(factors), mixing, self.norms * real)

    def least_penalty(self, degree: int) -> float:
        is_free = ((self.mixing.alpha > 0) | (self.norms == 0)).all()
        return 0.0 if is_free and not self.mixing.has_symmetry else LEAST_PENALTY

    def work(self, degree: int) -> Work:
        problem, parts = self.problem, self.mixing.parts
        unknowns = parts * (degree + 1) * problem.columns
        equations = parts * (problem.degree + degree + 1)
        inside = equations * min(parts * (degree + 1), problem.columns) * self.mixing.has_symmetry
        per_entry = (16.0 if self.mixing.is_linear else 40.0) * parts**2 * (degree + 4)
        products = per_entry * problem.A.size + 9 * unknowns**2
        gram = (12 + 25 * self.mixing.has_symmetry) * CALL + inside**2 * (inside / 2 + 100)
        return Work(
            25 * parts * CALL + products, gram, 20 * CALL + unknowns**2 * (unknowns / 2 + 150)
        )

    @cached_property
    def real_coefficients(self) -> Array:
        """The transposed real coefficients, shape (a, n, m)."""
        return np.ascontiguousarray(split(self.problem.A).swapaxes(1, 2))

    @cached_property
    def products(self) -> Array:
        """A_aᵀA_b for each pair, shape (n, a², n)."""
        count, size, _ = self.real_coefficients.shape
        stacked = self.real_coefficients.reshape(count * size, -1)
        products = (stacked @ stacked.T).reshape(count, size, count, size)
        return products.transpose(1, 0, 2, 3).reshape(size, count**2, size)


class UniformGram:
    """G at one v, with the diagonal `penalties`, and with α raised by `added`."""

    def __init__(self, solver: UniformSolver, penalties: Array, added: Array, v: Array) -> None:
        self._solver, self._mixing, self._added = solver, solver.mixing, added
        self._alpha, self._shape, x = self._mixing.alpha + added, v.shape, split(v)
        self._terms = _product_terms(solver.problem.degree + 1, len(v), self._mixing.parts)
        self._copies, self._penalties = self._terms @ x, penalties
        self._whitener = _inverse_factor(self._copies * np.sqrt(self._alpha)[:, None], penalties)
        if self._mixing.has_symmetry:
            self._span, coordinates = np.linalg.qr(x.T)
            white = self._whitened_terms @ coordinates.T
            flat = white.swapaxes(1, 2).reshape(-1, white.shape[1])
            coupling = (flat @ self._mixing.beta @ flat.T).reshape(2 * white.shape[::2])
            inside = coupling.transpose(0, 3, 2, 1).reshape(len(flat), -1) + np.eye(len(flat))
            self._inside, failed = dpotrf(inside.T, overwrite_a=True, clean=False)
            if failed:
                raise np.linalg.LinAlgError("The penalty is below the rounding of G.")

    @cached_property
    def _whitened_terms(self) -> Array:
        return (self._whitener @ self._terms.reshape(len(self._terms), -1)).reshape(
            self._terms.shape
        )

    def solve(self, residual: Array) -> tuple[float, Array]:
        solved = white = self._whitener @ split(residual)
        if self._mixing.has_symmetry:
            inside = white[:, : len(self._span)] @ self._span
            change = cholesky_solve(self._inside, inside.ravel()).reshape(inside.shape) - inside
            solved = white.copy()
            solved[:, : len(self._span)] += change @ self._span.T
        return float(np.vdot(white, solved)), joined(self._whitener.T @ solved, self._mixing.parts)

    def perturbation(self, z: Array, v: Array) -> Array:
        mixing = self._mixing
        if mixing.is_linear and not self._added.any():
            alpha = self._alpha[:: mixing.parts, None, None]
            return np.asarray(windows(z, len(alpha)).swapaxes(1, 2) @ (alpha * v.conj()))
        X, size = split(self._solver.problem.layout.outer(z, v)), v.shape[1]
        mixed = X * self._alpha[:, None, None]
        if mixing.has_symmetry:
            mirrored = X[:, :size].swapaxes(1, 2).reshape(len(X), -1)
            mixed[:, :size] += (mixing.beta @ mirrored).reshape(-1, size, size)
        return joined(mixed, mixing.parts)

    def unmet(self, z: Array) -> Array:
        W = (self._copies * np.sqrt(self._added)[:, None]).reshape(len(self._copies), -1)
        z = split(z)
        return joined(W @ (W.T @ z) + self._penalties[:, None] * z, self._mixing.parts)

    def stiffness(self, Q: Array, z: Array, shift: float) -> Stiffness:
        """Take hᵀBh = ‖L⁻¹C_r(A)h‖² + μ‖L⁻¹W(h)α^½‖², which has Kronecker structure.

        The second term measures how far h turns the range of W.
        """
        (width, size), white = self._shape, self._whitened_terms
        count, parts = white.shape[1], self._mixing.parts
        flat = white.reshape(len(white), -1)
        pairs = (flat.T @ flat).reshape(2 * white.shape[1:]).transpose(1, 3, 0, 2)
        turning = pairs.diagonal(0, 2, 3) @ self._alpha
        B = pairs.reshape(len(pairs), 1, -1, count**2) @ self._solver.products
        B[:, np.arange(size), :, np.arange(size)] += shift * turning
        B = B.reshape(width, parts, size, width, parts, size).transpose(0, 2, 1, 3, 5, 4)
        B = B.reshape(width * size * parts, -1)
        R, extra = accurate_cholesky(B, LEAST_PIVOT), 0.0
        if R is None:
            R, extra = self._factor_by_qr(shift), 4.0 * len(white) * Q.shape[1] * len(B) ** 2
        return Stiffness(partial(cholesky_solve, R), extra_work=extra)

    def _factor_by_qr(self, shift: float) -> Array:
        (width, size), white = self._shape, self._whitened_terms
        weighted = (white * np.sqrt(self._alpha)[:, None]).reshape(-1, white.shape[2])
        turning = math.sqrt(shift) * triangular_factor(weighted)
        images = np.tensordot(white, self._solver.real_coefficients, (1, 0)).transpose(0, 3, 1, 2)
        rows = np.vstack([np.kron(turning, np.eye(size)), images.reshape(-1, images[0, 0].size)])
        rows = rows.reshape(len(rows), width, -1, size).swapaxes(2, 3).reshape(len(rows), -1)
        return np.asfortranarray(triangular_factor(rows))


def _inverse_factor(copies: Array, penalties: Array) -> Array:
    """Return L⁻¹, by QR so that the condition number is not squared."""
    W = copies.reshape(len(copies), -1)
    # An equation with no terms holds anyway.
    W = np.hstack([W, np.diag(np.sqrt(penalties) if penalties[0] else 1.0 * ~W.any(axis=1))])
    inverse, failed = dtrtri(dgeqrf(W.T)[0][: len(W)])
    if failed:
        raise np.linalg.LinAlgError("The kernel vector has a scalar factor.")
    return np.triu(inverse).T


@lru_cache(maxsize=32)
def _product_terms(blocks: int, width: int, parts: int) -> Array:
    """Return c."""
    t, a, s = np.ogrid[: blocks + width - 1, :blocks, :width]
    complex_product = np.array([[[1.0, 0], [0, -1]], [[0, 1], [1, 0]]])
    return np.kron(t == a + s, complex_product[:parts, :parts, :parts])


class OpenChange:
    """A sum of terms FMᵀz at one v as thin factors, for a Space's `mixing`.

    It is kept on an orthonormal basis of v's coefficients, where Σ_s z[k+s] v[s]ᴴ does not cancel.
    """

    def __init__(self, mixing: Array, v: Array) -> None:
        self._basis = np.linalg.qr(v.T)[0].conj().T
        self._coordinates, self._left = (v @ self._basis.T).conj(), np.zeros(())
        self._mixing = mixing if np.iscomplexobj(v) else mixing[:2] + mixing[2:]

    def add(self, z: Array) -> LowRank:
        """Add a term, and return the sum."""
        blocks = self._mixing.shape[1]
        self._left = self._left + windows(z, blocks).swapaxes(1, 2) @ self._coordinates
        basis = np.broadcast_to(self._basis, (blocks, *self._basis.shape))
        lefts, rights = [], []
        for term, matrix in enumerate(self._mixing):  # of X, Xᵀ, X̄ and Xᴴ
            if term == 0 or matrix.any():
                left, right = np.tensordot(matrix, self._left, 1), basis
                if term % 2:
                    left, right = right.swapaxes(1, 2), left.swapaxes(1, 2)
                lefts.append(left.conj() if term >= 2 else left)
                rights.append(right.conj() if term >= 2 else right)
        return LowRank(np.concatenate(lefts, axis=2), np.concatenate(rights, axis=1))
