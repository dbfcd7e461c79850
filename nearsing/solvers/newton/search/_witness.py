"""The kernel of the singular Q = A + Δ at which a search has ended.

At a high degree the convolution matrix shows it only if it is scaled by the true sizes of the
kernel's coefficients: the error of any standard scaling grows exponentially with the degree. With
R = Q + pqᵀ as in `_companion`, the roots of qᵀv(λ) are the eigenvalues of R whose eigenvectors q
annihilates. Their number is the degree of v, and their moduli are the ratios of those sizes.

In a real model those moduli span many decades, and the eigenvectors no longer tell the roots apart.
`raised_witness` then finds the sizes one degree at a time.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ...._core import Answer, Problem, measure
from ...._linalg import EPS, Array
from ....rank import likely_witness, raised_witness, smallest_kernel
from .._companion import Companion, homogeneous

# Up to this degree the binomial scaling suits random entries, and it needs no exact singularity.
BINOMIAL_DEGREE = 45
# Below this degree it suits real models too.
GRADED_DEGREE = 15
# Relative to an eigenvector's length, its product with q is either rounding or far above this.
ANNIHILATED = 1e-7
# A witness with a smaller error, relative to the distance, has the right side and degree.
CLEAR_ERROR = 1e-6
# Removing a smaller error than this changes the distance too little to pay for raising the degree.
# Under a symmetry no witness is clear, since its error falls only like the square root of σ.
HARMLESS_ERROR = 0.01
# Keeps the smallest size, relative to the largest, from underflow when it is squared.
LEAST_LOG_SIZE = -300.0


def find_witness(problem: Problem, delta: Array, tol: float, deadline: float) -> Answer:
    """Return Δ with the first kernel that is clearly right, or else the likeliest."""
    witnesses = []
    for witness in _witnesses(problem, delta, tol, deadline):
        if witness.error <= CLEAR_ERROR * witness.distance or witness.meets(problem, tol):
            return witness
        witnesses.append(witness)
    return min(witnesses, key=lambda witness: witness.error)


def _witnesses(problem: Problem, delta: Array, tol: float, deadline: float) -> Iterator[Answer]:
    top = problem.highest_degree
    for side in problem.sides if top > BINOMIAL_DEGREE else ():
        with suppress(np.linalg.LinAlgError):
            Q = problem.orient(problem.A + delta, side)
            sizes = coefficient_sizes(Q)
            if 1 < len(sizes) <= top + 1:
                yield measure(problem, delta, smallest_kernel(Q, sizes), side)
    yield (last := likely_witness(problem, delta, problem.sides, top, tol=tol))
    for side in problem.sides if GRADED_DEGREE <= top <= BINOMIAL_DEGREE else ():
        if last.error > HARMLESS_ERROR * last.distance:
            yield (last := raised_witness(problem, delta, side, top, deadline))


def coefficient_sizes(Q: Array) -> Array:
    """Return the rough norms of the right kernel's coefficients, for a Q with no eigenvalues."""
    companion, size = Companion(Q, np.random.default_rng(0)), Q.shape[1]
    values, vectors = np.linalg.eig(companion.matrix)
    products = companion.q @ vectors.reshape(-1, size, len(values))
    alpha, beta = homogeneous(values[np.linalg.norm(products, axis=0) <= ANNIHILATED])
    ratios = np.sort(np.log(np.abs(alpha) + EPS) - np.log(np.abs(beta) + EPS))
    logarithms = np.concatenate([[0.0], -np.cumsum(ratios)])
    return np.exp(np.maximum(logarithms - logarithms.max(), LEAST_LOG_SIZE))
