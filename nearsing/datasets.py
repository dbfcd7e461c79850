"""Small polynomials with published distances, and a mechanical model of any size."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from ._linalg import Array, require_memory

__all__ = ["load_paper_example", "make_mass_spring_chain"]

_IDENTITY = [[1, 0, 0], [0, 1, 0], [0, 0, 1]]
_EXCHANGE = [[0, 0, 0], [0, 0, 1], [0, 1, 0]]
# Ascending powers; the paper prints them descending.
_EXAMPLES: dict[str, list[Any]] = {
    "sparse_delta": [[[0, 0], [0, 1]], [[0, 1], [1, 0]], [[1, 0], [0, 0]]],
    "leading": [[[0, 0.4, 0.89], [0.15, -0.02, 0], [0.92, 0.11, 0.06]], _IDENTITY, _EXCHANGE],
    "monic": [
        _EXCHANGE,
        [[-1.79, 0.10, -0.60], [0.84, -0.54, 0.49], [-0.89, 0.30, 0.74]],
        _IDENTITY,
    ],
    "palindromic": [
        [[0, 1, 0], [0, -1, -2], [-1, -1, 0]],
        [[-1, 0, -0.5], [0, 0, -0.5], [-0.5, -0.5, 2]],
        [[0, 0, -1], [1, -1, -1], [0, -2, 0]],
    ],
    "hamiltonian": [
        [
            [0.49, -0.13, 0.05, -0.15, 0.11],
            [-0.13, 0.23, -0.05, -0.10, -0.19],
            [0.05, -0.05, 0.48, -0.06, 0.02],
            [-0.15, -0.10, -0.06, 0.55, 0.16],
            [0.11, -0.19, 0.02, 0.16, 0.48],
        ],
        [
            [0, -0.27, -0.03, -0.01, 0.21],
            [0.27, 0, -0.15, 0.03, 0.11],
            [0.03, 0.15, 0, 0.07, -0.07],
            [0.01, -0.03, -0.07, 0, 0.05],
            [-0.21, -0.11, 0.07, -0.05, 0],
        ],
        [
            [0.15, 0.02, -0.04, 0.02, -0.04],
            [0.02, 0.22, 0, -0.01, -0.03],
            [-0.04, 0, 0.11, -0.07, -0.04],
            [0.02, -0.01, -0.07, 0.01, 0.10],
            [-0.04, -0.03, -0.04, 0.10, 0.39],
        ],
    ],
    "gyroscopic": [
        [[13, 2, 1], [2, 7, 2], [1, 2, 4]],
        [[0, -2, 4], [2, 0, -2], [-4, 2, 0]],
        _IDENTITY,
    ],
}


def load_paper_example(name: str, *, delta: float | None = None) -> Array:
    """Return a quadratic polynomial from the paper of Gnazzo and Guglielmi [1]_.

    Parameters
    ----------
    name : str
        ================== === ==========================================================
        name               n   what it is
        ================== === ==========================================================
        ``"sparse_delta"`` 2   a singular polynomial with one entry lowered by `delta`
        ``"leading"``      3   its leading coefficient is singular, and may be held fixed
        ``"monic"``        3   nearer to a complex singular polynomial than to a real one
        ``"palindromic"``  3   P[2] is the transpose of P[0], and P[1] is symmetric
        ``"hamiltonian"``  5   a mechanical model: symmetric, skew-symmetric, symmetric
        ``"gyroscopic"``   3   stiffness, gyroscopic matrix and unit mass
        ================== === ==========================================================
    delta : float, optional
        For ``"sparse_delta"`` only, where it defaults to 0.01.

    Returns
    -------
    ndarray of shape (3, n, n)
        A new array of floats, in ascending powers.

    References
    ----------
    .. [1] M. Gnazzo and N. Guglielmi, arXiv:2301.06335.

    Examples
    --------
    >>> load_paper_example("sparse_delta", delta=0.5)[1]
    array([[0. , 1. ],
           [0.5, 0. ]])
    """
    if not isinstance(name, str) or name not in _EXAMPLES:
        raise ValueError(f"There is no example {name!r}. Choose one of {list(_EXAMPLES)}.")
    P = np.array(_EXAMPLES[name], dtype=float)
    if name == "sparse_delta":
        delta = 0.01 if delta is None else delta
        if not (isinstance(delta, Real) and math.isfinite(delta)):
            raise ValueError(f"delta must be a finite real number, not {delta!r}.")
        P[1, 1, 0] -= delta
    elif delta is not None:
        raise ValueError(f"delta belongs to the example 'sparse_delta'. Leave it out for {name!r}.")
    return P


def make_mass_spring_chain(
    n: int,
    *,
    mass: ArrayLike = 1.0,
    damping: ArrayLike = 0.1,
    stiffness: ArrayLike = 1.0,
    sparse: bool = False,
) -> Any:
    """Return [K, C, M] for a row of n masses between two walls: M ẍ + C ẋ + K x = 0.

    Each of the n+1 links is a spring beside a damper. Link i joins masses i-1 and i, and the
    first and last links end at the walls. Set both values of such a link to 0 for a free end.

    Parameters
    ----------
    n : int
        The number of masses, at least 1.
    mass : float or array of shape (n,), default=1.0
    damping : float or array of shape (n+1,), default=0.1
    stiffness : float or array of shape (n+1,), default=1.0
    sparse : bool, default=False
        Whether to return sparse matrices, in memory proportional to n.

    Returns
    -------
    ndarray of shape (3, n, n), or a list of three ``scipy.sparse.csr_array``
        The tridiagonal K and C, and the diagonal M.

    Examples
    --------
    >>> K, C, M = make_mass_spring_chain(2, stiffness=[1, 2, 4])
    >>> K
    array([[ 3., -2.],
           [-2.,  6.]])
    """
    if isinstance(n, bool) or not isinstance(n, Integral) or n < 1:
        raise ValueError(f"n is the number of masses, a positive integer; got {n!r}.")
    n = int(n)
    if not sparse:
        require_memory(48.0 * n**2, f"A dense chain of {n} masses", "Pass sparse=True")
    chain = [
        _link_matrix(_element_values(stiffness, n + 1, "stiffness")),
        _link_matrix(_element_values(damping, n + 1, "damping")),
        scipy.sparse.diags_array(_element_values(mass, n, "mass"), format="csr"),
    ]
    return chain if sparse else np.array([A.toarray() for A in chain])


def _element_values(given: ArrayLike, count: int, name: str) -> Array:
    values = np.asarray(given)
    if values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        raise ValueError(f"{name} must hold finite real numbers.")
    if values.shape not in ((), (count,)):
        raise ValueError(
            f"{name} must be one number or {count} of them, but it has shape {values.shape}. "
            "A chain has n masses and n+1 links."
        )
    return np.full(count, values, dtype=float)


def _link_matrix(links: Array) -> Any:
    size, coupling = len(links) - 1, -links[1:-1]
    diagonals = [coupling, links[:-1] + links[1:], coupling]
    return scipy.sparse.diags_array(diagonals, offsets=[-1, 0, 1], shape=(size, size), format="csr")
