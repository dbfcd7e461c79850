"""The functionals that the flow minimises, and their gradients M. Here Q = A + εΔ.

G = ½ Σ_j σ_j², where σ_j is the smallest singular value of Q(μ_j), vanishes where Q is singular.
F = ½ σ², for the stacked coefficients of Q, vanishes where they have a common right kernel.
"""

from typing import Protocol

import numpy as np

from ..._core import Problem
from ..._linalg import Array, gaussian, norm, smallest_triple
from ..._polynomial import evaluate, outer_sum, sample_points, unit_monomials


class Functional(Protocol):
    """`gain` bounds the change of √(2·value) for each unit of perturbation."""

    problem: Problem
    gain: float

    def __call__(self, x: Array) -> tuple[float, Array]:
        """Return the value at A + F x, and the gradient FᵀM."""

    def draw(self, rng: np.random.Generator) -> Array:
        """Return random coordinates from which to start."""


class Singularity:
    """G, for the dense layout."""

    def __init__(self, problem: Problem, points: str | Array | None = None) -> None:
        self.problem = problem
        self.monomials = _monomials(problem, "circle" if points is None else points)
        self.gain = norm(self.monomials) * _largest_weight(problem)

    def __call__(self, x: Array) -> tuple[float, Array]:
        Q = self.problem.A + self.problem.space.expand(x)
        U, values, Vh = np.linalg.svd(evaluate(Q, self.monomials), full_matrices=False)
        sigma = values[:, -1]
        gradient = outer_sum(self.monomials, sigma[:, None] * U[:, :, -1], Vh[:, -1].conj())
        return float(sigma @ sigma) / 2, self.problem.space.contract(gradient)

    def draw(self, rng: np.random.Generator) -> Array:
        return self.problem.space.coordinates(self.problem.space.draw(rng))


class CommonKernel:
    """F, for either layout. Each singular vector is the guess for the next."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.gain = problem, _largest_weight(problem)
        self._guess: Array | None = None

    def __call__(self, x: Array) -> tuple[float, Array]:
        layout = self.problem.layout
        sigma, u, v = smallest_triple(
            layout.stack(self.problem.A + self.problem.space.expand(x)), self._guess
        )
        self._guess = v
        gradient = layout.outer(sigma * u.reshape(layout.blocks, -1), v[None])
        return sigma**2 / 2, self.problem.space.contract(gradient)

    def draw(self, rng: np.random.Generator) -> Array:
        """Aim at a random kernel: mere noise would hardly move the smallest singular vector."""
        layout, space = self.problem.layout, self.problem.space
        # Under a pattern the best kernels sit on few entries, which heavy tails imitate.
        v = gaussian(rng, (1, layout.columns), space.dtype) * rng.standard_cauchy(layout.columns)
        aimed = -space.contract(layout.outer(layout.multiply(self.problem.A, v), v))
        return aimed if aimed.any() else space.coordinates(space.draw(rng))


def _largest_weight(problem: Problem) -> float:
    return float(problem.space.entry_bounds.max(initial=0)) or 1.0


def _monomials(problem: Problem, choice: str | Array) -> Array:
    """Return the rows (μ^k)_k, each up to a phase, and scaled down where μ is far out."""
    points = np.asarray(sample_points(choice, problem.degree, min(problem.rows, problem.columns)))
    counts: Array = np.ones(len(points))
    if isinstance(choice, str) and problem.space.parts == 1:
        # A real polynomial has the same σ at conjugate points, so one of them counts twice.
        folded = np.round(points.real + 1j * np.abs(points.imag), 12)
        _, kept, counts = np.unique(folded, return_index=True, return_counts=True)
        points = points[kept]
    rows = unit_monomials(points, problem.degree)
    # The powers of a given point are capped, or one far point would drown the others.
    # The sphere treats 0 and ∞ alike, which any growth of the powers would undo.
    largest = 1.0 if isinstance(choice, str) else 100.0
    divisors = np.maximum(np.abs(rows[:, 0]), np.abs(rows).max(axis=1) / largest)
    return rows * (np.sqrt(counts) / divisors)[:, None]
