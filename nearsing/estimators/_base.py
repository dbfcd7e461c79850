"""What the two estimators share: `fit`, `fit_transform` and `score`."""

import hashlib
import math
import time
import warnings
from contextlib import closing
from functools import partial
from typing import Any, TypeVar

import numpy as np
import scipy.sparse
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from .._layouts import object_array
from ..certificates._bounds import Bounds
from ..certificates._obstacles import obstacle
from ..polynomial import Array
from ..solvers import SOLVERS
from ..solvers._interface import Result, Settings, Stop
from ..solvers._run import finished_distance, one_blas_thread
from ._multistart import SAME_OPTIMUM, automatic_starts, best_result, run_starts
from ._parameters import (
    check_choice,
    check_count,
    check_jobs,
    check_positive,
    check_verbose,
    draw_seeds,
)
from ._progress import Progress
from ._setup import Setup, set_up
from ._validation import check_polynomial
from ._warnings import failure_message, obstacle_message, symmetry_message

E = TypeVar("E", bound="NearestEstimator")


class NearestEstimator(BaseEstimator):
    """A subclass stores the parameters and says, in `_goal`, what it is looking for."""

    def _goal(self, degree: int, size: int) -> dict[str, Any]:
        """Return the checked fields of `Settings` that only this estimator has."""
        raise NotImplementedError

    def fit(self: E, P: Any, y: Any = None) -> E:
        """Find the nearest perturbation of P.

        Parameters
        ----------
        P : array-like of shape (d+1, n, n), list of matrices, or one matrix
            The coefficients, dense or sparse, in ascending order: ``P[k]`` multiplies λ^k.
        y : None
            Ignored.

        Returns
        -------
        self
        """
        begun = time.time()
        solver = SOLVERS[check_choice("solver", self.solver, SOLVERS)]
        n_init, verbose = check_count("n_init", self.n_init, "auto"), check_verbose(self.verbose)
        check_jobs(self.n_jobs)
        coefficients = check_polynomial(P)
        settings = Settings(
            tol=check_positive("tol", self.tol),
            bracket_tol=check_positive("bracket_tol", self.bracket_tol),
            max_iter=check_count("max_iter", self.max_iter, None),
            deadline=begun + (check_positive("max_time", self.max_time, finite=False) or math.inf),
            **self._goal(len(coefficients) - 1, coefficients[0].shape[0]),
        )
        with one_blas_thread():
            setup = set_up(coefficients, self.structure, settings)
            problem = setup.problem
            n_init = n_init or automatic_starts(solver, problem, settings)
            seeds = draw_seeds(self.random_state, n_init)
            if setup.symmetries_lacked:
                warnings.warn(symmetry_message(setup.symmetries_lacked), stacklevel=2)
            cause = obstacle(problem, settings.common_kernel, settings.sides)
            results = []
            if cause is None:
                with closing(Progress(n_init, visible=verbose)) as progress:
                    results = run_starts(
                        solver, problem, setup.settings, seeds, self.n_jobs, progress
                    )

        best = best_result(problem, results) if results else Result(None, math.inf, Stop.STALLED)
        timed_out = 0 < len(results) < n_init or any(r.stop is Stop.MAX_TIME for r in results)
        stop = Stop.MAX_TIME if timed_out else best.stop
        fitted = _attributes(setup, settings, best, results)
        if stop is not Stop.CONVERGED:
            message = failure_message(best, stop) if cause is None else obstacle_message(cause)
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        # All at once, so that a fit that fails leaves no half result.
        fitted |= {"converged_": stop is Stop.CONVERGED, "_fingerprint": _fingerprint(coefficients)}
        self.__dict__.update(fitted)
        return self

    def fit_transform(self, P: Any, y: Any = None) -> Array:
        """Fit, and return P + `delta_` in the form of `delta_`."""
        delta = self.fit(P).delta_
        sums = [A + change for A, change in zip(check_polynomial(P), delta, strict=True)]
        return object_array(sums) if delta.dtype == object else np.array(sums)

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


def _attributes(
    setup: Setup, settings: Settings, best: Result, results: list[Result]
) -> dict[str, Any]:
    problem, answer, finish = setup.problem, best.answer, None
    if answer is None:
        delta = np.full_like(problem.A, np.nan)
        kernel, side = np.full((1, problem.size), np.nan), settings.sides[0]
    else:
        delta, kernel, side = answer.delta, answer.kernel.copy(), answer.side
        if not answer.meets(problem):
            finish = partial(finished_distance, problem, settings, answer)
    epsilon = math.inf if answer is None else answer.distance * problem.scale
    optima = np.array([result.distance for result in results]) * problem.scale
    return {
        "delta_": setup.to_user(delta.real if setup.real_output else delta),
        "epsilon_": epsilon,
        "kernel_": kernel,
        "side_": side,
        "n_iter_": best.n_iter,
        "history_": best.history,
        "local_optima_": np.where(np.isclose(optima, epsilon, SAME_OPTIMUM, 0), epsilon, optima),
        "bounds_": Bounds(
            problem,
            answer,
            common_kernel=settings.common_kernel,
            sides=settings.sides,
            finish=finish,
        ),
    }


def _fingerprint(coefficients: list[Any]) -> str:
    """Return a digest that depends on the entries alone, not on how they are stored."""
    digest = hashlib.sha256(repr((len(coefficients), coefficients[0].shape[0])).encode())
    for A in coefficients:
        rows, columns = A.nonzero()
        values = A.data if scipy.sparse.issparse(A) else A[rows, columns]
        # Adding zero turns a negative zero into a positive one.
        for part in ([len(rows)], rows, columns, values.real, values.imag):
            digest.update((np.asarray(part, dtype="<f8") + 0.0).tobytes())
    return digest.hexdigest()
