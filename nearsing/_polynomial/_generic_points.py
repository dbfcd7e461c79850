"""Points that show the rank of a polynomial. Each is its row of monomials (λ^k)_k, of norm 1."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._linalg import Array, hashed_generator
from ._matrices import is_small, log_radius
from ._points import GOLDEN_ANGLE, unit_monomials


def trial_points(Q: list[Any]) -> Iterator[Array]:
    """Yield the points at which Q is likeliest to be far from losing rank, likeliest first.

    They are generic, at the radii 1, γ and √γ, and then 0 and ∞. At |λ| = γ the first and the
    last coefficient weigh the same.
    """
    degree = len(Q) - 1
    if degree == 0:
        yield np.ones(1)
        return
    balanced = round(log_radius(Q))
    # These are log₂ of the radii. A point of a small model costs nothing. A larger one has three
    # radii, and the others stand in where its own coincide, as after balancing.
    others = (1, -1, 3, -3, 8, -8, 20, -20) if is_small(Q[0]) else (8, -8)
    radii = list(dict.fromkeys([0, balanced, int(balanced / 2), *others]))
    yield from generic_points(Q, np.exp2(radii if is_small(Q[0]) else radii[:3]))
    yield from (np.eye(1, degree + 1, k)[0] for k in (0, degree))


def generic_points(Q: list[Any], radii: Array) -> Array:
    """Return points at these radii whose angles are well spread.

    The angles depend on a hash of Q, so that no model has its eigenvalues there by design.
    """
    turn = hashed_generator(*Q).uniform(-0.1, 0.1)  # the first angle stays far from the axes
    angles = GOLDEN_ANGLE * (np.arange(len(radii)) + 0.5) + turn
    return unit_monomials(radii * np.exp(1j * angles), len(Q) - 1)
