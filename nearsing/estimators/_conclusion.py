"""From the results of the starts to an estimator's attributes, and its warning."""

import math
from collections.abc import Collection
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse

from .._core import Budget, factored, is_resolved
from .._linalg import norm, stored_values
from ..certificates import Bounds, Evidence, final_lower
from ..solvers import Result, Stop, finished
from ._multistart import SAME_OPTIMUM, Starts, best_result
from ._setup import Setup
from ._warnings import failure_message, unresolved_message


def conclude(
    setup: Setup, starts: Starts, budget: Budget, obstacle: str | None, in_use: Collection[str]
) -> tuple[dict[str, Any], str | None]:
    """Return the fitted attributes, and why the fit did not converge, if it did not.

    That message advises none of the cures `in_use`.
    """
    problem, results = setup.problem, starts.results
    best = best_result(problem, results) if results else Result(None, math.inf, Stop.STALLED)
    stop = Stop.MAX_TIME if starts.timed_out else best.stop
    answer, proof, factors = best.answer, None, None
    if answer is not None and answer.meets(problem):
        answer, factors = factored(problem, answer)
        proof = answer
    elif answer is not None:
        proof = finished(problem, answer, budget)
        if setup.model.is_definite:  # only a finished answer stays semidefinite
            answer = proof
    found = setup.solution(answer) if answer else None
    solution = found or setup.no_solution()
    epsilon = answer.distance * problem.scale if answer else math.inf
    optima = np.array([result.distance for result in results])
    evidence = Evidence(
        setup.coefficients,
        found,
        found if proof is answer else setup.solution(proof) if proof else None,
        proof.distance * problem.scale if proof else math.inf,
        partial(final_lower, problem, proof, starts.bound),
        is_dense=problem.is_dense or not any(map(scipy.sparse.issparse, setup.coefficients)),
        units_note=_units_note(setup),
    )
    bounds = Bounds(evidence)
    fitted: dict[str, Any] = {
        "_perturbation": solution.perturbation,
        "_uncertainties": setup.uncertainties,
        "delta_factors_": setup.factors(factors),
        "epsilon_": epsilon,
        "kernel_": solution.kernel.copy(),
        "side_": solution.side,
        "n_iter_": best.n_iter,
        "history_": best.history,
        "local_optima_": np.where(
            np.isclose(optima, best.distance, SAME_OPTIMUM, 0), epsilon, optima * problem.scale
        ),
        "bounds_": bounds,
        "converged_": stop is Stop.CONVERGED and answer is not None,
    }
    if problem.is_dense or solution.perturbation.is_sparse:
        fitted["delta_"] = solution.perturbation.added_to()
    if (names := setup.model.directions) is not None:
        values = problem.space.coordinates(answer.delta) if answer else np.full(len(names), np.nan)
        fitted["parameters_"] = dict(zip(names, (values * problem.scale).tolist(), strict=True))
    # Reading a lower bound that exceeds the distance gives a warning of its own.
    if starts.bound.value * problem.scale > evidence.upper and not bounds.lower:
        return fitted | {"converged_": False}, None
    if obstacle:
        return fitted, f"The structure admits no solution, so epsilon_ is inf: {obstacle}."
    if not fitted["converged_"]:
        return fitted, failure_message(answer is not None, stop, in_use)
    assert answer is not None
    resolved = is_resolved(problem, proof or answer, lambda: bounds.lower / problem.scale)
    if bounds._is_contradicted:
        return fitted | {"converged_": False}, None
    return fitted, None if resolved else unresolved_message(in_use)


def _units_note(setup: Setup) -> str | None:
    if setup.model.directions:
        return (
            "This is the 2-norm of the move to a singular model. It can fail far sooner, within "
            "its tolerances: ask check_tolerances."
        )
    if setup.uncertainties:
        return None
    sizes = [size for A in setup.coefficients if (size := norm(stored_values(A)))]
    # Norms that lie further apart are surely in different units.
    if not sizes or max(sizes) <= 1e6 * min(sizes):
        return None
    return (
        f"The coefficients' norms range from {min(sizes):.0e} to {max(sizes):.0e}, so this "
        'distance depends on their units. With uncertainty="relative" it does not.'
    )
