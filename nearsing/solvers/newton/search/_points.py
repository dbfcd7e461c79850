"""Where a search samples A + Δ.

Points spread evenly suit a kernel that turns evenly with λ. The kernels of real models often have
roots that all their entries nearly share. There they turn within a tiny disc, and distant points
can have σ at rounding level while A + Δ is far from singular. The eigenvalues of A + Δ plus a
random rank-one term are the roots of random combinations of the kernels' entries, so one falls
into each such disc. A search that *adapts* adds them to its points.
"""

import numpy as np

from ...._core import Problem
from ...._linalg import EPS, Array, gaussian
from ...._polynomial import sample_points, unit_monomials
from .._companion import Companion, homogeneous

# A stretch by exp(s) worsens the conditioning of the points by exp(s·dn/2), hence the budget.
STRETCH_BUDGET, MOST_STRETCH = 10.0, 1.5
# As a fraction of the most: less would not differ from the first start.
LEAST_STRETCH = 0.3


def fixed_points(
    problem: Problem, choice: str | Array | None, rng: np.random.Generator | None = None
) -> Array:
    """Return the monomials of the user's choice of points; `rng` distorts those of the sphere."""
    points = sample_points(
        "sphere" if choice is None else choice,
        problem.degree,
        problem.columns,
        halve=problem.space.parts == 1,
        distort=lambda uniform: uniform if rng is None else _distorted(uniform, problem, rng),
    )
    return unit_monomials(points, problem.degree)


def adapted_points(Q: Array, rng: np.random.Generator) -> Array:
    """Return the monomials of dn points drawn for Q; a real Q needs one of each conjugate pair."""
    values = np.linalg.eigvals(Companion(Q, rng).matrix)
    alpha, beta = homogeneous(values if np.iscomplexobj(Q) else values[values.imag >= 0])
    return unit_monomials(alpha / np.where(beta == 0, EPS, beta), len(Q) - 1)


def _distorted(points: Array, problem: Problem, rng: np.random.Generator) -> Array:
    """Crowd points of the sphere towards a random pole; a real problem keeps its conjugate pairs.

    Soft penalties then weigh the plane unevenly, and lead to optima that even points never reach.
    """
    most = min(MOST_STRETCH, STRETCH_BUDGET / (problem.degree * problem.columns))
    stretched = points * np.exp(most * rng.uniform(LEAST_STRETCH, 1))
    a, b = gaussian(rng, (2,), problem.A.dtype)
    return (a * stretched + b) / (np.conj(a) - np.conj(b) * stretched)
