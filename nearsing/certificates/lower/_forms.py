"""The quadratic form Σ w_j q_j of `_joint`: its value, its gradient and its proof.

Entry e of Δ has the power k, the row i and the column c, and enters Δ(a_j) times α_je = a_jk. So

    Σ w_j q_j = ½ Re (Δᵀ K conj(Δ) + Δᵀ T Δ),
    K_ef = Σ_j w_j α_je conj(α_jf) ρ_ji H_j[c_e, c_f]   for e and f in one row i,
    T_ef = Σ_j w_j α_je α_jf G_j[c_e, i_f] G_j[c_f, i_e].
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from ..._linalg import Array, rounding
from ..._polynomial import unit_monomials
from ._inverse import adjoint
from ._model import Model, sums

# A point is left out of the proof if ZᴴZ may be this far from I, since all the others would pay.
MOST_DEFECT = 1e-3


@dataclass(frozen=True, eq=False)
class Forms:
    """J points with their weights w and row scales ρ^½, shape (J, m)."""

    model: Model
    points: Array
    weights: Array
    scales: Array

    def smoothed(self, weights: Array, scales: Array, order: float) -> tuple[float, Array]:
        """Return log(Schatten norm / Σ w), and its gradient in log w and log ρ."""
        (e, f), (_, row, column), F = self._pairs, self._entries, self._frame
        Z, Y = self._factors(scales)
        terms, products = self._row_terms(scales, Y)
        values, vectors = np.linalg.eigh(self._form(weights, terms))
        shares = (np.maximum(values, 0) / values[-1]) ** (order - 1)
        total = shares @ values
        half = F @ (vectors * np.sqrt(shares / total))[:, shares > 1e-8]
        X = (half @ adjoint(half))[e, f] * (0.5 if self._is_square else 1)
        own = sums(row[e], (terms * X).real, self.model.shape[0])
        # Raising ρ_i also shrinks H, by H b_iᴴ b_i H.
        size, cells = self.model.shape[1], column[f] * self.model.shape[1] + column[e]
        products = products * X
        pulled = sums(cells, products.real, size**2) + 1j * sums(cells, products.imag, size**2)
        lever = Z @ adjoint(Y)
        through_H = ((lever @ pulled.reshape(-1, size, size)) * lever.conj()).sum(axis=2).real
        by_point = own.sum(axis=1) - 1 / weights.sum()
        if self._is_square:
            by_point += (self._traces @ (half @ half.T).ravel()).real / 2
        gradient = np.append(weights * by_point, weights[:, None] * (own - through_H))
        return np.log(values[-1] / weights.sum()) + np.log(total / values[-1]) / order, gradient

    def proved(self) -> float:
        """Return the bound, with every allowance for rounding."""
        model, (e, f) = self.model, self._pairs
        error = rounding(2 * sum(model.shape) + len(self.points) + model.roundings)
        Z, Y = self._factors(self.scales)
        magnitudes = self.scales[:, :, None] * model.arrays(
            abs(self._monomials) @ abs(model.values)
        )
        defects = np.linalg.norm(adjoint(Z) @ Z - np.eye(model.shape[1]), axis=(1, 2))
        defects += error * (2 * np.linalg.norm(magnitudes @ abs(Y), axis=(1, 2)) + model.shape[1])
        if not np.isfinite(defects).all() or not (defects < MOST_DEFECT).any():
            return 0.0
        weights = self.weights * (defects < MOST_DEFECT)
        terms = self._row_terms(self.scales, Y)[0]
        form = self._form(weights, terms)
        # Every term of either part is at most the product of two of these.
        reach = np.sqrt(terms[:, e == f].real * (abs(self._frame) ** 2).sum(axis=1))
        slack = (3 * error + rounding(len(form))) * (weights @ reach.sum(axis=1) ** 2)
        slack += defects[weights > 0].max() * np.trace(
            self._form(weights, terms, with_traces=False)
        )
        return float(np.sqrt(weights @ (1 - defects) ** 2 / (np.linalg.eigvalsh(form)[-1] + slack)))

    def _factors(self, scales: Array) -> tuple[Array, Array]:
        """Return Z and Y."""
        scaled = scales[:, :, None] * self._values
        Y = np.linalg.inv(np.linalg.qr(scaled, mode="r"))
        return scaled @ Y, Y

    def _row_terms(self, scales: Array, Y: Array) -> tuple[Array, Array]:
        """Return each point's terms of K on the pairs, with and without the factor from H."""
        (e, f), (_, row, column) = self._pairs, self._entries
        products = self._pair_monomials * scales[:, row[e]] ** 2
        return products * (Y @ adjoint(Y))[:, column[e], column[f]], products

    def _form(self, weights: Array, terms: Array, with_traces: bool = True) -> Array:
        """Return the matrix of the form in x."""
        F = self._frame
        K = np.zeros((F.shape[0], F.shape[0]), F.dtype)
        K[self._pairs] = (weights @ terms).real if self.model.moves_are_real else weights @ terms
        if not (self._is_square and with_traces):
            return ((F.T @ K) @ F.conj()).real
        T = (weights @ self._traces).reshape(K.shape)
        image = F.T @ (K + T) if self.model.moves_are_real else F.T.conj() @ K.T + F.T @ T
        return (F.T @ image.T).real / 2

    @property
    def _is_square(self) -> bool:
        return self.model.shape[0] == self.model.shape[1]

    @cached_property
    def _monomials(self) -> Array:
        return unit_monomials(self.points, self.model.blocks - 1)

    @cached_property
    def _values(self) -> Array:
        return self.model.arrays(self._monomials @ self.model.values)

    @cached_property
    def _entries(self) -> tuple[Array, Array, Array]:
        power, entry = np.nonzero(self.model.weights)
        return power, self.model.row[entry], self.model.column[entry]

    @cached_property
    def _pairs(self) -> tuple[Array, Array]:
        e, f = np.nonzero(self._entries[1][:, None] == self._entries[1])
        return e, f

    @cached_property
    def _pair_monomials(self) -> Array:
        (e, f), alpha = self._pairs, self._monomials[:, self._entries[0]]
        return alpha[:, e] * alpha[:, f].conj()

    @cached_property
    def _traces(self) -> Array:
        """Each point's term of T, shape (J, E²). Only rounding makes it depend on ρ."""
        (power, row, column), (Z, Y) = self._entries, self._factors(self.scales)
        G = Y @ adjoint(Z) * self.scales[:, None]
        half = self._monomials[:, power, None] * G[:, column[:, None], row]
        traces = (half * half.swapaxes(1, 2)).reshape(len(G), -1)
        return traces.real.copy() if self.model.moves_are_real else traces

    @cached_property
    def _frame(self) -> Any:
        """F, shape (E, coordinates)."""
        model, moving = self.model, self.model.weights > 0
        if model.origin is not None:
            F = model.frame[model.origin[moving]]
            F = F[:, np.unique(F.indices)]
        else:
            F = scipy.sparse.diags_array(model.weights[moving], format="csr")
            F = F if model.moves_are_real else scipy.sparse.hstack([F, 1j * F], format="csr")
        return F.toarray() if F.shape[0] <= 128 else F
