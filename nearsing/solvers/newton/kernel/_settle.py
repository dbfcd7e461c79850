"""Turn a nearly singular A + Δ and its kernel vector into an exact answer, inside the structure."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import chain

import numpy as np
import scipy.linalg

from ...._core import Answer, Problem, Side, denoised, measure, residual
from ...._linalg import Array, norm, smallest_triple
from ...._polynomial import LowRank, shifted_copies
from ._constraints import Gram
from ._open import open_part
from ._restriction import Restriction

# Where M lacks rank, too little damping amplifies rounding; where it is ill-conditioned, too much
# leaves a residual. So these multiples of the least penalty, or of this one, are tried in turn.
DAMPINGS, QR_DAMPING = (1e4, 1e-2, 1e-12), 1e-20
# The factor of G ignores the symmetries of open coefficients, and may then only halve the residual.
REFINEMENTS, OPEN_REFINEMENTS = 3, 200
# An answer within this fraction of the perturbation that it came from cannot be improved on.
UNCHANGED = 1e-9
# A run that converges to a kernel with a scalar factor comes at least this close to it.
COMMON_ROOT = 1e-8
# With more entries than this, a kernel is too dear to shorten: each degree takes an SVD.
MOST_SHORTENED = 600


def settle(
    problem: Problem, part: Restriction, delta: Array, kernel: Array, side: Side, tol: float
) -> Answer | None:
    """Return the nearest certified answer that zeroing the kernel's noise allows.

    `part.whole` is `problem.oriented(side)`, and `delta` and `kernel` belong to it.
    """
    best, space = None, part.whole.space
    distance = space.norm(delta)
    for v in chain.from_iterable(map(denoised, _kernels(part, delta, kernel))):
        with suppress(np.linalg.LinAlgError, FloatingPointError):
            answers = (
                _measured(problem, *_corrected(part, gram, delta, v), v, side)
                for gram in _grams(part, v, distance)
            )
            answer = next((answer for answer in answers if answer.meets(problem, tol)), None)
            if answer and (best is None or answer.distance < best.distance):
                best = answer
        if best and best.distance <= distance * (1 + UNCHANGED):
            break
    return best


def _kernels(part: Restriction, delta: Array, kernel: Array) -> Iterator[Array]:
    """Yield the kernel; then, while it has a scalar factor and so proves nothing, a shorter one."""
    yield kernel
    problem, v = part.problem, kernel[:, part.columns]
    while len(v) > 1 and v.size <= MOST_SHORTENED and _has_factor(v):
        C = problem.layout.convolution(problem.A + part.narrowed(delta), len(v) - 2)
        v = smallest_triple(C)[2].reshape(len(v) - 1, -1)
        yield part.widened(v)


def _has_factor(v: Array) -> bool:
    """Whether the entries of v(λ) share a root: their Sylvester matrix then lacks rank."""
    sylvester = shifted_copies(np.transpose(np.linalg.qr(v.T, mode="r")), len(v))
    values = scipy.linalg.svdvals(sylvester)
    return len(values) < sylvester.shape[1] or bool(values[-1] <= COMMON_ROOT * values[0])


def _grams(part: Restriction, kernel: Array, distance: float) -> Iterator[Gram]:
    """Yield G with ever less damping. At first, heavy equations keep their rounding."""
    constraints, v = part.constraints, kernel[:, part.columns]
    least = max(constraints.method(len(v) - 1).least_penalty, QR_DAMPING) * constraints.reaches(v)
    lasting = constraints.softening(v, distance)
    if lasting.any():
        yield constraints.gram(v, DAMPINGS[0] * least + lasting)
    for damping in DAMPINGS:
        yield constraints.gram(v, damping * least)


def _corrected(
    part: Restriction, gram: Gram, delta: Array, v: Array
) -> tuple[Array, LowRank | None]:
    """Remove the residual by iterative refinement."""
    whole, space = part.whole, part.whole.space
    total, opened, left = np.zeros((whole.degree + len(v), whole.rows), v.dtype), None, np.inf
    if space.open_mixing is not None:  # a level does not keep its open part, so start afresh
        delta = np.zeros_like(delta)
    for count in range(REFINEMENTS if space.open_mixing is None else OPEN_REFINEMENTS):
        leftover = residual(whole.layout, whole.A + delta, v, opened)
        if count >= REFINEMENTS and not norm(leftover) < left:
            break
        z, left = part.multipliers(gram.solve(leftover[:, part.rows])[1]), norm(leftover)
        delta, total = delta - space.gram(whole.layout.outer(z, v)), total + z
        opened = open_part(space, total, v)
    # Cleaning the sum keeps it in the structure even where its terms cancel.
    return space.clean(delta), opened


def _measured(
    problem: Problem, delta: Array, opened: LowRank | None, v: Array, side: Side
) -> Answer:
    opened = opened.transposed() if opened and side == "left" else opened
    return measure(problem, problem.restore(delta, side), v, side, opened)
