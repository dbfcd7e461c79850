"""Vectors from which Newton's method on a kernel starts. Each belongs to `solver.problem`."""

import math

import numpy as np

from ..._core import Budget
from ..._linalg import Array, as_real, from_real, inverse_iteration, norm
from ..._polynomial import scalar_convolution, unit_monomials
from .kernel import GramSolver, KernelCost, Penalty

# Soft enough to leave a poor start, and tight enough to stay near a sparse one.
FIRST_PENALTY = 1e-2


def first_penalty(v: Array) -> Penalty:
    """Return a penalty below the typical square of v's entries. Above it no pattern is felt."""
    return Penalty(min(FIRST_PENALTY, norm(np.sum(np.abs(v / norm(v)) ** 2, axis=0)) ** 2))


def nudged(solver: GramSolver, v: Array, rng: np.random.Generator) -> Array:
    """Add a little noise, since exact zeros and symmetries would hold a run on a saddle.

    Heavy columns get less, or it would drown the residual of v.
    """
    A, layout = solver.problem.A, solver.problem.layout
    lengths = np.sqrt(layout.pull_back(np.abs(A) ** 2, np.ones((layout.blocks, layout.rows)))[0])
    residual, noise = norm(layout.multiply(A, v)), solver.problem.draw(rng, len(v))
    v = v + 1e-3 * noise / norm(noise) * residual / np.maximum(lengths, residual or 1)
    return v / norm(v)


def small_vector(
    solver: GramSolver,
    degree: int,
    distance: float,
    rng: np.random.Generator,
    budget: Budget,
    *,
    steps: int = 8,
) -> Array:
    """Return a vector that the weighted C_r(A) makes small.

    It comes from inverse iteration on a random vector, with a shift well below `distance`, and is
    an exact kernel if there is one. A constant one must be sharp, so it takes Lanczos steps.
    """
    problem = solver.problem
    budget.spend(solver.work(degree).step)
    v = problem.draw(rng, degree + 1)
    v /= norm(v)
    # For a constant vector the penalty outweighs v, so that the weights alone scale the rows.
    gram = solver.grams(v, Penalty(FIRST_PENALTY if degree else 1.0), distance)(v)
    no_multipliers = np.zeros((problem.degree + degree + 1, problem.rows), v.dtype)
    shift = min(distance, problem.norm) * (1e-2 if steps > 1 else 0.1)
    solve = gram.stiffness(problem.A, no_multipliers, shift**2).solve
    steps, cycles = (1, steps) if degree else (steps, 1)
    return from_real(inverse_iteration(solve, as_real(v), steps, cycles), v)


def reweighted(solver: GramSolver, v: Array, distance: float, budget: Budget) -> Array:
    """Return the cheapest iterate of a fixed-point iteration on a constant vector.

    At a minimum of the cost, AᴴG⁻¹A v = N v, where the diagonal N sums the squared weights times
    |z|². Each round solves that eigenproblem with G and N frozen (Leedan and Meer, 2000). It need
    not descend, but it moves small entries by factors, which takes Newton's method many steps.
    """
    problem, best, least, last = solver.problem, v, math.inf, math.inf
    for _ in range(10):
        grams = solver.grams(v, Penalty(1e-12, is_local=True), distance)
        cost = KernelCost(solver, grams, v, 0.0, budget)
        if cost.value < least:
            best, least = v, cost.value
        has_settled, last = math.isclose(cost.value, last, rel_tol=5e-3), cost.value
        if has_settled or not 0 < cost.value < math.inf or budget.is_spent:
            break
        budget.spend(solver.work(0).stiffness + solver.work(0).product)
        solve = cost.gram.stiffness(problem.A, 0 * cost.z, 1e-6 * cost.value).solve
        masses = problem.layout.pull_back(problem.space.weights**2, np.abs(cost.z) ** 2)
        for _ in range(3):
            v = from_real(solve(as_real(masses * v)), v)
            v /= norm(v)
    return best


def deflated(v: Array) -> Array | None:
    """Return v without the scalar factor that its entries nearly share, if there is one.

    Under a penalty, a run often ends at an optimum of lower degree times such a factor. No exact
    answer can be had from that vector, because G is singular there.
    """
    roots = np.roots((v @ np.linalg.svd(v, full_matrices=False)[2][0].conj())[::-1])
    monomials, sizes = unit_monomials(roots, len(v) - 1), np.linalg.norm(v, axis=1)
    shared = roots[np.linalg.norm(monomials @ v, axis=1) <= 2e-4 * (np.abs(monomials) @ sizes)]
    if not len(shared):
        return None
    factor = np.poly(shared)[::-1]
    factor = factor if np.iscomplexobj(v) else factor.real
    product = scalar_convolution(factor / norm(factor), len(v) - len(shared))
    return np.linalg.lstsq(product, v, rcond=None)[0]
