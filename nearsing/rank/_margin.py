"""The margin: a proved fraction by which every entry of a tall or square P may be wrong.

At a point with monomials a, let B = Σ a_k A_k and U = Σ |a_k||A_k|. A change of each entry by the
fraction t moves B by at most tU. So for any positive diagonal R and C, P stays regular while

    t  <  σ_min(R B C) / ‖R U C‖₂.

Any scales give a proof, and two are tried. Those from the Perron vectors of |B⁻¹|U reach the bound
1/ρ(|B⁻¹|U) of Bauer (*Numer. Math.* 5, 1963). Sinkhorn's keep a mass matrix's bound at any size.
Each point and scaling is first estimated, and only the best are proved.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from .._core import Budget, OutOfTimeError
from .._linalg import Array, Factor, gaussian, hashed_generator, norm, rounding, with_small_indices
from .._polynomial import combination, is_small, transposed, unit_monomials
from ._blocks import block_diagonal_part
from ._sigma import scaled_sigma_min, sinkhorn_scales

# The points, for a balanced P. A small one also gets the others.
POINTS = (np.inf, 0, 1j, 1)
DECADES = np.delete(np.logspace(-6, 6, 13), 6)
MORE_POINTS = (*1j * DECADES, *DECADES[2:-2], -1, *1j * np.logspace(-1.5, 1.5, 4))
# Power steps towards the Perron vectors, with a dense inverse and with random probes.
EXACT_STEPS, PROBED_STEPS, PROBES = 30, 2, 4
# Entries of a Perron vector stay within this factor of the largest.
WIDEST = 1e60
# An estimate must exceed the best margin by this factor to be worth a proof. These many are tried.
WORTHWHILE, MOST_PROOFS = 1.3, 4


class _Trial(NamedTuple):
    estimate: float  # from above
    B: Any
    U: Any
    rows: Array
    columns: Array


def find_margin(P: list[Any], budget: Budget) -> float:
    """Return the best margin that is proved for a balanced P before the deadline."""
    P = P if P[0].shape[0] >= P[0].shape[1] else transposed(P)
    points = POINTS[:1] if len(P) == 1 else POINTS + MORE_POINTS * is_small(P[0])
    trials: list[_Trial] = []
    margin, roundings = 0.0, 3 * len(P)
    with suppress(OutOfTimeError):
        for monomials in unit_monomials(np.array(points, complex), len(P) - 1):
            budget.check()
            trials += _trials(P, monomials if monomials.imag.any() else monomials.real)
            trials = sorted(trials, key=lambda trial: -trial.estimate)[:MOST_PROOFS]
        for estimate, B, U, rows, columns in trials:
            if estimate > WORTHWHILE * margin:
                sigma = scaled_sigma_min(B, U, rows, columns, roundings, budget)
                size = _norm_bound(U, rows, columns) * (1 + rounding(roundings))
                margin = max(margin, sigma / size)
    return min(float(margin), 1.0)


def _trials(P: list[Any], monomials: Array) -> Iterator[_Trial]:
    values = combination([abs(A) for A in P], np.abs(monomials)), combination(P, monomials)
    # Such a change keeps a block triangular form, so only the diagonal blocks count.
    U, B = block_diagonal_part(list(values))
    if B.shape[1] < P[0].shape[1]:
        return
    factor, rng = Factor(B), hashed_generator(B)
    if factor.damping and B.shape[0] == B.shape[1]:
        return
    for rows, columns in sinkhorn_scales(U * U), _perron_scales(factor, B, U, rng):
        x = gaussian(rng, (B.shape[1],), B.dtype)
        for _ in range(4):
            y = factor.solve_adjoint(x / norm(x) / columns) / rows
            x = factor.solve(y / norm(y) / rows) / columns
        estimate = 1 / (norm(x) * _norm_bound(U, rows, columns))
        if estimate > 0:
            yield _Trial(estimate, B, U, rows, columns)


def _perron_scales(factor: Factor, B: Any, U: Any, rng: np.random.Generator) -> tuple[Array, Array]:
    """With |B⁻¹|Ux = ρx and yᵀ|B⁻¹|U = ρyᵀ, return R² = |B⁻¹|ᵀy / Ux and C² = x / y."""
    forward: Callable[[Array], Array]
    backward: Callable[[Array], Array]
    if is_small(B):
        inverse = np.abs(factor.solve_adjoint(np.eye(B.shape[1]))).T
        forward, backward, steps = inverse.dot, inverse.T.dot, EXACT_STEPS
    else:
        forward, backward = _probed(factor.solve, rng), _probed(factor.solve_adjoint, rng)
        steps = PROBED_STEPS
    x = y = np.ones(B.shape[1])
    normalised = _normaliser(U)
    for _ in range(steps):
        x, y = normalised(forward(U @ x)), normalised(U.T @ backward(y))
    squares = np.nan_to_num(backward(y) / (U @ x), nan=1.0)
    return np.sqrt(np.clip(squares, 1 / WIDEST, WIDEST)), np.sqrt(x / y)


def _probed(solve: Callable[[Array], Array], rng: np.random.Generator) -> Callable[[Array], Array]:
    """Return a rough product with |B⁻¹|, from solves with random signs."""
    return lambda w: np.abs(solve(w[:, None] * rng.standard_normal((len(w), PROBES)))).mean(axis=1)


def _normaliser(U: Any) -> Callable[[Array], Array]:
    """Each diagonal block has a Perron root of its own, and is normalised by itself."""
    pattern = scipy.sparse.csr_array(U)
    graph = scipy.sparse.csr_matrix(scipy.sparse.bmat([[None, pattern], [pattern.T, None]]))
    blocks = connected_components(with_small_indices(graph), directed=False)[1][U.shape[0] :]
    return lambda x: np.fmax(x / np.bincount(blocks, x)[blocks], 1 / WIDEST)


def _norm_bound(U: Any, rows: Array, columns: Array) -> float:
    """Bound ‖T‖₂ for T = RUC ≥ 0. For any z > 0, ρ(TᵀT) ≤ max (TᵀTz)/z (Collatz and Wielandt)."""
    z, least = np.ones(len(columns)), np.inf
    for _ in range(EXACT_STEPS):
        image = columns * (U.T @ (rows**2 * (U @ (columns * z))))
        least, z = min(least, (image / z).max()), np.fmax(image / image.max(), 1 / WIDEST)
    return float(np.sqrt(least) * (1 + rounding(sum(U.shape))))
