"""Find the polynomial vector v(λ) that comes nearest to being a kernel of Q.

A kernel of least degree r shows as a collapse of σ_min(C_r(Q)). Above that degree the null vectors
have a scalar factor and prove nothing, so each suspect degree is judged by its backward error. The
coefficients of v may differ by many decades, and C_r shows v only if its block columns are scaled
by about those sizes. So typical scalings are tried, and the one that v's roots give, then the best
vector's own, and at last the degree is raised step by step, each vector scaling the next matrix.

A large Q is first asked for degrees 0 and 1. Then, since the values of a kernel of degree r at r+1
points span its coefficients, its null vectors at a few points give a basis V, and the small tall
polynomial Q(λ)V is searched in its place.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from .._core import (
    ROUNDING,
    SECOND,
    Answer,
    Budget,
    Problem,
    Side,
    highest_degree,
    measure,
    singular_sides,
)
from .._linalg import (
    EPS,
    Array,
    Factor,
    Scaling,
    balancing,
    dense,
    gaussian,
    hashed_generator,
    inverse_iteration,
    memory_limit,
    norm,
    smallest_triple,
    smallest_vectors,
)
from .._polynomial import (
    BandedFactor,
    binomial_weights,
    combination,
    companion_pencil,
    frobenius,
    generic_points,
    pack,
    stacked,
    tall,
    transposed,
)
from ._polish import cleanest, denoised, kernel_error

Kernel = tuple[Array, Side]


def likely_kernels(
    Q: list[Any],
    scaling: Scaling,
    tol: float,
    budget: Budget,
    thorough: bool = True,
    sought: tuple[tuple[Side, ...], int] | None = None,
    met: float | None = None,
) -> Iterator[Kernel]:
    """Yield kernels of norm 1, the cheapest first, until one is within `tol` in the scaled units.

    That one is polished until no equation leaves more than the fraction `met` of its own terms.
    Unless `thorough`, no points of a large Q are factored. `sought` is the sides and top degree.
    """
    scaled = scaling.apply(Q)
    size, blurred = frobenius(scaled), max(tol, 1e-11)  # an exact kernel may have such an error
    sought = sought or (singular_sides(*Q[0].shape), highest_degree(len(Q) - 1, *Q[0].shape))
    for kernel, side in _cheapest_first(scaled, *sought, tol * size, budget, thorough):
        own, back = _oriented(scaled, side), scaling if side == "right" else scaling.transposed()
        if (error := kernel_error(own, kernel)) <= blurred * size:
            kernel = cleanest(own, kernel, max(error, tol * size), met or blurred, budget)
        kernel = back.original_kernel(kernel)
        yield kernel / norm(kernel), side
        if error <= tol * size:
            return


def best_witness(
    problem: Problem, delta: Array, sides: tuple[Side, ...], budget: Budget | None = None
) -> Answer:
    """Return `delta` with the best kernel found. Unless the problem is dense, that is constant."""
    Q, top = problem.layout.matrices(problem.A + delta), problem.highest_degree * problem.is_dense
    # Removing a smaller error changes the distance too little to pay for a further search.
    enough, judge = problem.space.norm(delta) / 100, lambda *v: measure(problem, delta, *v).error
    return measure(problem, delta, *_nearest(Q, sides, top, budget or Budget(), judge, enough))


def own_witnesses(
    problem: Problem, scaling: Scaling, tol: float, budget: Budget, *, thorough: bool = True
) -> Iterator[Answer]:
    """Yield Δ = 0 with each of the `likely_kernels` of A, as exact as polishing can make it."""
    sought = problem.sides, problem.highest_degree
    for v, side in likely_kernels(
        problem.coefficients, scaling, tol, budget, thorough, sought, ROUNDING / 2
    ):
        yield measure(problem, np.zeros_like(problem.A), v.astype(problem.A.dtype), side)


def exact_witness(problem: Problem, budget: Budget) -> Answer | None:
    """Return Δ = 0 if A has a kernel that meets every equation to rounding, in any units."""
    witnesses = own_witnesses(problem, balancing(problem.coefficients), ROUNDING, budget)
    return next((own for own in witnesses if own.meets(problem, 0)), None)


def smallest_value(Q: list[Any]) -> float:
    """Estimate σ_min at a generic point from above, as a fraction of ‖Q‖."""
    (value,) = tall([combination(Q, generic_points(Q, np.ones(1))[0])])
    start = gaussian(hashed_generator(value), value.shape[1:], complex)
    vector = inverse_iteration(Factor(value).solve_normal, start, 1)
    return norm(value @ vector) / (frobenius(Q) or 1)


def is_quick(Q: list[Any]) -> bool:
    """Whether a search of every degree takes under a second."""
    return _operations(len(Q), max(Q[0].shape), highest_degree(len(Q) - 1, *Q[0].shape)) <= 3e8


def _cheapest_first(
    Q: list[Any],
    sides: tuple[Side, ...],
    top: int,
    threshold: float,
    budget: Budget,
    thorough: bool,
) -> Iterator[Kernel]:
    if top and not is_quick(Q):
        yield _nearest(Q, sides, 0, budget)
        searches = [_low_degrees(_oriented(Q, side), threshold, budget) for side in sides]
        for kernels in zip(*searches, strict=False) if thorough else ():
            yield from zip(kernels, sides, strict=True)
        if not _is_affordable(len(Q), max(Q[0].shape), top, budget):
            return
    yield _nearest(Q, sides, top, budget)


def _low_degrees(Q: list[Any], threshold: float, budget: Budget) -> Iterator[Array]:
    """Yield right kernels of ever higher degree."""
    if scipy.sparse.issparse(Q[0]) and _is_affordable(len(Q), 1, 1, budget):
        layout, X = pack(Q, sparse=True)
        yield smallest_vectors(layout.convolution(X, 1), (4,), threshold)[1][:, 0].reshape(2, -1)
    found: list[Array] = []
    for count, point in enumerate(generic_points(Q, np.ones(16)), start=1):
        if budget.is_late:
            return
        # The vectors beyond the null vectors absorb their errors.
        vectors = smallest_vectors(combination(Q, point), (2, 4, 12), threshold)[1]
        found += [vectors] if Q[0].dtype.kind == "c" else [vectors.real, vectors.imag]
        if count in (2, 4, 8, 16):
            basis = scipy.linalg.orth(np.hstack(found), 1e-15)
            top = min(len(found) - 1, (len(Q) - 1) * (basis.shape[1] - 1))
            if not _is_affordable(len(Q), basis.shape[1], top, budget):
                return
            yield _nearest([A @ basis for A in Q], ("right",), top, budget)[0] @ basis.T


def _nearest(
    Q: list[Any],
    sides: tuple[Side, ...],
    top: int,
    budget: Budget,
    error: Callable[[Array, Side], float] | None = None,
    enough: float = 0.0,
) -> Kernel:
    """Return the kernel up to degree `top` with the least `error`, by default the backward error.

    Once that is `enough`, no other scaling is begun.
    """
    oriented, size = {side: _oriented(Q, side) for side in sides}, frobenius(Q)
    arrays = {side: np.array([dense(A) for A in oriented[side]]) for side in sides if top}
    judge = error or (lambda kernel, side: kernel_error(oriented[side], kernel))
    judged: list[tuple[float, Kernel]] = []

    def best() -> tuple[float, Kernel]:
        # Among errors that are rounding the first wins, since it has the least degree.
        return min(judged, key=lambda pair: pair[0])

    def rounds() -> Iterator[Iterable[Kernel]]:
        if not top:
            yield ((smallest_triple(stacked(oriented[side]))[2][None], side) for side in sides)
        else:
            binomial, flat = binomial_weights(top), np.ones(top + 1)
            typical = ((v, side) for side in sides for v in _suspects(arrays[side], binomial, 0))
            rooted = ((v, side) for side in sides for v in _by_roots(arrays[side], top))
            # A perturbed Q seldom has eigenvalues, and a model as it is given has many.
            yield chain(rooted, typical) if enough else chain(typical, rooted)
            # Noise in place of zeros, as in the gaps of an even kernel, may hide a low degree.
            suspects = ((v, side) for side in sides for v in _suspects(arrays[side], flat, 16))
            yield ((v, side) for kernel, side in suspects for v in denoised(kernel))
        kernel, side = best()[1]
        if len(kernel) > 1:
            yield [(_self_scaled(arrays[side], kernel), side)]
        kernel, side = best()[1]
        yield ((v, side) for v in denoised(kernel))
        if top and best()[0] > 100 * smallest_value(Q) * size:  # no error is below σ_min
            yield from _raised(arrays, top, budget.part(len(sides) * SECOND))

    for kernels in rounds():
        for found in kernels:
            judged.append((max(judge(*found), ROUNDING * size), found))
            if judged[-1][0] <= max(ROUNDING * size, 1e-4 * enough):
                return found
        if best()[0] <= enough:
            break
    return best()[1]


def _suspects(Q: Array, weights: Array, low: int) -> list[Array]:
    """Return the smallest vectors up to the degree `low`, and those where σ_min collapses."""
    factor, degrees = BandedFactor(Q, weights), np.arange(len(weights))
    vectors, values = factor.smallest_vectors(degrees)
    values = np.maximum(values / (norm(Q) or 1), EPS)
    drops = -np.diff(np.log(values), prepend=0)
    # A value at the level of rounding has collapsed, even if it got there gradually.
    degrees = np.union1d(
        degrees[: low + 1], [*np.argsort(-drops)[:2], np.argmax(values <= 100 * EPS)]
    )
    return [factor.kernel(vectors[:, degree], degree) for degree in degrees.tolist()]


def _by_roots(Q: Array, top: int) -> Iterator[Array]:
    """Yield the kernel of a square Q with no eigenvalues, at degrees where typical scalings fail.

    The roots of qᵀv(λ) are the eigenvalues of Q + p(λ)qᵀ whose eigenvectors q annihilates. Their
    number is the degree of v, and their moduli are about the ratios of its coefficients.
    """
    if top > 45 and (size := Q.shape[1]) == Q.shape[2]:
        q, *p = np.random.default_rng(0).standard_normal((len(Q) + 1, size)) / np.sqrt(size)
        pencil = companion_pencil(Q + norm(Q) / np.sqrt(size) * np.multiply.outer(p, q))
        roots, vectors = scipy.linalg.eig(*pencil, homogeneous_eigvals=True)
        is_root = np.linalg.norm(q @ vectors.reshape(-1, size, len(vectors)), axis=0) <= 1e-7
        if 0 < is_root.sum() <= top:
            above, below = np.log(np.abs(roots[:, is_root]) + EPS * norm(Q))
            sizes = -np.cumsum([0, *np.sort(above - below)])
            factor = BandedFactor(Q, np.exp(np.maximum(sizes - sizes.max(), -300)))
            yield factor.kernel(factor.smallest_vector(), len(sizes) - 1)


def _raised(arrays: dict[Side, Array], top: int, budget: Budget) -> Iterator[Iterable[Kernel]]:
    """Yield the kernels of each degree in turn, for as long as the budget lasts."""
    kernels = {side: np.ones((1, 1)) for side in arrays}
    for degree in range(1, top + 1):
        for side, Q in arrays.items():
            if not budget.affords(work := 60.0 * degree * len(Q) * Q.size * Q.shape[2]):
                return
            budget.spend(work)
            kernels[side] = _self_scaled(Q, np.vstack([kernels[side], kernels[side][-1]]))
            yield [(kernels[side], side)]


def _self_scaled(Q: Array, kernel: Array) -> Array:
    """Return the smallest vector under the scaling by its own sizes, from those of this kernel."""

    def sizes(v: Array) -> Array:
        return np.maximum(np.linalg.norm(v, axis=1), 1e-130)  # its square is a normal number

    for _ in range(5):
        factor = BandedFactor(Q, sizes(before := kernel))
        kernel = factor.kernel(factor.smallest_vector(), len(kernel) - 1)
        if np.ptp(np.log10(sizes(kernel) / sizes(before))) < 1:
            break
    return kernel


def _oriented(Q: list[Any], side: Side) -> list[Any]:
    return Q if side == "right" else transposed(Q)


def _operations(blocks: int, size: int, top: int) -> float:
    """Count those of the banded factor, of its inverse iteration, and of measuring a kernel."""
    measuring = blocks * size * (blocks + top) ** 2 if top else 0
    return (top + 1.0) * blocks * size**2 * (blocks * size + top) + measuring


def _is_affordable(blocks: int, size: int, top: int, budget: Budget) -> bool:
    """Whether a search fits in memory, and can end by the deadline on a slow machine."""
    needed = 96 * size * ((top + blocks) * blocks * size + top**2)
    return needed <= memory_limit() and budget.affords(300 * _operations(blocks, size, top))
