"""Turn a kernel vector into a measured answer: the least perturbation, as thin factors."""

from itertools import chain

import numpy as np

from ...._core import Answer, Problem, Side, denoised, measure, polished, residual
from ...._linalg import Array
from ...._polynomial import LowRank
from ._equations import Mixing, joined, split
from ._full import Full
from ._gram import Gram

# This keeps G invertible under a symmetry, and refinement removes its effect.
PENALTY, REFINEMENTS = 1e-10, 3


def exact_answer(problem: Problem, side: Side, full: Full, v: Array, tol: float) -> Answer | None:
    """Return the certified answer with the kernel v, or None. `full` faces that side."""
    oriented = problem.oriented(side)
    v = full.feasible(v).astype(problem.A.dtype)
    # A fixed coefficient may annihilate only a vector with exact zeros.
    for kernel in denoised(v / (np.linalg.norm(v) or 1)):
        try:
            factors = least_perturbation(
                full, kernel, residual(oriented.layout, oriented.A, kernel)
            )
        except np.linalg.LinAlgError:
            continue
        answer = _measured(problem, side, kernel, factors)
        if answer.meets(problem, tol):
            return answer
    return None


def unperturbed_answer(problem: Problem, side: Side, v: Array) -> Answer | None:
    """Return Δ = 0 if v proves that P is singular as it stands."""
    oriented, v = problem.oriented(side), v.astype(problem.A.dtype)
    for kernel in chain(denoised(v), polished(oriented.layout, oriented.A, v)):
        answer = measure(problem, np.zeros_like(problem.A), kernel, side)
        if answer.meets(problem):
            return answer
    return None


def least_perturbation(full: Full, v: Array, product: Array) -> LowRank:
    """Return the least Δ with Δ(λ)v(λ) = −`product`, whose shape is (d+r+1, m)."""
    equations, parts = full.equations(len(v) - 1), full.mixing.parts
    x = split(v, full.parts)
    gram = Gram(equations, x, PENALTY)
    basis = row_basis(full.mixing, v)  # on it the terms of the sums below no longer cancel
    coordinates = (v @ basis.T).conj()
    left = np.zeros((full.degree + 1, full.rows, len(basis)), product.dtype)
    leftover, z = product, np.zeros((parts * len(product), full.rows))
    for _ in range(REFINEMENTS):
        z[equations.reached] = gram.solve(split(leftover, parts)[equations.reached])[1]
        multipliers = joined(z, parts)
        left -= [multipliers[k : k + len(v)].T @ coordinates for k in range(len(left))]
        factors = mixed_factors(full.mixing, left, basis)
        leftover = product + factors.multiply(v)
    return factors


def row_basis(mixing: Mixing, v: Array) -> Array:
    """Return orthonormal rows that span v̄, and are real if the structure needs that."""
    if mixing.is_complex_linear:
        return np.linalg.qr(v.T)[0].conj().T
    return np.linalg.qr(split(v, 2 if v.imag.any() else 1).T)[0].T


def mixed_factors(mixing: Mixing, left: Array, basis: Array) -> LowRank:
    """Apply FFᵀ to the coefficients left[k] @ basis."""
    right = np.repeat(basis[None], len(left), axis=0).astype(left.dtype)
    plain, mirrored = (
        joined(np.tensordot(matrix, split(left, mixing.parts), 1), mixing.parts)
        for matrix in (mixing.alpha, mixing.beta)
    )
    if not mixing.has_symmetry:
        return LowRank(plain, right)
    return LowRank(
        np.concatenate([plain, right.swapaxes(1, 2)], axis=2),
        np.concatenate([right, mirrored.swapaxes(1, 2)], axis=1),
    )


def _measured(problem: Problem, side: Side, kernel: Array, factors: LowRank) -> Answer:
    factors = factors if side == "right" else factors.transposed()
    if problem.is_dense:
        return measure(problem, problem.space.clean(factors.left @ factors.right), kernel, side)
    return measure(problem, np.zeros_like(problem.A), kernel, side, factors)
