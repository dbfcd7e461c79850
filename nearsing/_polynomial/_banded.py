"""The smallest singular vectors of all convolution matrices C_0(Q) … C_R(Q), from one QR.

C_R is block banded, so its triangular factor has d+1 blocks in each block row and is built one
block column at a time. The factor of C_r is its leading part. Inverse iteration therefore treats
all degrees at once, as columns that are zero below their own degree.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg

from .._linalg import EPS, Array, gaussian, inner, norm, triangular_factor
from ._convolution import side_by_side

# Steps of substitution are rescaled once they pass this, far from overflow.
GROWTH_LIMIT = 1e100


def binomial_weights(degree: int) -> Array:
    """Return √binom(degree, s) over its largest value: the sizes of a typical kernel's terms."""
    logarithms = np.array([math.log(math.comb(degree, s)) / 2 for s in range(degree + 1)])
    return np.exp(logarithms - logarithms.max())


class BandedFactor:
    """The triangular factor of C_R(Q), with block column s scaled by `weights[s]`.

    Block row t is divided by the norm of the weights that it meets. Without weights nothing is
    scaled, and R is `degree`.
    """

    def __init__(self, Q: Array, weights: Array | None = None, degree: int = 0) -> None:
        blocks, rows, size = Q.shape
        if rows < size:
            raise ValueError("A wide polynomial always has a right kernel; transpose it.")
        if rows > size:  # an isometry of the rows changes no singular value or right vector
            rows = len(factor := triangular_factor(side_by_side(Q)))
            Q = factor.reshape(rows, blocks, -1).swapaxes(0, 1)
        scale_rows = weights is not None
        weights = np.ones(degree + 1) if weights is None else weights
        self._weights, self._size, self._dtype = weights, size, Q.dtype
        self._diagonals: list[Array] = []
        self._beside: list[Array] = []
        self._reflections: list[tuple[Array, Array]] = []
        factorise, self._reflect, self._substitute = _routines(Q)
        padded = np.concatenate([np.zeros(blocks - 1), weights, np.zeros(2 * blocks)])
        reversed_row = np.hstack(list(Q[::-1]))
        met = np.lib.stride_tricks.sliding_window_view(padded, blocks)
        norms = np.array([(norm(row) or 1) if scale_rows else 1 for row in met])
        self._row_norms = norms[: len(weights) + blocks - 1]

        def block_row(t: int) -> Array:
            return reversed_row * np.repeat(met[t] / norms[t], size)

        panel = np.zeros((blocks * rows, blocks * size), Q.dtype, order="F")
        for t in range(blocks):
            row = block_row(t)[:, (blocks - 1 - t) * size :]
            panel[t * rows : (t + 1) * rows, : row.shape[1]] = row
        least_pivot = EPS * EPS * (norm(Q) or 1)
        for s in range(len(weights)):
            reflectors, factors, _ = factorise(min(size, 16), panel[:, :size])
            rest = panel[:, size:]
            if blocks > 1:
                rest = self._reflect(reflectors, factors, rest, adjoint=True)
            self._reflections.append((reflectors, factors))
            diagonal = np.array(reflectors[:size], order="F")
            # An exactly singular pivot becomes a tiny one, whose vector is then found at once.
            tiny = np.flatnonzero(np.abs(diagonal.diagonal()) < least_pivot)
            diagonal[tiny, tiny] = least_pivot
            self._diagonals.append(diagonal)
            self._beside.append(rest[:size, : (len(weights) - 1 - s) * size].copy())
            rest = rest[size:]
            if rows > size:  # a tall Q leaves more rows than the band has columns
                rest = triangular_factor(rest)
            panel = np.zeros((len(rest) + rows, blocks * size), Q.dtype, order="F")
            panel[:-rows, :-size], panel[-rows:] = rest, block_row(s + blocks)

    def iterate(self, vectors: Array, degrees: Array) -> tuple[Array, Array]:
        """Take one step of inverse iteration; return unit vectors and their ‖C x‖."""
        # Block s concerns the degrees from s up.
        size, firsts = self._size, np.searchsorted(degrees, np.arange(degrees[-1] + 1))
        x = self._forward(vectors, firsts)
        shrunk = np.ones(len(degrees))
        for s, first in reversed(list(enumerate(firsts))):
            here, beside = slice(s * size, (s + 1) * size), self._beside[s]
            below = x[here.stop : here.stop + beside.shape[1], first:]
            known = x[here, first:] - beside[:, : len(below)] @ below
            x[here, first:] = self._substitute(self._diagonals[s], known, adjoint=False)
            shrunk /= _limit_growth(x, here)
        factors = _normalise(x)
        return x, shrunk * factors

    def _forward(self, vectors: Array, firsts: Array) -> Array:
        """Solve with the adjoint of the factor, and normalise."""
        size, x = self._size, vectors.copy()
        for s, first in enumerate(firsts):
            here, beside = slice(s * size, (s + 1) * size), self._beside[s]
            x[here, :first] = 0
            x[here, first:] = self._substitute(self._diagonals[s], x[here, first:], adjoint=True)
            below = x[here.stop : here.stop + beside.shape[1], first:]
            below -= beside[:, : len(below)].conj().T @ x[here, first:]
            _limit_growth(x, here)
        _normalise(x)
        return x

    def smallest_vectors(
        self, degrees: Array, zero: float = 0.0, steps: int = 3
    ) -> tuple[Array, Array]:
        """Return the smallest singular vector of each degree as a column, and its ‖C x‖.

        They end at the first whose ‖C x‖ is below `zero`. Higher degrees hold its multiples.
        """
        height = (degrees[-1] + 1) * self._size
        generic = gaussian(np.random.default_rng(0), (height, 1), self._dtype)
        vectors = generic * (np.arange(height)[:, None] // self._size <= degrees)
        for _ in range(steps):  # one finds a collapsed vector; the others sharpen a less clear one
            vectors, values = self.iterate(vectors, degrees)
            degrees = degrees[: 1 + min(np.flatnonzero(values < zero), default=len(degrees))]
            vectors = vectors[: (degrees[-1] + 1) * self._size, : len(degrees)]
        return vectors, values[: len(degrees)]

    def smallest_vector(self) -> Array:
        """Return that of degree R."""
        return self.smallest_vectors(np.array([len(self._weights) - 1]))[0][:, 0]

    def left_vectors(self, vector: Array) -> Array:
        """Return the left partner of `smallest_vector`, then the left null vectors of C_R.

        Q must be square. The shape is (dn+1, d+R+1, n), and the row scaling is undone.
        """
        size, extra = self._size, len(self._row_norms) * self._size - len(vector)
        partner = self._forward(vector[:, None], np.zeros(len(self._weights), int))
        Y = scipy.linalg.block_diag(partner, np.eye(extra))
        for s, (reflectors, factors) in reversed(list(enumerate(self._reflections))):
            here = slice(s * size, s * size + len(reflectors))
            Y[here] = self._reflect(reflectors, factors, Y[here], adjoint=False)
        return Y.T.reshape(extra + 1, -1, size) / self._row_norms[:, None]

    def kernel(self, vector: Array, degree: int) -> Array:
        """Return the polynomial vector, of norm 1, that a smallest vector stands for."""
        kernel = vector.reshape(-1, self._size)[: degree + 1] * self._weights[: degree + 1, None]
        return kernel / norm(kernel)


def _normalise(x: Array) -> Array:
    """Scale each column of x to norm 1, and return the factors."""
    parts = x.view(float)
    factors = np.einsum("ij,ij->j", parts, parts).reshape(x.shape[1], -1).sum(axis=1) ** -0.5
    x *= factors
    return np.asarray(factors)


def _limit_growth(x: Array, here: slice) -> Array | float:
    """Divide the columns of x that have grown large in these rows; return the divisors."""
    if inner(x[here], x[here]) <= GROWTH_LIMIT**2:
        return 1.0
    peaks = np.abs(x[here]).max(axis=0)
    divisors = np.where(peaks > GROWTH_LIMIT, peaks, 1)
    x /= divisors
    return divisors


def _routines(Q: Array) -> tuple[Callable[..., Any], Callable[..., Array], Callable[..., Array]]:
    """Return LAPACK's blocked QR, the product with its Q, and triangular substitution."""
    geqrt, gemqrt = scipy.linalg.get_lapack_funcs(("geqrt", "gemqrt"), (Q,))
    trsm = scipy.linalg.get_blas_funcs("trsm", (Q,))
    transpose = "C" if np.iscomplexobj(Q) else "T"
    return (
        geqrt,
        lambda V, T, X, adjoint: gemqrt(V, T, X, trans=transpose if adjoint else "N")[0],
        lambda R, X, adjoint: trsm(1.0, R, X, trans_a=2 if adjoint else 0),
    )
