"""Scale a polynomial, and its variable, ahead of an estimator."""

from typing import Any

import numpy as np
import scipy.sparse
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from ._linalg import Array, norm, object_array, stored_values
from ._polynomial import check_polynomial
from .model import named_like

__all__ = ["PolynomialScaler"]


class PolynomialScaler(TransformerMixin, BaseEstimator):
    """Scale P to Frobenius norm 1 and, on request, balance its first and last coefficients.

    The result is Q(μ) = P(γμ) / s, whose coefficients are Q_k = γ^k P_k / s. It is singular
    exactly when P is. With γ = 1, Q's distance to singularity is P's relative distance.

    **Scaling λ changes which distance is measured.** With γ ≠ 1 a perturbation of P_k is weighted
    by γ^k, so another polynomial is nearest, and no factor converts one distance to the other.

    Parameters
    ----------
    balance : bool, default=False
        Whether to choose γ so that the first and last nonzero coefficients of Q have equal norms.

    Attributes
    ----------
    scale_ : float
        The divisor s. It is 1 for an all-zero P.
    lambda_scale_ : float
        The factor γ in λ = γμ. It is 1 without `balance`.
    degree_ : int
        The degree of the fitted polynomial, which transformed ones must share.

    Examples
    --------
    >>> scaler = PolynomialScaler(balance=True)
    >>> Q = scaler.fit_transform([[[400.0]], [[10.0]], [[1.0]]])
    >>> Q.ravel().round(3)
    array([0.667, 0.333, 0.667])
    >>> round(scaler.lambda_scale_, 6), round(scaler.scale_, 6)
    (20.0, 600.0)
    >>> scaler.inverse_transform(Q).ravel()
    array([400.,  10.,   1.])
    """

    def __init__(self, *, balance: bool = False) -> None:
        self.balance = balance

    def fit(self, P: Any, y: Any = None) -> "PolynomialScaler":
        """Compute s and γ from the polynomial P. `y` is ignored."""
        if not isinstance(self.balance, bool | np.bool_):
            raise TypeError(f"balance must be True or False, not {self.balance!r}.")
        norms = np.array([norm(stored_values(A)) for A in check_polynomial(P)])
        with np.errstate(all="ignore"):
            lambda_scale = 1.0
            if self.balance and len(powers := np.flatnonzero(norms)) > 1:
                first, last = norms[powers[[0, -1]]] ** (1 / (powers[-1] - powers[0]))
                lambda_scale = float(first / last)
            weights = lambda_scale ** np.arange(len(norms))
            scale = norm(weights * norms) or 1.0
            divisors = scale / weights
        if not (np.isfinite(divisors).all() and divisors.all()):
            raise ValueError(
                "The first and last coefficients of P are too far apart to balance in double "
                "precision. Use balance=False."
            )
        self.scale_, self.lambda_scale_, self.degree_ = scale, lambda_scale, len(norms) - 1
        return self

    def transform(self, P: Any) -> Any:
        """Return γ^k P_k / s for each power k.

        The result has shape (d+1, m, n), or is a 1-D object array if any coefficient is sparse.
        A `Model` stays one, without its `parameters`.
        """
        return named_like(P, self._rescale(P, np.divide))

    def inverse_transform(self, P: Any) -> Any:
        """Undo `transform`, for a scaled polynomial or for a perturbation of one."""
        return named_like(P, self._rescale(P, np.multiply))

    def _rescale(self, P: Any, operation: np.ufunc) -> Array:
        check_is_fitted(self)
        coefficients = check_polynomial(P)
        if len(coefficients) != self.degree_ + 1:
            raise ValueError(
                f"P has degree {len(coefficients) - 1}, but the scaler was fitted on degree "
                f"{self.degree_}. Fit it again; in a search, pass cv=WholePolynomial()."
            )
        divisors = self.scale_ / self.lambda_scale_ ** np.arange(len(coefficients))
        for values, divisor in zip(map(stored_values, coefficients), divisors, strict=True):
            # Real and imaginary parts apart: complex division overflows for a tiny divisor.
            parts = values.view(float)
            operation(parts, divisor, out=parts)
        if any(map(scipy.sparse.issparse, coefficients)):
            return object_array(coefficients)
        return np.array(coefficients)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.input_tags.sparse = True
        return tags
