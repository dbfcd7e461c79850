"""The true cost of a kernel vector where the entries of a coefficient differ in uncertainty.

The climb sees such a coefficient with one uncertainty, the root mean square of its entries'. That
is the true cost of a vector whose entries are all of one size, so it finds the kernels that spread
over many unknowns; those on a few are the kernel method's. Here G = M FFᵀ Mᴴ is then solved row by
row, by conjugate gradients under ties, and L-BFGS lowers the true cost in the climb's subspaces.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.optimize
import scipy.sparse.linalg

from ...._core import Answer, Problem, Side, gram_product, measure, residual, row_blocks
from ...._linalg import Array, as_real, from_real, inner, norm
from ...._polynomial import LowRank
from ._equations import Mixing, joined, split
from ._exact import REFINEMENTS, mixed_factors, row_basis
from ._reduced import Kernel
from ._subspaces import Subspaces

# A stored coefficient counts as moving whole if this share of its entries may move.
NEARLY_ALL = 0.9
# Conjugate gradients need about a step for each cluster of eigenvalues, and ties make few.
CG_TOLERANCE, CG_STEPS = 1e-8, 50


def moves_widely(problem: Problem) -> bool:
    """Whether all entries of some coefficient may move, or nearly all."""
    space = problem.space
    if space.open_mixing is not None:
        return bool(space.open_mixing.any())
    shares = _mean_by_power(problem, space.support)
    return space.ties_inverse is None and bool(shares.max() >= NEARLY_ALL)


def averaged_mixing(problem: Problem) -> Array:
    """Return the Space's `mixing`, or else the one with the mean uncertainties."""
    space = problem.space
    if space.mixing is not None:
        return space.mixing
    mixing = np.zeros((4, problem.degree + 1, problem.degree + 1))
    mixing[0] = np.diag(_mean_by_power(problem, space.weights**2))
    return mixing if space.open_mixing is None else mixing + space.open_mixing


def _mean_by_power(problem: Problem, values: Array) -> Array:
    sums = problem.layout.multiply(values.astype(float), np.ones((1, problem.columns)))
    return sums.sum(axis=1) / (problem.rows * problem.columns)


class Entrywise:
    """The cost of the right kernels of `problem.oriented(side)`."""

    def __init__(self, problem: Problem, side: Side) -> None:
        self._problem, self._side, self._oriented = problem, side, problem.oriented(side)
        self._space, self._layout = self._oriented.space, self._oriented.layout

    def cost(self, v: Array) -> tuple[float, Array]:
        """Return the squared distance of v, and its gradient."""
        product = self._layout.multiply(self._oriented.A, v)
        z = self._solve(v, product)
        delta, factors = self._perturbation(v, z)
        gradient = self._layout.pull_back(self._oriented.A + delta, z)
        if factors is not None:
            for k, (left, right) in enumerate(zip(factors.left, factors.right, strict=True)):
                gradient = gradient + z[k : k + len(v)] @ left.conj() @ right.conj()
        return inner(product, z), 2 * gradient

    def answer(self, v: Array, tol: float) -> Answer | None:
        """Return the certified answer with this kernel, or None."""
        problem, A, v = self._problem, self._oriented.A, v.astype(self._space.dtype) / norm(v)
        leftover = residual(self._layout, A, v)
        z = np.zeros_like(leftover)
        for _ in range(REFINEMENTS):
            z = z + self._solve(v, leftover)
            delta, factors = self._perturbation(v, z)
            leftover = residual(self._layout, A + delta, v, factors)
        factors = factors.transposed() if factors and self._side == "left" else factors
        answer = measure(problem, problem.restore(delta, self._side), v, self._side, factors)
        return answer if answer.meets(problem, tol) else None

    def polished(self, subspaces: Subspaces, kernel: Kernel, rounds: int) -> Kernel:
        """Return a nearby kernel of less true cost, with that cost."""
        strategy, v = subspaces.strategy, kernel.vector
        affordable = strategy.entrywise_work // (self._oriented.A.size * len(v) ** 2)
        (value, gradient), kept = self.cost(self._in_field(v)), [v]
        for _ in range(min(rounds, max(int(affordable // strategy.entrywise_steps), 1))):
            if subspaces.interrupted() or not 0 < value < math.inf:
                break
            before, last = value, v
            v = self._descend(subspaces, [*kept, *subspaces.corrections(v, gradient)], v, value)
            value, gradient = self.cost(self._in_field(v))
            if not value < before:
                return Kernel(math.sqrt(before), last)
            kept = [v, last]
            if value >= before * (1 - strategy.entrywise_tolerance):
                break
        return Kernel(math.sqrt(value) if value >= 0 else math.inf, v)

    def _descend(self, subspaces: Subspaces, blocks: list[Array], v: Array, scale: float) -> Array:
        """Run L-BFGS on the span of `blocks`, in coordinates that whiten the averaged cost."""
        reduced, parts = subspaces.spanned(len(v) - 1, blocks[:1], blocks[1:]), subspaces.full.parts
        model, length = reduced.model(reduced.coordinates(v)), math.sqrt(scale)
        if not 0 < model.value < math.inf:
            return v

        def vector(y: Array) -> Array:
            return joined(model.x + model.to_vector(length * y), parts) @ reduced.basis

        def objective(y: Array) -> tuple[float, Array]:
            value, gradient = self.cost(self._in_field(vector(y)))
            slope = model.from_gradient(split(reduced.coordinates(gradient), parts))
            return value / scale, slope / length

        def check_time(_: Array) -> None:
            if subspaces.interrupted():
                raise StopIteration

        found = scipy.optimize.minimize(
            objective,
            np.zeros(model.cost.unknowns),
            jac=True,
            method="L-BFGS-B",
            callback=check_time,
            options={"maxfun": subspaces.strategy.entrywise_steps, "gtol": 0},
        )
        moved = vector(found.x)
        return moved / norm(moved)

    def _in_field(self, v: Array) -> Array:
        return v.astype(self._space.dtype, copy=False)

    def _solve(self, v: Array, product: Array) -> Array:
        """Return G⁻¹R. An equation that no entry reaches is left to v, and to `measure`."""
        space = self._space
        sizes, solve = row_blocks(space, v, np.zeros(product.shape))
        scales = np.where(sizes > np.finfo(float).tiny, 1 / sizes, 0)
        scaled = product * scales
        if space.ties is None and (space.open_mixing is None or not self._open_is_tied):
            return solve(scaled) * scales

        def operator(apply: Callable[[Array], Array]) -> Any:
            return scipy.sparse.linalg.LinearOperator(
                (as_real(scaled).size,) * 2,
                lambda x: as_real(apply(from_real(x, scaled))),
                dtype=float,
            )

        gram = operator(lambda y: gram_product(space, v, y * scales) * scales)
        solution = scipy.sparse.linalg.cg(
            gram, as_real(scaled), rtol=CG_TOLERANCE, maxiter=CG_STEPS, M=operator(solve)
        )[0]
        return from_real(solution, scaled) * scales

    @property
    def _open_is_tied(self) -> bool:
        mixing, weights = self._space.open_mixing, self._space.open_weights
        assert mixing is not None
        assert weights is not None
        plain = mixing[0] + mixing[2] if self._space.parts == 1 else mixing[0]
        return not np.allclose(plain, np.diag(weights**2), rtol=CG_TOLERANCE, atol=0)

    def _perturbation(self, v: Array, z: Array) -> tuple[Array, LowRank | None]:
        """Return the stored and the open part of −FFᵀMᴴz."""
        space = self._space
        delta = -space.gram(self._layout.outer(z, v))
        if space.open_mixing is None:
            return delta, None
        mixing = Mixing.of(space.open_mixing, space.parts)
        basis = row_basis(mixing, v)
        left = [z[k : k + len(v)].T for k in range(self._layout.blocks)] @ (v @ basis.T).conj()
        return delta, mixed_factors(mixing, -left, basis)
