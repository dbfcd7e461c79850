"""The smallest singular triple (σ, u, v) of each matrix in a batch, and how it bends.

For a change E of one matrix put x = E v and w = Eᴴu. With the other triples (σ_i, u_i, v_i),
α_i = u_iᴴx and β_i = wᴴv_i, the curvature that a multiplier y gives is the quadratic form

    −Σ_i [σ|y| (|α_i|² + |β_i|²) + 2σ_i Re(ȳ α_i β_i)] / (σ_i² − σ²) = Re(pᴴx + qᴴw).

All vectors are rows of arrays of shape (m, n).
"""

import numpy as np

from ...._linalg import EPS, Array, gaussian

# From this size on, an inverse with inverse iteration is clearly cheaper than an SVD.
LEAST_INVERTED_SIZE = 13
# Inverse iteration stops when it changes Σσ² by less than this fraction,
ITERATION_TOLERANCE = 1e-6
# or after this many steps: what is left then belongs to a nearly double singular value.
MAX_ITERATIONS = 12
# Keeps the curvature finite at a double singular value.
LEAST_RELATIVE_GAP = 1e-3


def _times(matrices: Array, rows: Array) -> Array:
    return (matrices @ rows[:, :, None])[:, :, 0]


def _adjoint_times(matrices: Array, rows: Array) -> Array:
    return (rows.conj()[:, None, :] @ matrices)[:, 0].conj()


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
        alpha, beta_bar = _adjoint_times(self._U, x) / self._gaps, _times(self._Vh, w) / self._gaps
        own, cross = (self.sigma * np.abs(y))[:, None], self._others * y[:, None]
        p = _times(self._U, own * alpha + cross * beta_bar)
        return -p, -_adjoint_times(self._Vh, own * beta_bar + cross.conj() * alpha)

    def second_order(self, x: Array, w: Array) -> Array:
        """Return the term of second order in the change of σ, as a complex residual."""
        alpha = _adjoint_times(self._U, x) * self._others / self._gaps
        return -dots(_times(self._Vh, w), alpha)


class InvertedTriples:
    """From the inverse X, at a fifth of the cost. It takes σ_i² − σ² as σ_i²."""

    def __init__(self, matrices: Array, v: Array | None) -> None:
        self._X = X = np.linalg.inv(matrices)
        steps = MAX_ITERATIONS if v is not None else 2 * MAX_ITERATIONS
        if v is None:
            v = gaussian(np.random.default_rng(0), matrices.shape[:2], complex)
            v /= np.linalg.norm(v, axis=1, keepdims=True)
        for _ in range(steps):
            u = _adjoint_times(X, v)
            before = 1 / np.sqrt(dots(u, u).real)
            u *= before[:, None]
            v = _times(X, u)
            sigma = 1 / np.sqrt(dots(v, v).real)
            v *= sigma[:, None]
            if before @ before <= (1 + ITERATION_TOLERANCE) * (sigma @ sigma):
                break
        self.sigma, self.u, self.v = sigma, u, v

    def _solve(self, x: Array) -> Array:
        """Apply Σ_i v_i u_iᴴ / σ_i."""
        return _without(self.v, _times(self._X, _without(self.u, x)))

    def _solve_adjoint(self, w: Array) -> Array:
        return _without(self.u, _adjoint_times(self._X, _without(self.v, w)))

    def bend(self, x: Array, w: Array, y: Array) -> tuple[Array, Array]:
        """Return p and q."""
        own, cross = (self.sigma * np.abs(y))[:, None], y[:, None]
        p = self._solve_adjoint(own * self._solve(x) + cross * w)
        return -p, -self._solve(own * self._solve_adjoint(w) + cross.conj() * x)

    def second_order(self, x: Array, w: Array) -> Array:
        """Return the term of second order in the change of σ, as a complex residual."""
        return -dots(w, self._solve(x))


Triples = FactoredTriples | InvertedTriples


def smallest_triples(matrices: Array, near: Triples | None = None) -> Triples:
    """Return the triples of a batch of shape (m, n, n), starting from those of a `near` one."""
    if matrices.shape[1] >= LEAST_INVERTED_SIZE:
        try:
            with np.errstate(all="ignore"):
                triples = InvertedTriples(matrices, None if near is None else near.v)
            if (triples.sigma > EPS**2).all():
                return triples
        except np.linalg.LinAlgError:
            pass
    return FactoredTriples(matrices)


def _without(unit: Array, rows: Array) -> Array:
    return rows - unit * dots(unit, rows)[:, None]
