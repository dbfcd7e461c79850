"""The kernel method: Newton's method on a unit polynomial vector v of fixed degree.

With M, G, E and B as in `_constraints`, put g = C_r(A)v + Ey and z = G⁻¹g. The best perturbation
for v is Δ = −Mᵀz, at the cost f(v) = ½gᵀz, with ∇f = C_r(A+Δ)ᵀz and ∇²f = JᵀG⁻¹J − WᵀW. Each level
minimises f on the sphere, sets y ← z and lowers E: an augmented Lagrangian. E stays positive,
because optima often sit where M loses rank. It is a number e, times a unit for each equation.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ...._core import ROUNDING
from ...._linalg import EPS, Array, TrustRegion, as_real, from_real, inner, norm
from .._levels import Level
from ._constraints import Constraints
from ._normal import Stiffness
from ._restriction import Restriction

# What may be left to gain, as a fraction of f: at most this much, and less as the residual falls.
LOOSE, TIGHT = 1e-3, 1e-10
# The penalty falls tenfold, or a hundredfold once it accounts for less than this part of the cost
# and that part is falling fast.
SETTLED = 1e-3
# Below this part, tighter penalties change nothing.
NEGLIGIBLE = 1e-11
# A residual that costs this many times more than Δ, and that a level does not halve, may be beyond
# any perturbation. e then falls this much.
STUCK_RATIO, STUCK_FALL = 3, 1e3
# Where v has a tail, that part falls less than this from level to level. The cost then still rises
# by about this multiple of it, of which at most this much is counted on.
SLOW_FALL, HIDDEN_SHARES, MOST_HIDDEN = 5, 2, 0.05
MAX_STEPS, MAX_CORRECTIONS = 40, 2


class KernelModel:
    """f and its quadratic model at one v, on the tangent space of the sphere."""

    def __init__(self, constraints: Constraints, v: Array, penalties: Array, load: Array) -> None:
        """`penalties` is E's diagonal and `load` is Ey, both like A(λ)v(λ)."""
        problem = constraints.problem
        self._constraints, self._layout, self._load = constraints, problem.layout, load
        self.v, self._penalties = v, penalties
        self._gram = constraints.gram(v, penalties)
        cost, self.z = self._gram.solve(self._layout.multiply(problem.A, v) + load)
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
    def _stiffness(self) -> Stiffness:
        self._constraints.spent += self._constraints.method(len(self.v) - 1).work
        # The shift μ = f makes a step of length √f in the metric B at most as long as v.
        return self._gram.stiffness(self._constraints.problem.A + self.delta, self.z, self.value)

    @cached_property
    def _projector(self) -> Array:
        """The oblique projector that restricts B⁻¹ to the tangent space."""
        solved = self._stiffness.solve(self._normals)
        return np.asarray(solved @ np.linalg.inv(self._normals.T @ solved))

    @cached_property
    def _slope(self) -> tuple[Array, Array]:
        gradient = self._tangent(self._gradient)
        return gradient, self.precondition(gradient) if gradient.any() else gradient

    def slope(self) -> tuple[Array, Array]:
        return self._slope

    def precondition(self, residual: Array) -> Array:
        x = self._stiffness.solve(as_real(residual))
        return from_real(x - self._projector @ (x @ self._normals), residual)

    def curvature(self, direction: Array) -> Array:
        shift = self.value + inner(self.v, self._gradient)
        bent = self._layout.pull_back(self._perturbation(direction), self.z)
        if self._stiffness.omitted:
            bent = bent - from_real(self._stiffness.omitted(as_real(direction)), direction)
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
        return KernelModel(self._constraints, v / norm(v), self._penalties, self._load)


def is_slow(earlier_share: float, share: float) -> bool:
    return SLOW_FALL * share > earlier_share


def descend(
    part: Restriction, v: Array, penalty: float, units: Array, expected: float, region: TrustRegion
) -> Iterator[Level]:
    """Yield the minimum at each level, from e = `penalty` down, as arrays of `part.whole`.

    v and the `units` of the penalty belong to `part.problem`. `expected` guesses the distance.
    """
    problem, constraints = part.problem, part.constraints
    floor = constraints.method(len(v) - 1).least_penalty
    y = np.zeros((problem.degree + len(v), problem.rows), v.dtype)
    share, penalty, left = 1.0, max(penalty, floor), math.inf
    while True:
        tolerance, penalties = min(max(share * LOOSE, TIGHT), LOOSE), penalty * units
        lasting = constraints.softening(v, expected)
        model = KernelModel(constraints, v, penalties + lasting, penalties * y)
        model = region.minimise(model, tolerance, MAX_STEPS)
        residual = penalties * (model.z - y)
        earlier_share, share = share, norm(residual * model.z) / (model.value or 1)
        estimate = math.sqrt(max(2 * (1 - tolerance) * model.value - inner(y, penalties * y), 0))
        has_tail = is_slow(earlier_share, share) and y.any()
        if has_tail:
            estimate *= 1 + min(HIDDEN_SHARES * share, MOST_HIDDEN)
        before, left = left, norm(residual / np.sqrt(units))
        terms = problem.layout.multiply(np.abs(problem.A), np.abs(model.v))
        is_rounding = (
            np.abs(residual) <= ROUNDING * terms
        ).all()  # which no Δ may be able to remove
        delta, distance = part.perturbation(model.z, model.v)
        yield Level(
            delta=delta,
            distance=distance,
            kernel=part.widened(model.v),
            penalty=penalty,
            residual=norm(residual),
            estimate=estimate,
            share=share,
            evaluations=region.evaluations,
            converged=region.converged,
            last=bool(share <= NEGLIGIBLE or is_rounding or penalty <= floor),
        )
        if penalty <= floor:
            return
        stuck = estimate > STUCK_RATIO * distance and 2 * left > before
        fall = STUCK_FALL if stuck else 10 if share > SETTLED or has_tail else 100
        v, y, penalty = model.v, model.z, max(penalty / fall, floor)
