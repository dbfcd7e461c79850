"""Write an answer as thin factors, where each entry of a coefficient moves freely and alike.

Only the part of Δ_k that acts on the span of the kernel's coefficients matters to the witness.
Dropping the rest keeps the answer, can only lower its cost, and leaves the rank r+1.
"""

import numpy as np

from .._linalg import Array
from .._polynomial import LowRank
from ._answer import Answer, measure
from ._problem import Problem, Side


def factored(problem: Problem, answer: Answer) -> tuple[Answer, LowRank | None]:
    """Return the answer, without the part that does not matter, and its factors or None."""
    space = problem.space
    if space.open_mixing is not None:
        plain = space.mixing is not None and not space.mixing[[1, 3]].any()
        real_for_complex = space.parts == 2 and space.open_mixing[2].any()
        return answer, answer.low_rank if plain and not real_for_complex else None
    if not problem.is_dense or space.ties is not None or np.ptp(space.weights, axis=(1, 2)).any():
        return answer, None
    delta, side = problem.orient(answer.delta, answer.side), answer.side
    width, size = answer.kernel.shape
    if width < size:
        basis = np.linalg.qr(answer.kernel.T)[0]
        factors = _on_basis(delta, basis, side)
        thin = measure(problem, factors.left @ factors.right, answer.kernel, side)
        if thin.meets(problem) or thin.error <= answer.error:
            return thin, factors
    return answer, _on_basis(delta, np.eye(size), side)


def _on_basis(delta: Array, basis: Array, side: Side) -> LowRank:
    factors = LowRank(delta @ basis, np.repeat(basis.conj().T[None], len(delta), axis=0))
    return factors if side == "right" else factors.transposed()
