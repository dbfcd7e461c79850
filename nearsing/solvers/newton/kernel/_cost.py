"""The cost of a unit polynomial vector v of fixed degree, with its gradient and Hessian.

With M, G and E as in `_gram`, multipliers y, and C_r(A)v the coefficients of A(λ)v(λ), put
g = C_r(A)v + Ey and z = G⁻¹g. The best perturbation for v is Δ = −FMᵀz, at the cost f(v) = ½gᵀz.
With W h = M(h)ᵀz and J = C_r(A+Δ) − MW,

    ∇f = C_r(A+Δ)ᵀz,    ∇²f = JᵀG⁻¹J − WᵀW.

This is variable projection (Golub and Pereyra, 1973), as Gnazzo, Noferini, Nyman and Poloni use it
in *Riemann-Oracle* (2024). Steps lie in the tangent space of the sphere. One that the trust region
cuts short gets the geodesic acceleration of Transtrum and Sethna (arXiv:1201.5885).
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...._core import Budget
from ...._linalg import EPS, Array, Step, as_real, from_real, inner, norm
from ._gram import Gram, GramSolver, Stiffness


class KernelCost:
    """f and its quadratic model at one v. `value` is inf where G is singular."""

    def __init__(
        self,
        solver: GramSolver,
        grams: Callable[[Array], Gram],
        v: Array,
        load: Array | float,
        budget: Budget,
    ) -> None:
        """`load` is Ey."""
        self.v, self.load, self._solver, self._grams = v, load, solver, grams
        self._A, self._layout, self._budget = solver.problem.A, solver.problem.layout, budget
        self._work, self._drift = solver.work(len(v) - 1), 0.0
        budget.spend(self._work.gram + self._work.product)
        try:
            self.gram = grams(v)
            doubled, self.z = self.gram.solve(self._layout.multiply(self._A, v) + load)
        except np.linalg.LinAlgError:
            doubled = math.inf
        self.value = doubled / 2 if doubled >= 0 else math.inf

    @cached_property
    def terms(self) -> Array:
        """The sum of the magnitudes of the terms in each equation."""
        return self._layout.multiply(np.abs(self._A), np.abs(self.v))

    @cached_property
    def noise(self) -> float:
        return EPS * (norm(self.terms * self.z) + 4 * self.value)

    @cached_property
    def perturbed(self) -> Array:
        """A + Δ."""
        return self._A - self.gram.perturbation(self.z, self.v)

    def slope(self) -> tuple[Array, Array]:
        return self._slope

    def precondition(self, residual: Array) -> Array:
        x = self._stiffness.solve(as_real(residual))
        return from_real(x - self._normals.dot(x).dot(self._projector), residual)

    def curvature(self, direction: Array, stiff: Array) -> Array:
        """Apply ∇²f − B, with the curvature of the sphere."""
        self._budget.spend(self._work.product)
        if remainder := self._stiffness.remainder:
            image = from_real(remainder(as_real(direction)), direction)
        else:
            change = self.gram.perturbation(self.z, direction)
            image = self._pulled_back(self._pushed(direction, change))
            image -= self._layout.pull_back(change, self.z) + stiff
        return self._tangent(image - self._radial_slope * direction)

    def cancelled(self, residual: Array) -> tuple[Array, Array]:
        """Return the Gauss-Newton step h against a change of g, and what remains of that change."""
        self._budget.spend(2 * self._work.product)
        step = -self.precondition(self._tangent(self._pulled_back(residual)))
        return step, residual + self._pushed(step, self.gram.perturbation(self.z, step))

    def _pushed(self, h: Array, change: Array) -> Array:
        """Apply J to h, whose `change` is FWh."""
        return self._layout.multiply(self.perturbed, h) - self._layout.multiply(change, self.v)

    def _pulled_back(self, residual: Array) -> Array:
        """Apply JᵀG⁻¹."""
        z = self.gram.solve(residual)[1]
        change = self.gram.perturbation(z, self.v)
        return self._layout.pull_back(self.perturbed, z) - self._layout.pull_back(change, self.z)

    def moved(self, step: Step, target: float) -> "KernelCost":
        v = self.v + (step.direction if step.interior else self._corrected(step))
        trial = KernelCost(self._solver, self._grams, v / norm(v), self.load, self._budget)
        # An approximate B serves until the steps add up to √f in its metric.
        drift = self._drift + step.length / math.sqrt(self.value)
        if drift < 1 and not self._stiffness.remainder:
            trial._stiffness, trial._drift = self._stiffness, drift
        return trial

    def _corrected(self, step: Step) -> Array:
        """Add to a step h the Gauss-Newton step against its term of second order.

        The equations are bilinear, so that term is the first-order change of Δ times h.
        """
        self._budget.spend(1.5 * self._work.product)
        h, change = step.direction, self.gram.perturbation(self.z, step.direction)
        multipliers = self.gram.solve(self._pushed(h, change))[1]
        second_order = self._layout.multiply(
            change + self.gram.perturbation(multipliers, self.v), h
        )
        gradient = self._tangent(self._pulled_back(second_order))
        correction = self.precondition(gradient)
        return h + correction if abs(inner(gradient, correction)) < step.length**2 else h

    @cached_property
    def _gradient(self) -> Array:
        return self._layout.pull_back(self.perturbed, self.z)

    @cached_property
    def _radial_slope(self) -> float:
        return inner(self.v, self._gradient)

    @cached_property
    def _slope(self) -> tuple[Array, Array]:
        gradient = self._tangent(self._gradient)
        return gradient, self.precondition(gradient) if gradient.any() else gradient

    @cached_property
    def _stiffness(self) -> Stiffness:
        # The shift μ = f makes a step of length √f in the metric B at most as long as v.
        stiffness = self.gram.stiffness(self.perturbed, self.z, self.value)
        self._budget.spend(self._work.stiffness + stiffness.extra_work)
        return stiffness

    @cached_property
    def _normals(self) -> Array:
        """The directions that only scale v: v itself, and iv in a complex fit."""
        scalings = [self.v, 1j * self.v] if np.iscomplexobj(self.v) else [self.v]
        return np.array([as_real(direction) for direction in scalings])

    @cached_property
    def _projector(self) -> Array:
        """The oblique projector that restricts B⁻¹ to the tangent space."""
        solved = np.array([self._stiffness.solve(normal) for normal in self._normals])
        overlaps = solved @ self._normals.T
        return solved / overlaps if len(solved) == 1 else np.linalg.solve(overlaps, solved)

    def _tangent(self, h: Array) -> Array:
        return h - np.vdot(self.v, h) * self.v
