"""Raise the degree of the best kernel by letting it absorb one eigenvalue after another.

Let Q = A + Δ have the kernel v, and let Q(μ)h = 0 for a second vector h. Then
x = (λ − μ)v + εh is a kernel of Q if

    Q(λ)v(λ) + εq(λ) = 0,    where q(λ) = Q(λ)h / (λ − μ) is a polynomial.

So ε is one more unknown beside v, and the Gauss-Newton model of `KernelCost` predicts its gain.
The price is that μ must stay an eigenvalue, which is small for many eigenpairs of A. A real kernel
absorbs a complex eigenvalue together with its conjugate.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..._core import CALL, Answer, Budget, Problem
from ..._linalg import EPS, Array, balancing, dense, inner, norm
from ..._polynomial import combination, scalar_convolution, unit_monomials
from ._companion import homogeneous, rotated_companion
from ._degrees import DegreeLoop
from ._refinement import LEAST_GAIN
from ._starts import first_penalty
from .kernel import GramSolver, KernelCost, Penalty
from .reduce import Kernel, Reduced


class Eigenpair(NamedTuple):
    value: complex
    vector: Array


def absorb_roots(loop: DegreeLoop, budget: Budget) -> None:
    """Go on for as long as one of the most promising eigenvalues gains."""
    candidates = loop.candidates
    with suppress(np.linalg.LinAlgError, FloatingPointError):
        while (best := candidates.best) and len(best.kernel) <= candidates.problem.highest_degree:
            if best is loop.absorbed or candidates.is_done or budget.is_spent:
                break
            if not _gains(loop, best, budget):
                loop.absorbed = best
                break


def _gains(loop: DegreeLoop, best: Answer, budget: Budget) -> bool:
    reduction = loop.reduction(best.side)
    reduced = reduction.around(len(best.kernel), [best.kernel], budget)
    # The problem that the kernel came from may be larger, and then has more eigenvalues to offer.
    winner = loop.refinement.winner
    choices = [reduced, winner[1].reduced if winner and winner[2] <= best.distance else None]
    cheap = [x for x in choices if x and budget.affords(2 * _eigenvalue_work(x.solver.problem))]
    if not cheap:
        return False
    reduced = max(cheap, key=lambda own: own.solver.problem.columns)
    pairs = _eigenpairs(reduced.solver.problem, budget)
    if len(best.kernel) == loop.candidates.problem.highest_degree and np.isrealobj(best.kernel):
        pairs = [pair for pair in pairs if not pair.value.imag]  # two more roots would not fit
    for start in islice(_promising(reduced, best, pairs, budget), 4):
        loop.refinement.follow(reduction, [start], budget, is_raised=True)
        if loop.candidates.to_beat < best.distance * (1 - LEAST_GAIN):
            return True
    return False


def _promising(
    reduced: Reduced, best: Answer, pairs: list[Eigenpair], budget: Budget
) -> Iterator[Kernel]:
    """Yield starts that absorb one eigenvalue each, the most promising first."""
    solver, v = reduced.solver, reduced.restrict(best.kernel)
    # This penalty is soft enough to let h adapt, and shows what the small entries of v gain.
    penalty = Penalty(1e-5 * first_penalty(v).level if solver.least_penalty(len(v)) else 0.0)

    def cost(x: Array) -> KernelCost:
        x = x / norm(x)
        return KernelCost(solver, solver.grams(x, penalty, best.distance), x, 0.0, budget)

    if not 0 < (parent := cost(v)).value < math.inf:
        return
    least, scored = LEAST_GAIN * parent.value, []
    for pair in pairs:
        if budget.is_spent:
            return
        gain, x = _predicted(solver, parent, pair)
        if gain > least:  # the prediction ignores the price of the eigenvalue, which x shows
            scored.append((gain * min(parent.value / cost(x).value, 1), x))
    for gain, x in sorted(scored, key=lambda entry: -entry[0]):
        if gain > least and not budget.is_spent:
            yield reduced.start(x, penalty)


def _eigenvalue_work(problem: Problem) -> float:
    order = problem.degree * problem.columns
    return 100 * CALL + problem.space.parts**1.5 * order**2 * (20.0 * order + 1e4)


def _eigenpairs(problem: Problem, budget: Budget) -> list[Eigenpair]:
    """Return one for each distinct eigenvalue or conjugate pair; Ritz pairs if A is tall."""
    size = problem.columns
    if problem.rows < size:
        return []
    budget.spend(_eigenvalue_work(problem))
    scaling = balancing(problem.coefficients)
    A = np.array([dense(matrix) for matrix in scaling.apply(problem.coefficients)])
    if problem.rows > size:  # project it on its range at some point
        at_point = combination(list(A), 0.7 ** np.arange(len(A)))
        A = np.linalg.qr(at_point)[0].conj().T @ A
    rotated, vectors = np.linalg.eig(rotated_companion(A)[0])
    kept = np.unique((rotated / (abs(rotated) + 1)).round(7), return_index=True)[1]
    kept = kept[(rotated[kept].imag >= 0) | (problem.space.parts == 2)]
    alpha, beta = homogeneous(rotated[kept])
    # The eigenvector holds h, μh, μ²h and so on, and its largest block is the most accurate.
    vectors = np.where(abs(alpha) <= abs(beta), vectors[:size, kept], vectors[-size:, kept])
    values = 2.0**scaling.step * alpha / np.where(beta, beta, EPS)
    return [
        Eigenpair(value, scaling.original_kernel(h[None])[0])
        for value, h in zip(values, vectors.T, strict=True)
    ]


def _predicted(solver: GramSolver, parent: KernelCost, pair: Eigenpair) -> tuple[float, Array]:
    """Return the gain of the Gauss-Newton step in v and ε, and the x that it leads to."""
    factor, terms = _factor_and_terms(parent.v, pair)
    divide = np.linalg.pinv(scalar_convolution(factor, len(parent.z)))
    quotients = [divide @ solver.problem.layout.multiply(parent.perturbed, t) for t in terms]
    steps, rests = map(np.array, zip(*map(parent.cancelled, quotients), strict=True))
    slopes = np.array([inner(parent.z, rest) for rest in rests])
    curvatures = _inner_products(np.array([parent.gram.solve(rest)[1] for rest in rests]), rests)
    curvatures += parent.value * _inner_products(steps, steps)
    if not np.isfinite(curvatures).all():
        return 0.0, parent.v
    amounts = -np.linalg.lstsq(curvatures, slopes, rcond=None)[0]
    v = parent.v + np.tensordot(amounts, steps, 1)
    x = scalar_convolution(factor, len(v)) @ v + np.tensordot(amounts, terms, 1)
    return -slopes @ amounts / 2, x


def _inner_products(X: Array, Y: Array) -> Array:
    return np.asarray((X.reshape(len(X), -1).conj() @ Y.reshape(len(Y), -1).T).real)


def _factor_and_terms(v: Array, pair: Eigenpair) -> tuple[Array, list[Array]]:
    """Return the scalar factor with the new roots, and the term εh for each real part of ε."""
    factor = unit_monomials(np.array([pair.value]), 1)[0, ::-1] * [-1, 1]
    term = np.zeros((len(v) + 1, v.shape[1]), complex)
    term[0 if abs(pair.value) <= 1 else -1] = pair.vector
    if np.iscomplexobj(v):
        return factor, [term, 1j * term]
    if not pair.value.imag:
        return factor.real, [term.real.copy()]
    term = scalar_convolution(factor.conj(), len(term)) @ term
    return np.convolve(factor, factor.conj()).real, [term.real.copy(), term.imag.copy()]
