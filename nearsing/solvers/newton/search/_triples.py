"""The smallest singular triple (σ, u, v) of Q at each sample point, and how it bends.

For a change E of one matrix put x = E v and w = Eᴴu. With the other triples (σ_i, u_i, v_i),
α_i = u_iᴴx and β_i = wᴴv_i, the curvature that a multiplier y gives is the quadratic form

    −Σ_i [σ|y| (|α_i|² + |β_i|²) + 2σ_i Re(ȳ α_i β_i)] / (σ_i² − σ²) = Re(pᴴx + qᴴw).

All vectors are rows of arrays of shape (m, n).
"""

from contextlib import suppress

import numpy as np

from ...._linalg import EPS, Array
from ...._polynomial import evaluate
from ._inverses import Inverses, SpectralInverses, StoredInverses, adjoint_times, times
from ._threads import RowBlocks

# From this size on, an inverse with inverse iteration is clearly cheaper than an SVD,
LEAST_INVERTED_SIZE = 9
# and from this multiple of the degree on, one eigendecomposition is cheaper than the inverses.
LEAST_SPECTRAL_RATIO = 20
# It is trusted if v is this accurate, which makes σ exact to rounding,
SPECTRAL_ERROR = 1e-7
# and given up once it has failed this often. Once may be the special structure of A itself.
SPECTRAL_FAILURES = 2
# Inverse iteration stops when it changes Σσ² by less than this fraction,
ITERATION_TOLERANCE = 1e-4
# or after this many steps: what is left then belongs to a nearly double singular value.
MAX_ITERATIONS = 12
# Keeps the curvature finite at a double singular value.
LEAST_RELATIVE_GAP = 1e-3


def dots(first: Array, second: Array) -> Array:
    """Return first_jᴴ second_j for each row."""
    return np.einsum("ji,ji->j", first.conj(), second)


class FactoredTriples:
    """From the SVD: exact, also for a matrix that is exactly singular."""

    def __init__(self, matrices: Array) -> None:
        U, values, Vh = np.linalg.svd(matrices)
        self.sigma, self.u, self.v = values[:, -1], U[:, :, -1], Vh[:, -1].conj()
        self._U, self._Vh, self._others = U[:, :, :-1], Vh[:, :-1], values[:, :-1]
        gaps = self._others**2 - self.sigma[:, None] ** 2
        self._gaps = np.maximum(gaps, LEAST_RELATIVE_GAP * self._others**2) + EPS**4

    def bend(self, x: Array, w: Array, y: Array) -> tuple[Array, Array]:
        """Return p and q."""
        alpha, beta_bar = adjoint_times(self._U, x) / self._gaps, times(self._Vh, w) / self._gaps
        own, cross = (self.sigma * np.abs(y))[:, None], self._others * y[:, None]
        p = times(self._U, own * alpha + cross * beta_bar)
        return -p, -adjoint_times(self._Vh, own * beta_bar + cross.conj() * alpha)

    def second_order(self, x: Array, w: Array) -> Array:
        """Return the term of second order in the change of σ, as a complex residual."""
        alpha = adjoint_times(self._U, x) * self._others / self._gaps
        return -dots(times(self._Vh, w), alpha)


class IteratedTriples:
    """By inverse iteration from v. The curvature is that of the limit σ/σ_i → 0."""

    def __init__(self, inverses: Inverses, v: Array) -> None:
        self._inverses = inverses
        for _ in range(MAX_ITERATIONS):
            u = inverses.solve_adjoint(v)
            before = 1 / np.sqrt(dots(u, u).real)
            u *= before[:, None]
            v = inverses.solve(u)
            sigma = 1 / np.sqrt(dots(v, v).real)
            v *= sigma[:, None]
            if not before @ before > (1 + ITERATION_TOLERANCE) * (sigma @ sigma):
                break
        self.sigma, self.u, self.v = sigma, u, v

    def refine(self, images: Array) -> float:
        """Take σ from the images Q_j v_j, free of the inverses' errors; return the error of v."""
        quotients = dots(self.u, images)
        self.sigma, self.u = np.abs(quotients), self.u * np.exp(1j * np.angle(quotients))[:, None]
        return float(np.linalg.norm(self._solve(images), axis=1).max())

    def _solve(self, x: Array) -> Array:
        """Apply Σ_i v_i u_iᴴ / σ_i."""
        return _without(self.v, self._inverses.solve(_without(self.u, x)))

    def _solve_adjoint(self, w: Array) -> Array:
        return _without(self.u, self._inverses.solve_adjoint(_without(self.v, w)))

    def bend(self, x: Array, w: Array, y: Array) -> tuple[Array, Array]:
        """Return p and q."""
        return self._solve_adjoint(-y[:, None] * w), self._solve(-y.conj()[:, None] * x)

    def second_order(self, x: Array, w: Array) -> Array:
        """Return the term of second order in the change of σ, as a complex residual."""
        return -dots(w, self._solve(x))


Triples = FactoredTriples | IteratedTriples


class Sampler:
    """Finds the triples at fixed points, in the cheapest way that proves accurate."""

    def __init__(self, monomials: Array, blocks: RowBlocks) -> None:
        self.monomials, self.blocks, self.failures = monomials, blocks, 0

    def triples(self, Q: Array, v: Array) -> Triples:
        """Return those of Q, given unit vectors to start from."""
        degree, size = len(Q) - 1, Q.shape[1]
        if size >= LEAST_SPECTRAL_RATIO * degree and self.failures < SPECTRAL_FAILURES:
            with suppress(np.linalg.LinAlgError):
                return self._spectral(Q, v)
            self.failures += 1
        if size >= LEAST_INVERTED_SIZE:
            with suppress(np.linalg.LinAlgError):
                found = IteratedTriples(StoredInverses(Q, self.monomials, self.blocks), v)
                if (found.sigma > EPS**2).all():  # or an inverse is too large to deflate
                    return found
        return FactoredTriples(evaluate(Q, self.monomials))

    def _spectral(self, Q: Array, v: Array) -> IteratedTriples:
        count, size = len(self.monomials), Q.shape[1]
        found = IteratedTriples(SpectralInverses(Q, self.monomials, self.blocks), v)
        spread = (self.monomials[:, :, None] * found.v[:, None, :]).reshape(count, -1)
        images = self.blocks.product(spread, Q.swapaxes(1, 2).reshape(-1, size))
        if not found.refine(images) <= SPECTRAL_ERROR:
            raise np.linalg.LinAlgError("The eigenvectors are too close to dependent.")
        return found


def _without(unit: Array, rows: Array) -> Array:
    return rows - unit * dots(unit, rows)[:, None]
