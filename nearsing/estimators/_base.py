"""What the two estimators share: `fit`, `fit_transform` and `score`."""

import hashlib
import math
import warnings
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import scipy.sparse
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from .._compat import check_format
from .._core import Budget, Perturbation
from .._linalg import Array, one_blas_thread
from .._polynomial import check_polynomial
from ..certificates import LowerBound, obstacle
from ..model import Model, named_like
from ..solvers import SOLVERS, Settings
from ._conclusion import conclude
from ._multistart import Starts, run_starts
from ._parameters import (
    check_choice,
    check_count,
    check_jobs,
    check_positive,
    check_seed,
    check_verbose,
)
from ._setup import set_up
from ._warnings import cures_in_use, symmetry_message

PICKLE_FORMAT = 2

E = TypeVar("E", bound="NearestEstimator")


@dataclass(eq=False, repr=False)
class NearestEstimator(BaseEstimator):
    """The shared parameters. A subclass adds its own and says, in `_goal`, what it looks for."""

    structure: Any = None
    _: KW_ONLY
    uncertainty: Any = None
    solver: str = "newton"
    tol: float | None = None
    bracket_tol: float | None = None
    max_iter: int | None = None
    max_time: float | None = None
    n_init: int | str = "auto"
    n_jobs: int | None = None
    random_state: Any = None
    verbose: int = 0

    def _goal(self, degree: int, shape: tuple[int, int]) -> dict[str, Any]:
        """Return the checked arguments of `set_up` that only this estimator has."""
        raise NotImplementedError

    def fit(self: E, P: Any, y: Any = None) -> E:
        """Find the nearest perturbation of P.

        Parameters
        ----------
        P : array-like of shape (d+1, m, n), list of matrices, one matrix, or Model
            The coefficients, dense or sparse, in ascending order: ``P[k]`` multiplies λ^k.
        y : None
            Ignored.

        Returns
        -------
        self
        """
        budget = Budget.of_seconds(self.max_time)
        solver = SOLVERS[check_choice("solver", self.solver, SOLVERS)]
        n_init, verbose = check_count("n_init", self.n_init, "auto"), check_verbose(self.verbose)
        check_jobs(self.n_jobs)
        rng = check_seed(self.random_state)
        coefficients = check_polynomial(P)
        goal = self._goal(len(coefficients) - 1, coefficients[0].shape)
        settings = Settings(
            tol=check_positive("tol", self.tol),
            bracket_tol=check_positive("bracket_tol", self.bracket_tol),
            sample_points=goal.get("sample_points"),
            max_iter=check_count("max_iter", self.max_iter, None),
            budget=budget,
        )
        with one_blas_thread():
            setup = set_up(
                coefficients, self.structure, self.uncertainty, self.solver, budget, **goal
            )
            if lacked := setup.formulation.symmetries_lacked:
                warnings.warn(symmetry_message(lacked), stacklevel=2)
            if cause := obstacle(setup.problem):
                starts = Starts([], LowerBound(math.inf), timed_out=False)
            else:
                starts = run_starts(
                    solver, setup.problem, settings, n_init, rng, self.n_jobs, verbose
                )
            in_use = cures_in_use(self.get_params(deep=False), coefficients)
            fitted, complaint = conclude(setup, starts, budget, cause, in_use)
        if complaint:
            warnings.warn(complaint, ConvergenceWarning, stacklevel=2)
        # All at once, so that a fit that fails leaves no half result.
        fitted["_fingerprint"] = _fingerprint(coefficients)
        fitted["_names"] = (P.equations, P.unknowns) if isinstance(P, Model) else (None, None)
        for earlier in (*fitted, "delta_", "parameters_"):
            self.__dict__.pop(earlier, None)
        self.__dict__.update(fitted)
        fitted["bounds_"]._belong_to(self)
        return self

    @cached_property
    def delta_(self) -> Array:
        """The perturbation. A large one is built on first use."""
        if "_perturbation" not in vars(self):
            raise AttributeError(f"{type(self).__name__} has no delta_ before it is fitted.")
        return self._perturbation.added_to()

    def fit_transform(self, P: Any, y: Any = None) -> Any:
        """Fit, and return P + `delta_` in the form of `delta_`, or as a `Model` if P is one."""
        nearest = self.fit(P)._perturbation.added_to(check_polynomial(P))
        return named_like(P, nearest) if self._perturbation.fits_memory else nearest

    def score(self, P: Any, y: Any = None) -> float:
        """Return ``-(upper + |upper - epsilon_|)`` for the polynomial that was fitted.

        A nearer optimum scores higher, and stopping short of it does not. The score is -inf where
        nothing was found.
        """
        check_is_fitted(self)
        cure = (
            "score takes only the polynomial that was fitted: an answer belongs to one polynomial. "
            "Cross-validation must not split P; pass cv=nearsing.model_selection.WholePolynomial()."
        )
        try:
            fingerprint = _fingerprint(check_polynomial(P))
        except (TypeError, ValueError) as error:
            raise ValueError(cure) from error
        if fingerprint != self._fingerprint:
            raise ValueError(cure)
        upper = self.bounds_.upper
        return -math.inf if math.isinf(upper) else -(upper + abs(upper - self.epsilon_))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False  # one matrix is accepted, but its rows are no samples
        tags.input_tags.three_d_array = tags.input_tags.sparse = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        """Return plain data, without a `delta_` that can be built again."""
        if "bounds_" in vars(self):
            _ = self.bounds_.lower  # it is stored, and may withdraw `converged_`
        state = {**super().__getstate__(), "_format": PICKLE_FORMAT}
        if "_perturbation" in state:
            state.pop("delta_", None)
            state["_perturbation"] = dict(vars(self._perturbation))
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = {"uncertainty": None, **state}
        if check_format(state.pop("_format", 1), PICKLE_FORMAT) == 1 and "delta_" in state:
            delta = state["delta_"]
            shape = (len(delta), *delta[0].shape)
            copies = [D.copy() for D in delta]
            state["_perturbation"] = Perturbation(shape, copies, None, delta.dtype == object)
            state["delta_factors_"] = None
        elif "_perturbation" in state:
            state["_perturbation"] = Perturbation(**state["_perturbation"])
        super().__setstate__(state)


def _fingerprint(coefficients: list[Any]) -> str:
    """Return a digest that depends on the entries alone, not on how they are stored."""
    # A square shape gives one number, as in the digests that older pickles hold.
    shape = (len(coefficients), *dict.fromkeys(coefficients[0].shape))
    digest = hashlib.sha256(repr(shape).encode())
    for A in coefficients:
        rows, columns = A.nonzero()
        values = A.data if scipy.sparse.issparse(A) else A[rows, columns]
        # Adding zero turns a negative zero into a positive one.
        for part in ([len(rows)], rows, columns, values.real, values.imag):
            digest.update((np.asarray(part, dtype="<f8") + 0.0).tobytes())
    return digest.hexdigest()
