"""Proofs that a tall or square Q has full rank at one point, and keeps it under small changes.

At a point with monomials a of norm 1, let B = Σ a_k Q_k and U = Σ |a_k||Q_k|. A change of Q of
norm t moves B by at most t, so σ_min(B) > t is the proof in norm. A change of each entry by the
fraction t moves B by at most tU. So for any positive diagonal R and C, Q stays regular below

    the margin  σ_min(R B C) / ‖R U C‖₂.

Any scales give a proof, and two are tried with one factorisation. Sinkhorn's keep a mass matrix's
margin at any size. Those from the Perron vectors of |B⁻¹|U reach the bound 1/ρ(|B⁻¹|U) of Bauer
(*Numer. Math.* 5, 1963).
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from .._core import Budget, OutOfTimeError
from .._linalg import (
    Array,
    Factor,
    ScaledFactor,
    Solves,
    hashed_generator,
    pattern_rank,
    rounding,
    scaled,
)
from .._polynomial import combination, frobenius, is_small, tall, unit_monomials
from ._blocks import block_diagonal_part
from ._sigma import UNDERFLOW, norm_bound, sigma_bounds, sinkhorn_scales

# Entries of a Perron vector stay within this factor of the largest.
WIDEST = 1e60


def is_regular_in_norm(Q: list[Any], point: Array, tol: float, budget: Budget) -> bool:
    """Whether this point proves that no change of norm tol·‖Q‖ makes Q singular."""
    (B, U, error), threshold = _value(Q, point), tol * frobenius(Q)
    if not is_small(B) and pattern_rank(B) < B.shape[1]:  # as at 0 and ∞ it often is
        return False
    return sigma_bounds(B, error * U, budget, 0, threshold, threshold).lower > threshold


def is_regular_by_entry(Q: list[Any], point: Array, tol: float, budget: Budget) -> bool:
    """Whether this point proves that no change of each entry by the fraction tol does."""
    return margin_at(*_value(Q, point), budget, known=tol, enough=tol) > tol


def find_margin(P: list[Any], budget: Budget) -> float:
    """Return the best margin that is proved for a balanced P before the deadline."""
    P, points, margin = tall(P), [np.inf, 0, 1j, 1], 0.0
    if is_small(P[0]):  # its points cost next to nothing
        decades = np.delete(np.logspace(-6, 6, 13), 6)
        points += [*1j * decades, *decades[2:-2], -1, *1j * np.logspace(-1.5, 1.5, 4)]
    with suppress(OutOfTimeError):
        for point in unit_monomials(np.array(points if len(P) > 1 else [1]), len(P) - 1):
            budget.check()
            value = _value(P, point if point.imag.any() else point.real)
            if (margin := margin_at(*value, budget, known=margin)) > 0.9:  # none exceeds 1
                break
    return min(margin, 1.0)


def margin_at(
    B: Any, U: Any, error: float, budget: Budget, known: float = 0.0, enough: float = np.inf
) -> float:
    """Return the margin of a B that may be off by `error`·U, or `known` if that is about as large.

    The proof ends once it exceeds `enough`.
    """
    for value, sizes, solves in _scalings(B, U):
        size = norm_bound(sizes) * (1 + error)
        useless = min(1.2 * known, enough) * size
        found = sigma_bounds(value, error * sizes, budget, 0.02, useless, enough * size, solves)
        if (known := max(known, (found.lower - UNDERFLOW) / size)) > enough:
            break
    return known


def _value(Q: list[Any], point: Array) -> tuple[Any, Any, float]:
    """Return B, U, and the rounding in the monomials and in their sum as a fraction of U."""
    U = combination([abs(A) for A in Q], np.abs(point))
    return combination(Q, point), U, rounding(3 * len(Q))


def _scalings(B: Any, U: Any) -> Iterator[tuple[Any, Any, Solves | None]]:
    """Yield RBC, RUC and solves with RBC. Only the diagonal blocks count."""
    (U, B), blocks = block_diagonal_part([U, B])
    if (blocks < 0).any():
        return
    scales = sinkhorn_scales(U * U)
    B, U = scaled(B, *scales), scaled(U, *scales)
    factor, is_square = Factor(B), B.shape[0] == B.shape[1]
    if is_square and factor.damping:  # it has no inverse
        return
    yield B, U, factor
    scales = _perron_scales(factor, B, U, blocks)
    # New scales of the rows change a least-squares solution, but not that of a square system.
    solves = ScaledFactor(factor, *scales) if is_square else None
    yield scaled(B, *scales), scaled(U, *scales), solves


def _perron_scales(factor: Factor, B: Any, U: Any, blocks: Array) -> tuple[Array, Array]:
    """With |B⁻¹|Ux = ρx and yᵀ|B⁻¹|U = ρyᵀ, return R² = |B⁻¹|ᵀy / Ux and C² = x / y."""
    forward: Callable[[Array], Array]
    backward: Callable[[Array], Array]
    if is_small(B):
        inverse = np.abs(factor.solve_adjoint(np.eye(B.shape[1]))).T
        forward, backward, steps = inverse.dot, inverse.T.dot, 30
    else:
        rng = hashed_generator(B)
        forward, backward, steps = _probed(factor.solve, rng), _probed(factor.solve_adjoint, rng), 2

    def normalised(x: Array) -> Array:
        """Each diagonal block has a Perron root of its own."""
        return np.fmax(x / np.bincount(blocks, x)[blocks], 1 / WIDEST)

    x = y = np.ones(B.shape[1])
    for _ in range(steps):
        x, y = normalised(forward(U @ x)), normalised(U.T @ backward(y))
    squares = np.nan_to_num(backward(y) / (U @ x), nan=1.0)
    return np.sqrt(np.clip(squares, 1 / WIDEST, WIDEST)), np.sqrt(x / y)


def _probed(solve: Callable[[Array], Array], rng: np.random.Generator) -> Callable[[Array], Array]:
    """Return a rough product with |B⁻¹|, from four solves with random signs."""
    return lambda w: np.abs(solve(w[:, None] * rng.standard_normal((len(w), 4)))).mean(axis=1)
