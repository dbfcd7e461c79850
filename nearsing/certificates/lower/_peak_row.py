"""The peak-row bound: what it costs to give a tall matrix B with uncertain entries a kernel.

Let b_i be the rows of B, and D_i the diagonal matrix of row i's squared uncertainties. A kernel v
costs Σ_i |b_i v|² / (vᴴD_i v). For any ρ_i > 0 and H = (Bᴴ diag(ρ) B)⁻¹, therefore,

    ε² ≥ 1 / max_i t_i,    t_i = ρ_i λ_max(D_i^½ H D_i^½).

Each round raises ρ_i where t_i is below the peak. Where a whole row is open, D_i has a part ω_i² I,
which adds at most ρ_i ω_i² λ_max(H) to t_i. Here B is the value of a polynomial at a point a, with
the squared uncertainties Σ_k |a_k|² U_k², and a batch of J points is treated at once.

The computed H belongs to ρ^½ B + E, where each column of E is a few roundings of that column of
the magnitudes Σ_k |a_k| |A_k|. That costs the factor 1 - ‖E H^½‖, which the size of a column does
not change. A row that contributes much to it gets a smaller ρ_i.
"""

import contextlib
from typing import NamedTuple

import numpy as np

from ..._linalg import Array, rounding
from ._effort import Effort
from ._fronts import Plan
from ._inverse import apply_inverse, factor
from ._model import Model, sums
from ._row_peaks import TINY, row_peaks
from ._sigma import smallest_value

# The most by which one round raises ρ_i^½, as it does for a row that cannot move.
MOST_GROWTH = 10.0
# A row's ρ stops growing when rounding, if all rows were like it, would cost this share.
NOISE_SHARE = 1e-2
# The rounds for one matrix where they are cheap; later ones gain less than a percent.
MOST_ROUNDS = 30
# Rounds end when this many in a row have gained less than this share.
PATIENCE, LEAST_GAIN = 3, 1e-4
# The rows with the largest t_i that each give a vector.
GUESSES = 3
# The relative accuracy of λ_max(H) in an ordinary round, and in an exact one.
OPEN_TOLERANCES = (0.1, 2e-3)
# Added to t_i, of which underflow can lose no more.
LEAST_PEAK = 1e-120


class Peaks(NamedTuple):
    """The state of J points."""

    bounds: Array  # (J,) proved
    estimates: Array  # (J,) what these row scales would prove with exact t_i
    scales: Array  # (J, m) ρ^½ for the next round
    vectors: Array | None = None  # (J, n, GUESSES) nearly kernels, after an exact round


class PeakRows:
    """The bound at the points with these monomials, shape (J, d+1)."""

    def __init__(self, model: Model, plan: Plan, monomials: Array, effort: Effort) -> None:
        self.model, self.plan, self.effort = model, plan, effort
        if model.is_real and not monomials.imag.any():
            monomials = monomials.real
        sizes = abs(monomials)
        self.values, self.magnitudes = monomials @ model.values, sizes @ abs(model.values)
        # A square that underflows must not make an entry seem fixed.
        self.weights, self.open_weights = (
            np.sqrt(sizes**2 @ U**2 + TINY * (np.sign(sizes) @ np.sign(U)))
            for U in (model.weights, model.open_weights)
        )
        self.error = rounding(plan.longest + model.roundings)
        self.longest_row = np.bincount(model.row).max()

    def improve(self, rounds: int, scales: Array | None = None, *, exact: bool = False) -> Peaks:
        """Run some rounds from `scales`, or from ρ_i = 1 / tr D_i. The last may be `exact`."""
        scales = self._first_scales() if scales is None else scales
        directions = np.zeros_like(self.values)
        peaks = Peaks(np.zeros(len(scales)), np.zeros(len(scales)), scales)
        history: list[Array] = []
        with contextlib.suppress(TimeoutError):
            for left in reversed(range(rounds)):
                is_last = not left or _has_stalled(history)
                latest = self._round(peaks.scales, directions, exact and is_last)
                peaks = latest._replace(bounds=np.maximum(peaks.bounds, latest.bounds))
                history.append(peaks.estimates)
                if is_last or self.effort.is_done(peaks.bounds.max()):
                    break
        return peaks

    def _first_scales(self) -> Array:
        rows = self.model.shape[0]
        reach = np.sqrt(sums(self.model.row, self.weights**2, rows) + self.open_weights**2)
        sizes = np.sqrt(sums(self.model.row, self.magnitudes**2, rows))
        # A fixed row starts as if it were as certain, for its size, as the most certain other row.
        ratios = np.where(reach > 0, reach / (sizes + TINY), np.inf).min(axis=1, keepdims=True)
        reach = np.where(reach > 0, reach, np.where(np.isfinite(ratios), ratios, 1) * sizes)
        scales = np.where(reach > 0, 1 / (reach + TINY), 0)
        return scales / (scales.max(axis=1, keepdims=True) + TINY)

    def _round(self, scales: Array, directions: Array, exact: bool) -> Peaks:
        model = self.model
        by_row = scales[:, model.row]
        squares = sums(model.column, (by_row * self.magnitudes) ** 2, model.shape[1])
        lengths = np.sqrt(squares + TINY)
        balance = by_row / lengths[:, model.column]
        tops, weights = (
            factor(self.plan, balance * self.values, self.effort),
            balance * self.weights,
        )
        low, high, diagonal = row_peaks(self.plan, tops, weights, directions, exact, self.effort)
        added = self._open_peaks(scales, OPEN_TOLERANCES[exact])
        # With columns of norm 1, the matrix has a norm of at most the root of its longest row.
        noise = np.sqrt(self.longest_row * diagonal.sum(axis=1))
        kept = 1 - self.error * (noise + self.longest_row)
        bounds, estimates = (
            np.fmax(kept / np.sqrt((t + added).max(axis=1) + LEAST_PEAK), 0) for t in (high, low)
        )
        shares = (balance * self.magnitudes) ** 2 * diagonal[:, model.column]
        peaks = Peaks(bounds, estimates, self._next_scales(scales, low + added, shares))
        if not exact:
            return peaks
        pulls = self._peak_vectors(low + added, weights * directions.conj())
        return peaks._replace(vectors=apply_inverse(self.plan, tops, pulls) / lengths[:, :, None])

    def _next_scales(self, scales: Array, t: Array, noise_shares: Array) -> Array:
        """Raise the rows below the peak, but not those whose entries cause much of the noise."""
        rows = self.model.shape[0]
        noise = self.error**2 * self.longest_row * sums(self.model.row, noise_shares, rows)
        load = t / (t.max(axis=1, keepdims=True) + TINY) + noise * rows / NOISE_SHARE**2
        scales = scales * np.fmin(load**-0.25, MOST_GROWTH)
        return np.fmax(scales / scales.max(axis=1, keepdims=True), TINY)

    def _peak_vectors(self, t: Array, entries: Array) -> Array:
        """Return the rows of `entries` with the largest t_i as columns, shape (J, n, GUESSES)."""
        highest = np.argsort(-t, axis=1)[:, :GUESSES].T
        vectors = np.zeros((len(t), self.model.shape[1], len(highest)), entries.dtype)
        for k, chosen in enumerate(highest):
            point, entry = np.nonzero(self.model.row == chosen[:, None])
            vectors[point, self.model.column[entry], k] = entries[point, entry]
        return vectors

    def _open_peaks(self, scales: Array, tolerance: float) -> Array | float:
        if not self.open_weights.any():
            return 0.0
        by_row = scales[:, self.model.row]
        matrices = zip(by_row * self.values, by_row * self.magnitudes, strict=True)
        floors = [smallest_value(self.model, *B, self.effort, 0, tolerance).floor for B in matrices]
        return (scales * self.open_weights / (np.array(floors)[:, None] + TINY)) ** 2


def _has_stalled(history: list[Array]) -> bool:
    if len(history) <= PATIENCE:
        return False
    recent = np.array(history[-1 - PATIENCE :])
    return bool(np.ptp(recent, axis=0).max() < LEAST_GAIN * recent.max())
