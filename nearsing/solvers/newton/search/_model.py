"""The search: Newton's method on the perturbation, under a penalty that tightens.

It minimises φ(Δ) = ½‖x‖² + Σ_j σ_j²/(2e) over Δ = F x as e falls, where σ_j is the smallest
singular value of A + Δ at sample point j. With J and K as in `_jacobian`, the multipliers are
y = (K+e)⁻¹(σ − JΔ), and the Hessian is B + C with B = I + JᵀJ/e and C from `_triples`. Using y
there, in place of σ/e, keeps the model good just after e drops.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import scipy.linalg

from ...._core import Problem
from ...._linalg import EPS, Array, TrustRegion, inner, norm
from ...._polynomial import evaluate
from .._levels import Level
from ._jacobian import Jacobian
from ._triples import Triples, dots, smallest_triples

# The penalty is e = level·m/(d+1). The first level is so soft that it forgets where it began.
FIRST_LEVEL = 0.3
# Below this level the optimum hardly moves any more, so the level falls faster.
SETTLED_LEVEL = 1e-5
# At the last level K + e is still safely positive definite in double precision.
LAST_LEVEL = 1e-13
# What may be left to gain, as a fraction of φ: as much as the level, between these limits.
LOOSE, TIGHT = 1e-3, 1e-10
MAX_STEPS = 40
MAX_CORRECTIONS = 2


class Samples:
    """A + Δ at the sample points: all of the model that does not depend on the penalty."""

    def __init__(
        self, problem: Problem, monomials: Array, x: Array, near: Triples | None = None
    ) -> None:
        self.problem, self.monomials, self.x = problem, monomials, x
        self.delta = delta = problem.space.expand(x)
        self.triples = smallest_triples(evaluate(problem.A + delta, monomials), near)
        self.sigma = self.triples.sigma

    def at(self, x: Array) -> "Samples":
        return Samples(self.problem, self.monomials, x, self.triples)

    @cached_property
    def jacobian(self) -> Jacobian:
        return Jacobian(self.problem.space, self.monomials, self.triples.u, self.triples.v)

    @cached_property
    def gram(self) -> Array:
        return self.jacobian.gram()

    def residual_seen_from(self, other: "Samples") -> Array:
        """Return σ with the phase that it has in the singular vectors of `other`."""
        phase = dots(other.triples.u, self.triples.u) * dots(self.triples.v, other.triples.v)
        return self.sigma * np.exp(1j * np.angle(phase))


class SearchModel:
    """φ and its quadratic model at one Δ."""

    def __init__(self, samples: Samples, penalty: float) -> None:
        self.samples, self.penalty = samples, penalty
        sigma = samples.sigma
        self.value = (inner(samples.x, samples.x) + sigma @ sigma / penalty) / 2
        rounding = EPS * samples.problem.norm / samples.problem.columns
        self.noise = rounding * norm(sigma) / penalty + 4 * EPS * self.value

    @cached_property
    def _factor(self) -> Array:
        shifted = self.samples.gram + self.penalty * np.eye(len(self.samples.gram))
        return scipy.linalg.cholesky(shifted, overwrite_a=True, check_finite=False)

    def _solve(self, residual: Array) -> Array:
        """Apply (K+e)⁻¹."""
        coordinates = residual.astype(complex).view(float)
        return scipy.linalg.lapack.dpotrs(self._factor, coordinates)[0].view(complex)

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

    def curvature(self, direction: Array) -> Array:
        jacobian = self.samples.jacobian
        bent = self.samples.triples.bend(*jacobian.sides(direction), self.multipliers)
        return jacobian.sides_adjoint(*bent)

    def moved(self, step: Array, target: float) -> "SearchModel":
        """Bend the step back towards the singular polynomials: first as predicted, then as seen."""
        here = self.samples
        x, w = here.jacobian.sides(step)
        intended = here.sigma + dots(here.triples.u, x)
        correction = self.correction(here.triples.second_order(x, w))
        if norm(correction) < norm(step):
            step = step + correction
        trial = SearchModel(here.at(here.x + step), self.penalty)
        for _ in range(MAX_CORRECTIONS):
            if trial.value <= target + self.noise:
                break
            correction = self.correction(trial.samples.residual_seen_from(here) - intended)
            if norm(correction) > norm(step):
                break
            corrected = SearchModel(trial.samples.at(trial.samples.x + correction), self.penalty)
            if not corrected.value < trial.value:
                break
            trial = corrected
        return trial


def search(
    problem: Problem, monomials: Array, delta: Array, level: float, region: TrustRegion
) -> Iterator[Level]:
    """Yield the minimum at each level, from `level` down to the last."""
    samples = Samples(problem, monomials, problem.space.coordinates(delta))
    weight = len(monomials) / (problem.degree + 1)
    while True:
        tolerance = min(max(level, TIGHT), LOOSE)
        model = region.minimise(SearchModel(samples, level * weight), tolerance, MAX_STEPS)
        samples, last = model.samples, level <= LAST_LEVEL
        if last:
            samples = _onto_singular(model)
        yield Level(
            delta=samples.delta,
            distance=norm(samples.x),
            kernel=None,
            penalty=level,
            residual=norm(samples.sigma) / math.sqrt(weight),
            estimate=math.sqrt(2 * (1 - tolerance) * model.value),
            share=1 - norm(samples.x) ** 2 / (2 * model.value or 1),
            evaluations=region.evaluations,
            converged=region.converged,
            last=last,
        )
        if last:
            return
        level = max(level / (10 if level > SETTLED_LEVEL else 100), LAST_LEVEL)


def _onto_singular(model: SearchModel) -> Samples:
    """Remove the residual e·y that the last level leaves."""
    here = model.samples
    moved = here.at(here.x + model.correction(here.sigma))
    return moved if norm(moved.sigma) < norm(here.sigma) else here
