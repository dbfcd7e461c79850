"""What the plots need to know of a fit: that it has an answer, and the norm of its distance."""

from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._linalg import EPS

ROUNDING = 10 * EPS  # a relative difference that only stretches a logarithmic axis


def check_fit(estimator: Any) -> None:
    if isinstance(estimator, Pipeline) or hasattr(estimator, "best_estimator_"):
        raise TypeError("Pass the estimator itself: pipeline[-1], or search.best_estimator_.")
    check_is_fitted(estimator, "epsilon_")
    if not np.isfinite(estimator.epsilon_):
        raise ValueError(
            "The fit found no singular polynomial, so there is nothing to draw. Its warning "
            "says why."
        )


def uncertainties(estimator: Any) -> list[Any] | None:
    """Return U_k for each power, a number or a matrix, or None for the plain norm."""
    return getattr(estimator, "_uncertainties", None)


def distance_label(estimator: Any) -> str:
    if hasattr(estimator, "parameters_"):
        return r"distance $\|\theta\|$"
    return "distance" if uncertainties(estimator) is None else r"distance $\|\Delta / U\|$"
