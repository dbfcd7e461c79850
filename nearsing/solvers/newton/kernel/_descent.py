"""The kernel method: Newton's method on a unit polynomial vector v of fixed degree.

With M, G and B as in `_constraints`, put g = C_r(A)v + e·y and z = G⁻¹g. The best perturbation for
v is Δ = −Mᵀz, at the cost f(v) = ½gᵀz, with ∇f = C_r(A+Δ)ᵀz and ∇²f = JᵀG⁻¹J − WᵀW. Each level
minimises f on the sphere, sets y ← z and lowers e: an augmented Lagrangian. e stays positive,
because optima often sit where M loses rank.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ...._linalg import EPS, Array, TrustRegion, as_real, from_real, inner, norm
from .._levels import Level
from ._constraints import Constraints, Solve

# What may be left to gain, as a fraction of f: at most this much, and less as the residual falls.
LOOSE, TIGHT = 1e-3, 1e-10
# The penalty falls tenfold, or a hundredfold once it accounts for less than this part of the cost.
SETTLED = 1e-3
# Below this part, tighter penalties change nothing.
NEGLIGIBLE = 1e-11
MAX_STEPS, MAX_CORRECTIONS = 40, 2


class KernelModel:
    """f and its quadratic model at one v, on the tangent space of the sphere."""

    def __init__(self, constraints: Constraints, v: Array, penalty: float, y: Array) -> None:
        problem = constraints.problem
        self._constraints, self._layout, self._y = constraints, problem.layout, y
        self.v, self.penalty = v, penalty
        self._gram = constraints.gram(v, penalty)
        cost, self.z = self._gram.solve(self._layout.multiply(problem.A, v) + penalty * y)
        self.value = cost / 2

    @cached_property
    def noise(self) -> float:
        terms = self._layout.multiply(np.abs(self._constraints.problem.A), np.abs(self.v))
        return EPS * (norm(terms * self.z) + 4 * self.value)

    @cached_property
    def delta(self) -> Array:
        return -self._perturbation(self.v)

    def _perturbation(self, h: Array) -> Array:
        """Return W h."""
        return self._constraints.problem.space.gram(self._layout.outer(self.z, h))

    @cached_property
    def _normals(self) -> Array:
        """The directions that only scale v: v itself, and iv in a complex fit."""
        scalings = [self.v, 1j * self.v] if np.iscomplexobj(self.v) else [self.v]
        return np.array([as_real(direction) for direction in scalings]).T

    def _tangent(self, h: Array) -> Array:
        x = as_real(h)
        return from_real(x - self._normals @ (x @ self._normals), h)

    @cached_property
    def _gradient(self) -> Array:
        return self._layout.pull_back(self._constraints.problem.A + self.delta, self.z)

    @cached_property
    def _solver(self) -> tuple[Solve, Array]:
        """B⁻¹, and the oblique projector that restricts it to the tangent space."""
        # The shift μ = f makes a step of length √f in the metric B at most as long as v.
        Q = self._constraints.problem.A + self.delta
        solve = self._gram.newton_solver(Q, self.z, self.value)
        solved = solve(self._normals)
        return solve, solved @ np.linalg.inv(self._normals.T @ solved)

    @cached_property
    def _slope(self) -> tuple[Array, Array]:
        gradient = self._tangent(self._gradient)
        return gradient, self.precondition(gradient) if gradient.any() else gradient

    def slope(self) -> tuple[Array, Array]:
        return self._slope

    def precondition(self, residual: Array) -> Array:
        solve, projector = self._solver
        x = solve(as_real(residual))
        return from_real(x - projector @ (x @ self._normals), residual)

    def curvature(self, direction: Array) -> Array:
        shift = self.value + inner(self.v, self._gradient)
        bent = self._layout.pull_back(self._perturbation(direction), self.z)
        return -self._tangent(bent + shift * direction)

    def moved(self, step: Array, target: float) -> "KernelModel":
        """A step that leaves a curved valley is brought back by Gauss-Newton steps."""
        trial = self._at(self.v + step)
        for _ in range(MAX_CORRECTIONS):
            if not target + self.noise < trial.value < math.inf:
                break
            corrected = trial._at(trial.v - trial.slope()[1])
            if not corrected.value < trial.value:
                break
            trial = corrected
        return trial

    def _at(self, v: Array) -> "KernelModel":
        return KernelModel(self._constraints, v / norm(v), self.penalty, self._y)


def descend(
    constraints: Constraints, v: Array, penalty: float, region: TrustRegion
) -> Iterator[Level]:
    """Yield the minimum at each level, from the penalty e = `penalty` down."""
    problem, floor = constraints.problem, constraints.least_penalty(len(v) - 1)
    y = np.zeros((problem.degree + len(v), problem.rows), v.dtype)
    share, penalty = 1.0, max(penalty, floor)
    while True:
        tolerance = min(max(share * LOOSE, TIGHT), LOOSE)
        model = region.minimise(KernelModel(constraints, v, penalty, y), tolerance, MAX_STEPS)
        residual = penalty * (model.z - y)
        share = norm(residual * model.z) / (model.value or 1)
        yield Level(
            delta=model.delta,
            distance=problem.space.norm(model.delta),
            kernel=model.v,
            penalty=penalty,
            residual=norm(residual),
            estimate=math.sqrt(max(2 * (1 - tolerance) * model.value - penalty * inner(y, y), 0)),
            share=share,
            evaluations=region.evaluations,
            converged=region.converged,
            last=share <= NEGLIGIBLE or penalty <= floor,
        )
        if penalty <= floor:
            return
        v, y, penalty = model.v, model.z, max(penalty / (10 if share > SETTLED else 100), floor)
