"""The peak-row bound: what it costs to give a tall matrix B with uncertain entries a kernel.

Let b_i be the rows of B, and D_i the diagonal matrix of row i's squared uncertainties. A kernel v
costs Σ_i |b_i v|² / (vᴴD_i v). Take any ρ_i > 0, and let H = (Bᴴ diag(ρ) B)⁻¹. Then
ρ_i vᴴD_i v ≤ t_i vᴴH⁻¹v and Σ_i ρ_i |b_i v|² = vᴴH⁻¹v, so

    ε² ≥ 1 / max_i t_i,    t_i = ρ_i λ_max(D_i^½ H D_i^½).

Each pass raises ρ_i where t_i is below the peak. Where a whole row is open, D_i has a part ω_i² I,
which adds at most ρ_i ω_i² λ_max(H) to t_i. Here B is the value of a polynomial at a point a, with
the squared uncertainties Σ_k |a_k|² U_k², and a batch of J points is treated at once.

The computed H belongs to ρ^½ B + E, where each column of E is a few roundings of that column of
the magnitudes Σ_k |a_k| |A_k|. That costs the factor 1 − ‖E H^½‖, which the size of a column does
not change. A row that contributes much to it gets a smaller ρ_i.
"""

from typing import NamedTuple

import numpy as np

from ..._core import Budget
from ..._linalg import Array, Factor, norm, rounding
from ..._polynomial import unit_monomials
from ...rank import sigma_bounds
from ._fronts import Plan
from ._inverse import factor
from ._row_peaks import row_peaks
from ._uncertain import TINY, UncertainPolynomial, sums, variances


class Peaks(NamedTuple):
    """The bound at J points."""

    points: Array
    bounds: Array  # proved
    estimates: Array  # what the last row scales would prove with exact t_i
    scales: Array  # (J, m): ρ^½ for the next pass

    def bound(self) -> float:
        """The values at 0 and ∞ have no entry in common, so their squared bounds add."""
        ends = [self.bounds[self.points == end].max(initial=0) for end in (0, np.inf)]
        return float(max(self.bounds.max(), np.hypot(*ends)))


class PeakRows:
    """The passes at these points. A polynomial of degree 0 has only the point 1."""

    def __init__(self, P: UncertainPolynomial, plan: Plan, points: Array, budget: Budget) -> None:
        self.P, self.plan, self.points, self.budget = P, plan, points, budget
        monomials = unit_monomials(points, P.blocks - 1)
        self.values, self.magnitudes = P.at(monomials)
        self.U = np.sqrt(variances(monomials, P.uncertainty))
        self.open_U = np.sqrt(variances(monomials, P.open_uncertainty))
        self.work = plan.cost(len(points), not np.iscomplexobj(self.values))
        self.error = rounding(plan.longest + P.roundings)
        self.longest_row, self._directions = np.bincount(P.row).max(), np.zeros_like(self.values)

    @property
    def affordable_passes(self) -> int:
        return round(np.clip(self.budget.left / self.work, 0, 30))  # more would gain little

    def improve(
        self, passes: int, scales: Array | None, enough: float, exact: bool = True
    ) -> Peaks:
        """Run some passes from `scales`, or from ρ_i = 1 / tr D_i. The last may be `exact`."""
        scales = self._first_scales() if scales is None else scales
        zeros = np.zeros(len(scales))
        peaks, is_last = Peaks(self.points, zeros, zeros, scales), False
        for left in reversed(range(passes)):
            before = peaks
            peaks = self._pass(before, exact and (is_last or not left))
            if is_last or peaks.bounds.max() >= enough or self.budget.is_late:
                break
            # Near the target small gains still matter, since they may prove it.
            gaps = np.minimum(peaks.estimates, enough - peaks.estimates)
            changes = abs(peaks.estimates - before.estimates)
            is_last = bool((changes <= gaps / 1000).all() or (gaps < 0).any())
        return peaks

    def _first_scales(self) -> Array:
        row, rows = self.P.row, self.P.shape[0]
        U = np.sqrt(sums(row, self.U**2, rows) + self.open_U**2)
        sizes = np.sqrt(sums(row, self.magnitudes**2, rows))
        # A fixed row starts as if it were as certain, for its size, as the most certain other row.
        ratios = np.where(U > 0, U / (sizes + TINY), np.inf).min(axis=1, keepdims=True)
        U = np.where(U > 0, U, np.where(np.isfinite(ratios), ratios, 1) * sizes)
        scales = np.where(U > 0, 1 / (U + TINY), 0)
        return scales / (scales.max(axis=1, keepdims=True) + TINY)

    def _pass(self, before: Peaks, exact: bool) -> Peaks:
        P, plan, scales = self.P, self.plan, before.scales
        self.budget.spend(self.work)
        by_row = scales[:, P.row]
        lengths = np.sqrt(sums(P.column, (by_row * self.magnitudes) ** 2, P.shape[1]) + TINY)
        balance = by_row / lengths[:, P.column]
        tops, U = factor(plan, balance * self.values, self.budget), balance * self.U
        low, high, diagonal = row_peaks(plan, tops, U, self._directions, exact, self.budget)
        added = self._open_peaks(scales, tolerance=2e-3 if exact else 0.1)
        # With columns of norm 1, the matrix has a norm of at most the root of its longest row.
        noise = np.sqrt(self.longest_row * diagonal.sum(axis=1))
        kept = 1 - self.error * (noise + self.longest_row)
        # Underflow can lose no more of t_i than is added here.
        bounds, estimates = (
            np.fmax(kept / np.sqrt((t + added).max(axis=1) + 1e-120), 0) for t in (high, low)
        )
        noise_terms = (balance * self.magnitudes) ** 2 * diagonal[:, P.column]
        self._last = balance[0], lengths[0], (low + added)[0]
        scales = self._next_scales(scales, low + added, noise_terms)
        return Peaks(self.points, np.maximum(bounds, before.bounds), estimates, scales)

    def _next_scales(self, scales: Array, t: Array, noise_terms: Array) -> Array:
        """Raise the rows below the peak, but not those whose entries cause much of the noise."""
        rows = self.P.shape[0]
        noise = self.error**2 * self.longest_row * sums(self.P.row, noise_terms, rows)
        # A row stops growing when rounding, if all rows were like it, would cost a hundredth.
        load = t / (t.max(axis=1, keepdims=True) + TINY) + noise * rows / 0.01**2
        scales = scales * np.fmin(load**-0.35, 30)  # a full step, with the power -1/2, overshoots
        return np.fmax(scales / scales.max(axis=1, keepdims=True), TINY)

    def vectors(self) -> tuple[Array, ...]:
        """Return nearly kernels at the first point: H times the directions of three peak rows."""
        balance, lengths, t = self._last
        pulls = self.P.sparse(balance * self.U[0] * self._directions[0].conj())[np.argsort(-t)[:3]]
        inverse = Factor(self.P.matrix(balance * self.values[0])).solve_normal
        vectors = inverse(pulls.T @ np.eye(pulls.shape[0])).T / lengths
        return tuple(v / norm(v) for v in vectors if 0 < norm(v) < np.inf)

    def _open_peaks(self, scales: Array, tolerance: float) -> Array | float:
        """Return ρ_i ω_i² λ_max(H), where λ_max(H) is σ_min(ρ^½ B)⁻²."""
        if not self.open_U.any():
            return 0.0
        P, by_row = self.P, scales[:, self.P.row]
        errors = rounding(P.roundings) * by_row * self.magnitudes
        sigmas = [
            sigma_bounds(P.matrix(entries), P.matrix(error), self.budget, tolerance).lower
            for entries, error in zip(by_row * self.values, errors, strict=True)
        ]
        return (scales * self.open_U / (np.array(sigmas)[:, None] + TINY)) ** 2
