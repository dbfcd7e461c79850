"""A randomised proof of a lower bound on σ, the smallest singular value of a tall or square B.

Guarantee. For a given B, the bound exceeds σ with at most the probability that the caller names.
The probability is over a Gaussian start, drawn from a hash of B. The solves are not trusted:
their residuals, and the rounding in those, enter the bound. Poor solves only make it smaller.

Method. The Lanczos process runs on (BᴴB)⁻¹, whose largest eigenvalue is λ = σ⁻². Its vectors Q_j
are blocks of a few columns, with the Frobenius inner product and norm 1. Step j computes

    Bᴴ W = Q_j + R_j,    B X = W + S_j,    X = β_(j−1) Q_(j−1) + α_j Q_j + β_j Q_(j+1) + F_j,

where R, S and F are whatever is left over. Let v be σ's right singular vector, c_j = vᴴQ_j, and T
the tridiagonal matrix of the α and β after k steps. Multiplying by v and by the left singular
vector gives (λ − T)c = β_k c_(k+1) e_k − λf, with ‖f_j‖ ≤ ‖R_j‖ + σ‖S_j‖ + σ²‖F_j‖. If λ lies above
the spectrum of T, and g is the first row of (λ − T)⁻¹, then

    ‖c_1‖ ≤ β_k g_k + λ Σ_j g_j (‖R_j‖ + σ‖S_j‖ + σ²‖F_j‖).

T has no negative entry, so the right side falls as λ grows. Before the start is normalised, ‖c_1‖²
has a χ² distribution. So λ is below any number at which the right side is less than the quantile of
the failure probability. The Q_j need not be orthogonal for this.

With one column and no rounding this is the bound of M. E. Hochstenbach, "Probabilistic upper bounds
for the matrix two-norm", J. Sci. Comput. 57 (2013). One column has a quantile so small that the
residuals would exceed it for all but well-conditioned B. Eight bring it to about 0.02.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.special

from ._arrays import Array, gaussian, inner, norm
from ._factor import Solves
from ._lower_bounds import rounding
from ._random import hashed_generator


class SigmaBounds(NamedTuple):
    """What is known of a smallest singular value."""

    lower: float  # proved
    estimate: float  # at least σ, but for rounding
    vector: Array | None = None  # near the right singular vector, of norm 1


def bound_sigma_min(
    B: Any,
    failure_probability: float,
    error: Any,
    solves: Solves,
    is_enough: Callable[[float, float], bool],
    *,
    tolerance: float,
    probes: int,
) -> SigmaBounds:
    """Bound σ_min(B + E) from below, for any one E with |E| ≤ `error` in each entry.

    B is dense or sparse. The steps end when the bound is within the relative `tolerance` of the
    estimate, after 25, or when `is_enough(lower, estimate)`. The bound holds however they end.

    The start has `probes` real columns, or half as many complex ones. More of them make each step
    more expensive, and lose less to the residuals of an ill-conditioned B.
    """
    parts = 2 if B.dtype.kind == "c" else 1
    start = gaussian(hashed_generator(B), (B.shape[1], probes // parts), B.dtype)
    freedom = parts * start.shape[1]
    quantile = np.sqrt(2 * scipy.special.gammaincinv(freedom / 2, failure_probability))
    least_overlap = quantile / norm(start) * (1 - rounding(start.size))
    with np.errstate(all="ignore"):  # overflow ends the process, with the bound so far
        lanczos = _Lanczos(B, error, solves, start / norm(start))
        lower = estimate = 0.0
        while len(lanczos.alphas) < 25 and lanczos.step():
            proved, estimate, can_improve = lanczos.bounds(least_overlap)
            lower = max(lower, proved)
            if lower >= (1 - tolerance) * estimate or not can_improve or is_enough(lower, estimate):
                break
        return SigmaBounds(lower, estimate, lanczos.ritz_vector())


class _Lanczos:
    """The recurrence, for B divided by a power of two near σ so that σ⁻² cannot overflow."""

    def __init__(self, B: Any, error: Any, solves: Solves, start: Array) -> None:
        self._forward, self._adjoint = _residual(B, error), _residual(B.conj().T, error.T)
        self._solves, self._unit = solves, 0.0
        self._previous, self._current = np.zeros_like(start), start
        self.alphas: list[float] = []
        self._betas: list[float] = []
        self._leftovers: list[tuple[float, float, float]] = []  # bounds on ‖R‖, ‖S‖ and ‖F‖
        self._columns: list[Array] = []
        self._column = 0

    def step(self) -> bool:
        """Add a row to T, and return whether the solves allowed it."""
        Q, last_beta = self._current, self._betas[-1] if self._betas else 0.0
        W = self._solves.solve_adjoint(Q)
        self._unit = self._unit or float(np.ldexp(1.0, -np.frexp(norm(W))[1]))
        adjoint_residual, W = self._adjoint(W, Q), self._unit * W
        X = self._solves.solve(W)
        residual, X = self._forward(X, W), self._unit * X
        rest = X - last_beta * self._previous
        alpha = abs(inner(Q, rest))
        rest -= alpha * Q
        beta = norm(rest)
        leftovers = adjoint_residual, residual, rounding(0) * (last_beta + alpha + beta)
        if not (np.isfinite(leftovers).all() and alpha > 0):
            return False
        self.alphas.append(alpha)
        self._betas.append(beta)
        self._leftovers.append(leftovers)
        if len(self.alphas) == 1:  # the column that grew most has the most of the singular vector
            self._column = int(np.linalg.norm(X, axis=0).argmax())
        self._columns.append(Q[:, self._column].copy())
        self._previous, self._current = Q, rest / (beta or 1)
        return True

    def bounds(self, least_overlap: float) -> tuple[float, float, bool]:
        """Return the lower bound, the estimate, and whether more steps may raise the bound."""
        count, largest = len(self.alphas), self._ritz_pair()[0]
        trials = largest * (1 + np.logspace(-13, 13, 521))  # where the inequality is tried
        # Elimination from the last row of λ − T. Its pivots are positive above the spectrum.
        pivots = trials - np.array(self.alphas)[:, None]
        for j in reversed(range(count - 1)):
            pivots[j] -= self._betas[j] ** 2 / pivots[j + 1]
        g = np.cumprod(np.array([1, *self._betas[:-1]])[:, None] / pivots, axis=0)
        weights = np.array([trials, np.sqrt(trials), np.ones(len(trials))])
        truncation = self._betas[-1] * g[-1]
        overlap = truncation + (g * (np.array(self._leftovers) @ weights)).sum(axis=0)
        holds = (pivots > 0).all(axis=0) & (overlap < least_overlap)
        best = int(holds.argmax()) if holds.any() else -1
        lower = holds[best] * (1 - rounding(count)) * self._unit / np.sqrt(trials[best])
        # Once β_k g_k is negligible, the residuals set the bound and steps gain nothing.
        can_improve = truncation[best] > 1e-3 * least_overlap
        return float(lower), float(self._unit / np.sqrt(largest)), bool(can_improve)

    def ritz_vector(self) -> Array | None:
        if not self.alphas:
            return None
        vector = self._ritz_pair()[1] @ np.array(self._columns)
        return vector / (norm(vector) or 1)

    def _ritz_pair(self) -> tuple[float, Array]:
        values, vectors = np.linalg.eigh(np.diag(self.alphas) + np.diag(self._betas[:-1], -1))
        return float(values[-1]), vectors[:, -1]


def _residual(A: Any, error: Any) -> Callable[[Array, Array], float]:
    """Bound ‖(A + E)X − Y‖. Rounding is bounded by entry, since A may be huge where X is tiny."""
    magnitudes, fractions = abs(A), rounding((A != 0).sum(axis=1))

    def bound(X: Array, Y: Array) -> float:
        size = norm(X) or 1.0
        rows = size * np.linalg.norm(X / size, axis=1)
        doubt = fractions * (magnitudes @ rows) + error @ rows
        return (norm(A @ X - Y) + norm(doubt)) * (1 + rounding(X.size + Y.size))

    return bound
