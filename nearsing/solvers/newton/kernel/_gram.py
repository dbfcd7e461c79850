"""What the kernel method asks of a space of perturbations.

For a kernel vector v, let M map the coordinates of Δ to the coefficients of Δ(λ)v(λ). The method
solves with the Gram matrix G = MMᵀ + E, where a penalty E ⪰ 0 lets equations stay unmet at a high
cost. It also solves with B = JᵀG⁻¹J + κWᵀW + μ, the metric of the trust region. Its first term is
the Gauss-Newton part of the Hessian in `_cost`. The second measures how far a step turns the range
of Mᵀ, which limits the model where an equation rests on small entries of v.

| The space                                            | Its solver              |
|------------------------------------------------------|-------------------------|
| one weight for each coefficient, and any symmetry    | `_uniform`, closed form |
| independent entries                                  | `_rows`, row by row     |
| any other ties                                       | `_tied`, from the frame |
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from ...._core import Problem
from ...._linalg import Array

Solve = Callable[[Array], Array]

# κ. Anything from 1 to 4 does as well.
TURNING = 2.0


class Penalty(NamedTuple):
    """E is `level` times a unit for each equation."""

    level: float
    # The unit is the equation's largest squared weight, under which small entries of v count for
    # little and v can spread. A local one is what v reaches, and keeps v on its support.
    is_local: bool = False


# The tightest penalty at which a run can begin: none, if the solver needs none.
FIRMEST_START = Penalty(0.0, is_local=True)


def largest_by_equation(values: Array, degree: int) -> Array:
    """Return, for each power of A(λ)v(λ), the largest value of a coefficient that enters it."""
    largest = np.zeros((len(values) + degree, *values.shape[1:]))
    for shift in range(degree + 1):
        own = largest[shift : shift + len(values)]
        np.maximum(own, values, out=own)
    return largest


class Stiffness(NamedTuple):
    """B. Each map acts on one vector, in the real coordinates of v."""

    solve: Solve  # B⁻¹
    remainder: Solve | None = None  # ∇²f − B, if B holds JᵀG⁻¹J exactly
    extra_work: float = 0.0  # beyond the usual, if B was too ill-conditioned for Cholesky


class Work(NamedTuple):
    """The work of one product with the Hessian, of factoring G, and of factoring B."""

    product: float
    gram: float
    stiffness: float

    @property
    def step(self) -> float:
        """A Newton step takes about five products."""
        return 5 * self.product + self.gram + self.stiffness


class Gram(Protocol):
    """G at one v."""

    def solve(self, residual: Array) -> tuple[float, Array]:
        """Return ⟨R, z⟩ and z = G⁻¹R."""

    def perturbation(self, z: Array, v: Array) -> Array:
        """Return F M(v)ᵀz, with what the penalty allows outside the space."""

    def unmet(self, z: Array) -> Array:
        """Return Ez."""

    def stiffness(self, Q: Array, z: Array, shift: float) -> Stiffness:
        """Factor B at Q = A + Δ, with μ = `shift`."""


class GramSolver(Protocol):
    """Makes the Gram matrices of one problem."""

    problem: Problem

    def grams(self, v: Array, penalty: Penalty, distance: float) -> Callable[[Array], Gram]:
        """Return G as a function of the vectors near v, whose cost is about `distance`."""

    def rescaled(self, factors: Array) -> "GramSolver":
        """Return the solver with each coefficient and its weights multiplied by its factor."""

    def least_penalty(self, degree: int) -> float:
        """Return the last level at which G can be factored, which is 0 if it needs no penalty."""

    def work(self, degree: int) -> Work:
        """Return what a vector of this degree costs to treat."""
