"""Newton's method for the cost f of a kernel vector on a small polynomial.

With W and G as in `_gram`, R the residual of x and z = G⁻¹R, the least perturbation is Δ = −FFᵀWᵀz
and f = ½⟨R, z⟩. Its gradient is the adjoint of the convolution with A + Δ, applied to z. Steps are
taken in coordinates that whiten `Cost.metric`, where the Hessian is near the identity however badly
the polynomial is scaled. f does not depend on the length or phase of x, so no step changes them.
"""

import math
from functools import cached_property

import numpy as np
from scipy.linalg.blas import dtrsv

from ...._linalg import EPS, Array, norm
from ._cost import Cost
from ._equations import joined, split
from ._gram import Gram

# Steps that add up to this multiple of √f turn W too little to be worth a new metric.
MOST_DRIFT = 1.0
# A constraint whose whitened gradient is below this does not depend on x: A has the symmetry.
LEAST_SLOPE = 1e-6
# Gauss-Newton halves the error of a constraint whose gradient vanishes with it, so allow many.
RESTORING_STEPS = 30
# What the symmetry cannot remove is negligible at this fraction of the distance.
RESTORED = 1e-12


class Model:
    """f and its quadratic model at one x. `value` is inf where x has a scalar factor."""

    def __init__(self, cost: Cost, x: Array, metric: Array | None = None, drift: float = 0) -> None:
        # An inherited metric belongs to the present length of x.
        self.cost, self.x = cost, x / (norm(x) or 1) if metric is None else x
        self._inherited, self._drift = metric, drift
        try:
            self._gram = Gram(cost.equations, self.x, cost.penalty)
            doubled, self._z = self._gram.solve(self._gram.W @ cost.stacked)
        except np.linalg.LinAlgError:
            doubled = math.inf
        self.value = doubled / 2 if doubled >= 0 else math.inf

    @cached_property
    def noise(self) -> float:
        terms = np.abs(self._gram.W) @ np.abs(self.cost.stacked)
        return EPS * (norm(terms * self._z) + 4 * self.value)

    @cached_property
    def perturbed(self) -> Array:
        """A + Δ, like `cost.stacked`."""
        return self.cost.stacked - self.cost.mix(self._gram.W.T @ self._z)

    def slope(self) -> tuple[Array, Array]:
        return self._gradient, self._gradient

    def precondition(self, residual: Array) -> Array:
        return residual

    def curvature(self, direction: Array) -> Array:
        equations, mix, W, z = self.cost.equations, self.cost.mix, self._gram.W, self._z
        turned = equations.copies(self.to_vector(direction))
        direct = mix(turned.T @ z)
        z_change = self._gram.solve(turned @ self.perturbed - W @ direct)[1]
        change = z_change @ self.perturbed.T - z @ (direct + mix(W.T @ z_change)).T
        return self.from_gradient(equations.gather(change)) - direction

    def moved(self, step: Array, target: float) -> "Model":
        x, drift = self.x + self.to_vector(step), self._drift + norm(step) / math.sqrt(self.value)
        return (
            Model(self.cost, x, self._metric, drift) if drift < MOST_DRIFT else Model(self.cost, x)
        )

    def restored(self) -> "Model":
        """Return the nearest model whose residual the symmetry can remove without any penalty."""
        model = self
        for _ in range(RESTORING_STEPS):
            step = model._restoring_step()
            if step is None:
                break
            model = model.moved(step, math.inf)
        return model

    def _restoring_step(self) -> Array | None:
        if not 0 < self.value < math.inf:
            return None
        unreached, k = self._gram.unreached(2 * self.cost.penalty), self.x.shape[1]
        faults = np.tensordot(unreached, self._gram.W @ self.cost.stacked[:, :k])
        if norm(faults) <= RESTORED * math.sqrt(self.value) + EPS:
            return None
        gradients = map(self.cost.equations.gather, unreached @ self.perturbed[:, :k].T)
        slopes = np.array([self.from_gradient(gradient) for gradient in gradients])
        left, values, right = np.linalg.svd(slopes, full_matrices=False)
        kept = values > LEAST_SLOPE
        return -(faults @ left[:, kept] / values[kept]) @ right[kept] if kept.any() else None

    @cached_property
    def _metric(self) -> Array:
        if self._inherited is not None:
            return self._inherited
        return self.cost.metric(self._gram.whitener, self.value)

    @cached_property
    def _normals(self) -> Array:
        """The whitened directions that only scale x: x itself, and ix if it is complex."""
        scalings = [self.x]
        if self.cost.equations.parts == 2:
            scalings.append(split(1j * joined(self.x, 2), 2))
        directions = np.array([self.cost.contract(x) for x in scalings]).T
        return np.linalg.qr(self._metric @ directions)[0]

    @cached_property
    def _gradient(self) -> Array:
        return self.from_gradient(self.cost.equations.gather(self._z @ self.perturbed.T))

    def to_vector(self, step: Array) -> Array:
        """Take a step in the whitened coordinates to a change of x."""
        return self.cost.expand(dtrsv(self._metric, step))

    def from_gradient(self, gradient: Array) -> Array:
        """Apply the adjoint of `to_vector`, and drop what only scales x."""
        white = dtrsv(self._metric, self.cost.contract(gradient), trans=1)
        return white - self._normals @ (white @ self._normals)
