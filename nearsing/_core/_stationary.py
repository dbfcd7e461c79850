"""How much nearer an answer could come by a small change of its kernel.

With G as in `_equations`, the cheapest Δ for v has the multipliers z = −G⁻¹Δ(λ)v(λ), and its
squared cost has the gradient 2g, where g = C_r(A+Δ)ᴴz. Moving the entry j of v alone gains about
|g_j|² / H_j, with H the diagonal of C_rᴴ diag(G)⁻¹ C_r. Each term is free of the units of its
column, so a solver that stopped at the rounding of some large entry shows here.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from .._linalg import Array, as_real, from_real, norm
from ._answer import Answer, residual
from ._equations import JITTER, gram_product, reach, row_blocks
from ._problem import Problem
from ._space import Space

# An equation that nothing reaches holds its entries of v still; the square of this is finite.
LEAST_REACH = 1e-100


def remaining_gain(problem: Problem, answer: Answer) -> float:
    """Estimate the fraction of the squared distance that moving the kernel would save."""
    problem, delta, kernel, low_rank = answer.as_right_kernel(problem)
    layout, Q = problem.layout, problem.A + delta
    moved = residual(layout, delta, kernel, low_rank) / answer.distance
    z = _multipliers(problem.space, kernel, moved)
    if z is None:
        return np.inf
    gradient = layout.pull_back(Q, z)
    if low_rank is not None:
        gradient = gradient + low_rank.pull_back(z)
    reaches = np.maximum(reach(problem.space, kernel), LEAST_REACH)
    curvature = layout.pull_back(np.abs(Q) ** 2, reaches**-2.0) + answer.distance**2
    return norm(gradient / np.sqrt(curvature)) ** 2


def _multipliers(space: Space, kernel: Array, moved: Array) -> Array | None:
    """Solve G z = `moved`, scaled by the diagonal of G; return None if the steps run out."""
    sizes, solve = row_blocks(space, kernel, np.full(moved.shape, LEAST_REACH))

    def product(x: Array) -> Array:
        y = from_real(x, moved)
        return as_real(gram_product(space, kernel, y / sizes) / sizes + JITTER * y)

    target = as_real(moved / sizes)
    shape = (len(target), len(target))
    gram = LinearOperator(shape, product, dtype=float)
    blocks = LinearOperator(shape, lambda x: as_real(solve(from_real(x, moved))), dtype=float)
    # The multipliers are needed to more digits than the gain is judged by, and no more.
    x, failed = cg(gram, target, rtol=1e-6, maxiter=50, M=blocks)
    return None if failed else from_real(x, moved) / sizes
