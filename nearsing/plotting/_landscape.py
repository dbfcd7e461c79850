"""σ_min of P and of P + Δ at many points, for a small P or a large sparse one.

A point is its row a of monomials, of norm 1, and the value there is Σ_k a_k P_k. A large sparse P
takes one factorisation a point. P + Δ is then not sparse, but its witness v bounds σ_min from
above by ‖(P+Δ)(λ) v(λ)‖ / ‖v(λ)‖.
"""

from typing import Any

import numpy as np

from .._linalg import Array, dense, norm, require_memory, smallest_triple
from .._polynomial import combination, smallest_singular_values, tall, unit_monomials

BYTES_PER_ENTRY = 64.0  # of P and of the monomials: a few complex copies


def by_dense_svd(coefficients: list[Any], perturbation: Any, points: Array) -> tuple[Array, Array]:
    """Return the values before and after."""
    blocks, rows, columns = perturbation.shape
    needed = BYTES_PER_ENTRY * blocks * (rows * columns + len(points))
    require_memory(needed, "This plot", "Fit scipy.sparse coefficients, use plot_perturbation")
    monomials = unit_monomials(points, blocks - 1)
    before, after = (
        smallest_singular_values(np.array([dense(A) for A in P]), monomials)
        for P in (coefficients, perturbation.added_to(coefficients))
    )
    return before, after


def by_factorisation(coefficients: list[Any], points: Array) -> Array:
    """Return σ_min of a sparse P."""
    P = tall(coefficients)
    if not any(map(np.iscomplexobj, P)):  # conjugate points have one value
        points = points.real + 1j * np.abs(points.imag)
    distinct, places = np.unique(points, return_inverse=True)
    values, vector = [], None
    for monomials in unit_monomials(distinct, len(P) - 1):
        sigma, _, vector = smallest_triple(combination(P, monomials), vector)
        values.append(sigma)
    return np.array(values)[places]


def by_witness(coefficients: list[Any], estimator: Any, points: Array) -> Array:
    """Return an upper bound on σ_min of P + Δ."""
    kernel, perturbation = estimator.kernel_, estimator._perturbation
    is_left = estimator.side_ == "left"
    rows, columns = coefficients[0].shape[:: -1 if is_left else 1]
    if rows < columns:
        raise ValueError(
            f"A {estimator.side_} kernel does not lower the rank of a P of shape "
            f"{coefficients[0].shape}, so this plot cannot show it. Use plot_perturbation."
        )
    # The products of each coefficient with each of the witness's.
    products = [(Q.T if is_left else Q) @ kernel.T for Q in perturbation.operators(coefficients)]
    stacked = np.hstack(products)
    pairs = zip(*(unit_monomials(points, len(x) - 1) for x in (products, kernel)), strict=True)
    return np.array([norm(stacked @ np.kron(a, b)) / norm(b @ kernel) for a, b in pairs])
