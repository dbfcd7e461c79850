"""The joined point bound, under a pattern or any ties: one quadratic form in the coordinates x.

Take B = A(a) at a point, row scales ρ, and Y such that Z = ρ^½ B Y has orthonormal columns. If
B + Δ(a) has a kernel, then N = Zᴴ ρ^½ Δ(a) Y has the eigenvalue −1, so its Hermitian part has a
Frobenius norm of at least 1. With H = Y Yᴴ and G = Y Zᴴ ρ^½, which is B⁻¹ if B is square,

    q(x) = ½ Σ_i ρ_i Δ_i(a) H Δ_i(a)ᴴ + ½ Re tr (Δ(a) G)²  ≥  1.

For a tall B the first sum serves alone, without the half; that is the peak-row bound. Any weights
w_j ≥ 0 for several points now give ε² ≥ Σ w_j / λ_max(Σ w_j q_j). This gains on a single point
because no one direction of x is the cheapest at all of them.

E counts the entries that can move, and Δ = F x on them. Entry e has the power k, the row i and the
column c, and enters Δ(a_j) times α_je = a_jk. So

    Σ w_j q_j = ½ Re (Δᵀ K conj(Δ) + Δᵀ T Δ),
    K_ef = Σ_j w_j α_je conj(α_jf) ρ_ji H_j[c_e, c_f]   for e and f in one row i,
    T_ef = Σ_j w_j α_je α_jf G_j[c_e, i_f] G_j[c_f, i_e].
"""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from ..._linalg import Array, adjoint, rounding
from ..._polynomial import unit_monomials
from ._uncertain import UncertainPolynomial, sums


class JoinedForm:
    """Σ w_j q_j at J points, for weights w and row scales ρ^½ near these, shape (J, m)."""

    def __init__(self, P: UncertainPolynomial, points: Array, scales: Array) -> None:
        assert not P.open_uncertainty.any()
        self.P, self._scales = P, scales
        power, entry = np.nonzero(P.uncertainty)
        self._row, self._column = P.row[entry], P.column[entry]
        self._pairs = e, f = np.nonzero(self._row[:, None] == self._row)
        monomials = unit_monomials(points, P.blocks - 1)
        self._values, self._magnitudes = map(P.arrays, P.at(monomials))
        self._alpha = monomials[:, power]
        self._pair_monomials = self._alpha[:, e] * self._alpha[:, f].conj()

    def smoothed(self, weights: Array, scales: Array, squarings: int) -> tuple[float, Array]:
        """Return log(‖form‖_p / Σ w) for p = 2^squarings + 1, and its gradient in log w and log ρ.

        The Schatten norm ‖M‖_p = (tr M^p)^(1/p) is a smooth stand-in for λ_max.
        """
        (e, f), (rows, columns), F = self._pairs, self.P.shape, self._frame
        Z, Y = self._factors(scales)
        terms, products = self._row_terms(scales, Y)
        form = self._form(weights, terms)
        power, logarithm = form, 0.0  # form^(2^squarings) = e^logarithm · power
        for _ in range(squarings):
            # The tiny term keeps out subnormal numbers, which are slow.
            logarithm, power = (
                2 * (logarithm + np.log(power.trace())),
                power / power.trace() + 1e-60,
            )
            power = power @ power.T
        total = np.vdot(power, form)
        half = F @ (power / total)  # the gradient in the form, taken to the entries on one side
        X = (F.conj() @ half.T)[f, e] * (0.5 if self.P.is_square else 1)
        own = sums(self._row[e], (terms * X).real, rows)
        # Raising ρ_i also shrinks H, by H b_iᴴ b_i H.
        cells, products = self._column[f] * columns + self._column[e], products * X
        real, imaginary = (sums(cells, part, columns**2) for part in (products.real, products.imag))
        pulled = (real + 1j * imaginary).reshape(-1, columns, columns)
        lever = adjoint(Y) if self.P.is_square else Z @ adjoint(Y)
        through_H = ((lever @ pulled) * lever.conj()).sum(axis=2).real
        by_point = own.sum(axis=1) - 1 / weights.sum()
        if self.P.is_square:
            by_point += (self._traces @ (F @ half.T).ravel()).real / 2
        gradient = np.append(weights * by_point, weights[:, None] * (own - through_H))
        value = (logarithm + np.log(total)) / (2**squarings + 1) - np.log(weights.sum())
        return value, gradient

    def proved(self, weights: Array, scales: Array) -> float:
        """Return the bound, with every allowance for rounding."""
        (rows, columns), (e, f) = self.P.shape, self._pairs
        error = rounding(2 * (rows + columns) + len(weights) + self.P.roundings)
        (Z, Y), magnitudes = self._factors(scales), scales[:, :, None] * self._magnitudes
        # For a square B the form takes Z to be I. Either departure lowers √q by at most its norm.
        departures = (Z if self.P.is_square else adjoint(Z) @ Z) - np.eye(columns)
        defects = np.linalg.norm(departures, axis=(1, 2))
        defects += error * (2 * np.linalg.norm(magnitudes @ abs(Y), axis=(1, 2)) + columns)
        # A point with a large defect is left out, since all would pay for its rounding.
        weights = weights * (defects < 1e-3)
        if not (np.isfinite(defects).all() and weights.any()):
            return 0.0
        terms = self._row_terms(scales, Y)[0]
        form = self._form(weights, terms)
        # Every term of either part is at most the product of two of these.
        roots = np.sqrt(terms[:, e == f].real * (abs(self._frame) ** 2).sum(axis=1))
        slack = (3 * error + rounding(len(form))) * (weights @ roots.sum(axis=1) ** 2)
        return float(np.sqrt(weights @ (1 - defects) ** 2 / (np.linalg.eigvalsh(form)[-1] + slack)))

    def _factors(self, scales: Array) -> tuple[Array, Array]:
        """Return Z and Y."""
        scaled = scales[:, :, None] * self._values
        if self.P.is_square:
            Y = self._inverses / scales[:, None]
        else:
            Y = np.linalg.inv(np.linalg.qr(scaled, mode="r"))
        return scaled @ Y, Y

    def _row_terms(self, scales: Array, Y: Array) -> tuple[Array, Array]:
        """Return each point's terms of K on the pairs, with and without the factor from H."""
        e, f = self._pairs
        products = self._pair_monomials * scales[:, self._row[e]] ** 2
        return products * (Y @ adjoint(Y))[:, self._column[e], self._column[f]], products

    def _form(self, weights: Array, terms: Array) -> Array:
        """Return the matrix of the form in x."""
        F, is_real = self._frame, self.P.moves_are_real
        K = np.zeros((F.shape[0], F.shape[0]), F.dtype)
        K[self._pairs] = (weights @ terms).real if is_real else weights @ terms
        if not self.P.is_square:
            return ((F.T @ K) @ F.conj()).real
        T = (weights @ self._traces).reshape(K.shape)
        image = F.T @ (K + T) if is_real else F.T.conj() @ K.T + F.T @ T
        return (F.T @ image.T).real / 2

    @cached_property
    def _inverses(self) -> Array:
        """G for each square B."""
        return np.linalg.inv(self._scales[:, :, None] * self._values) * self._scales[:, None]

    @cached_property
    def _traces(self) -> Array:
        """Each point's term of T, shape (J, E²)."""
        traces = []
        for alpha, G in zip(self._alpha, self._inverses, strict=True):
            half = alpha[:, None] * G[self._column][:, self._row]
            traces.append((half * half.T).real if self.P.moves_are_real else half * half.T)
        return np.reshape(traces, (len(traces), -1))

    @cached_property
    def _frame(self) -> Any:
        """F, shape (E, coordinates)."""
        P, moving = self.P, self.P.uncertainty > 0
        if P.origin is not None:
            F = P.frame[P.origin[moving]]
            F = F[:, np.unique(F.indices)]
        else:
            F = scipy.sparse.diags_array(P.uncertainty[moving], format="csr")
            F = F if P.moves_are_real else scipy.sparse.hstack([F, 1j * F], format="csr")
        return F.toarray() if F.shape[0] <= 100 else F
