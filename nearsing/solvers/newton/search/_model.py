"""The search: Newton's method on the perturbation, under a penalty that tightens.

It minimises φ(Δ) = ½‖x‖² + Σ_j σ_j²/(2e) over Δ = F x as e falls, where σ_j is the smallest
singular value of A + Δ at sample point j. With J and K as in `_jacobian`, the multipliers are
y = (K+e)⁻¹(σ − Jx), and the Hessian is B + C with B = I + JᵀJ/e and C from `_triples`. Using y
there, in place of σ/e, keeps the model good just after e drops.
"""

from functools import cached_property

import numpy as np
import scipy.linalg

from ...._core import Problem
from ...._linalg import EPS, Array, Step, inner, norm
from ._jacobian import Jacobian
from ._triples import Sampler, dots

# Without these, tight levels take tiny steps along the curved valleys that a symmetry makes.
MAX_CORRECTIONS = 2


class Sampled:
    """A + Δ at the sample points: all of the model that does not depend on the penalty."""

    def __init__(
        self, problem: Problem, sampler: Sampler, x: Array, v: Array | None = None
    ) -> None:
        self.problem, self.sampler, self.x = problem, sampler, x
        self.delta = problem.space.expand(x)
        if v is None:
            v = problem.draw(np.random.default_rng(0), len(sampler.monomials))
            v = v / np.linalg.norm(v, axis=1, keepdims=True) + 0j
        self.triples = sampler.triples(problem.A + self.delta, v)
        self.sigma = self.triples.sigma

    def at(self, x: Array) -> "Sampled":
        return Sampled(self.problem, self.sampler, x, self.triples.v)

    @cached_property
    def jacobian(self) -> Jacobian:
        sampler, triples = self.sampler, self.triples
        return Jacobian(self.problem.space, sampler.monomials, triples.u, triples.v, sampler.blocks)

    @cached_property
    def gram(self) -> Array:
        return self.jacobian.gram()

    def residual_seen_from(self, other: "Sampled") -> Array:
        """Return σ with the phase that it has in the singular vectors of `other`."""
        phase = dots(other.triples.u, self.triples.u) * dots(self.triples.v, other.triples.v)
        return self.sigma * np.exp(1j * np.angle(phase))


class SearchModel:
    """φ and its quadratic model at one Δ."""

    def __init__(self, samples: Sampled, penalty: float) -> None:
        self.samples, self.penalty = samples, penalty
        sigma = samples.sigma
        self.value = (inner(samples.x, samples.x) + sigma @ sigma / penalty) / 2
        rounding = EPS * samples.problem.norm / samples.problem.columns
        self.noise = rounding * norm(sigma) / penalty + 4 * EPS * self.value

    @cached_property
    def _factor(self) -> Array:
        shifted = self.samples.gram.copy()
        shifted.flat[:: len(shifted) + 1] += self.penalty
        factor, failed = scipy.linalg.lapack.dpotrf(shifted.T, lower=1, clean=0, overwrite_a=1)
        if failed:
            raise np.linalg.LinAlgError("The penalty is below the rounding of K.")
        return factor

    def _solve(self, residual: Array) -> Array:
        """Apply (K+e)⁻¹."""
        coordinates = residual.astype(complex).view(float)
        return scipy.linalg.lapack.dpotrs(self._factor, coordinates, lower=1)[0].view(complex)

    def correction(self, residual: Array) -> Array:
        """Return the least change that removes a complex residual, to first order."""
        return -self.samples.jacobian.adjoint(self._solve(residual))

    @cached_property
    def multipliers(self) -> Array:
        return self._solve(self.samples.sigma - self.samples.jacobian.apply(self.samples.x))

    @cached_property
    def _slope(self) -> tuple[Array, Array]:
        x, adjoint = self.samples.x, self.samples.jacobian.adjoint
        return x + adjoint(self.samples.sigma / self.penalty), x + adjoint(self.multipliers)

    def slope(self) -> tuple[Array, Array]:
        return self._slope

    def precondition(self, residual: Array) -> Array:
        return residual + self.correction(self.samples.jacobian.apply(residual))

    def curvature(self, direction: Array, stiff: Array) -> Array:
        jacobian = self.samples.jacobian
        bent = self.samples.triples.bend(*jacobian.sides(direction), self.multipliers)
        return jacobian.sides_adjoint(*bent)

    def moved(self, step: Step, target: float) -> "SearchModel":
        """Bend the step back towards the singular polynomials: first as predicted, then as seen."""
        here, change = self.samples, step.direction
        x, w = here.jacobian.sides(change)
        intended = here.sigma + dots(here.triples.u, x)
        correction = self.correction(here.triples.second_order(x, w))
        if norm(correction) < norm(change):
            change = change + correction
        trial = SearchModel(here.at(here.x + change), self.penalty)
        for _ in range(MAX_CORRECTIONS):
            if trial.value <= target + self.noise:
                break
            correction = self.correction(trial.samples.residual_seen_from(here) - intended)
            if norm(correction) > norm(change):
                break
            corrected = SearchModel(trial.samples.at(trial.samples.x + correction), self.penalty)
            if not corrected.value < trial.value:
                break
            trial = corrected
        return trial
