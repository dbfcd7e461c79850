"""Find the first failure of each kind within a box of tolerances."""

import math
from contextlib import suppress
from typing import Any

import numpy as np
import scipy.sparse

from .._core import Budget, OutOfTimeError
from .._linalg import Array, one_blas_thread
from ..diagnosis import Expansion, Terms, UndecidedError, diagnose_within
from ..rank import ScaledPolynomial
from ..structures import Box, Parameters, directions_of
from ._factors import require_rank
from ._limit import UnboundedError, limit_at_infinity
from ._report import Failure, ToleranceReport
from ._search import Search


def check_tolerances(
    P: Any, parameters: Parameters | None = None, *, max_time: float | None = None
) -> ToleranceReport:
    """Say whether an eigenvalue can reach 0 or infinity while each parameter keeps its tolerance.

    Parameters
    ----------
    P : array-like of shape (d+1, n, n), list of matrices, one matrix, or Model
        A regular polynomial, dense or sparse, in ascending order.
    parameters : structures.Parameters, default=None
        Each direction is the change of P at its parameter's tolerance. None takes those of a
        `Model`. Their ranks may add up to 2,000.
    max_time : float, default=None
        After this many seconds no further step is begun, and the ends are those found so far.

    Returns
    -------
    ToleranceReport
        Both failures, each between a proved lower end and a corner that fails. Print it.

    Examples
    --------
    >>> from nearsing import check_tolerances
    >>> from nearsing.structures import Parameters
    >>> def column(k, load):
    ...     return [[[k - load]], [[0]], [[2]]]
    >>> values = {"k": 100, "load": 92}
    >>> parameters = Parameters.from_function(column, values, {"k": 0.05, "load": 0.05})
    >>> report = check_tolerances(column(**values), parameters)
    >>> report.is_safe, round(report.zero.upper, 4)
    (False, 0.8333)
    """
    budget = Budget.of_seconds(max_time)
    parameters = getattr(P, "parameters", None) if parameters is None else parameters
    if not isinstance(parameters, Parameters):
        raise TypeError(
            "check_tolerances needs a structures.Parameters, or a Model that was given tolerances; "
            f"got {type(parameters).__name__}. Parameters.from_function builds one."
        )
    findings = diagnose_within(P, None, "auto", None, None, budget)._findings
    coefficients = findings.coefficients
    require_rank(len(parameters.directions) if hasattr(parameters.directions, "keys") else 0)
    stacks = directions_of(parameters, len(coefficients), coefficients[0].shape)
    ends = [Failure(0.0, math.inf)] * 2
    with one_blas_thread(), np.errstate(all="ignore"), suppress(OutOfTimeError):
        if not findings.analysis.is_regular:
            budget.check()
            raise ValueError(
                "check_tolerances needs a square and regular model, and this one has failed "
                "already. Print diagnose(P) for the cause."
            )
        model = findings.analysis.model
        if findings.dropped_entries:  # the directions then hold rounded zeros too
            for S in stacks.values():
                S.data[np.abs(S.data) <= model.tol.tiny * np.abs(S.data).max(initial=0)] = 0
        for k, is_reversed in enumerate((True, False)):
            ends[k] = _Event(model, Box(parameters), is_reversed).failure(list(stacks.values()))
    return ToleranceReport(ends[0], ends[1], parameters.is_linear, len(coefficients) - 1)


class _Event:
    """An eigenvalue reaches infinity, which for the reversed P means that one of P reaches 0."""

    def __init__(self, model: ScaledPolynomial, box: Box, is_reversed: bool) -> None:
        self._model, self._box, self._step = model, box, -1 if is_reversed else 1
        self._P = model.scaled[:: self._step]

    def failure(self, stacks: list[Any]) -> Failure:
        try:
            search = self._search(stacks, self._box)
        except UnboundedError as error:
            return self._at_once(stacks, error.args[0])
        except UndecidedError:
            return Failure(0.0, math.inf)
        with suppress(OutOfTimeError):
            search.run()
        box, theta = self._box, search.theta if search.upper < np.inf else None
        if theta is not None and not box.parameters.is_linear:
            theta = self._refined(theta)
        if theta is None:
            return Failure(float(search.lower), math.inf)
        upper = box.multiple(theta)
        corner, effects = box.named(box.multiples(theta)), box.named(search.effects)
        values = box.values(theta)
        return Failure(float(min(search.lower, upper)), upper, corner, values, effects)

    def _search(self, stacks: list[Any], box: Box) -> Search:
        model, directions = self._model, []
        for S in stacks:
            power, row = np.divmod(S.row.astype(int), len(model.scaling.rows))
            by = model.scaling.rows[row] + model.scaling.columns[S.col] + power * model.scaling.step
            power = np.arange(len(self._P))[:: self._step][power]
            terms = Terms(row, S.col.astype(int), power, S.data[None] * np.exp2(by))
            directions.append(terms.where(S.data != 0))
        return Search(limit_at_infinity(self._P, directions, model), box, model.budget)

    def _at_once(self, stacks: list[Any], suspects: Array) -> Failure:
        """Both ends are 0 if moving these parameters is seen to raise the degree of det P."""
        model, box, theta = self._model, self._box, np.zeros(len(stacks))
        low, high = box.ends(1.0)
        theta[suspects] = np.where(high > 0, high, low)[suspects]
        theta *= np.random.default_rng(0).uniform(0.5, 1, len(theta))
        change = scipy.sparse.csr_array(sum(x * S for x, S in zip(theta, stacks, strict=True)))
        size = change.shape[1]
        moved = [A + change[k * size : (k + 1) * size] for k, A in enumerate(model.Q)]
        if true := moved if box.parameters.is_linear else box.parameters.rebuilt(theta):
            with suppress(UndecidedError):
                Q = model.scaling.apply(true)[:: self._step]
                if (
                    Expansion.of(Q, model).relaxed.degree
                    > Expansion.of(self._P, model).relaxed.degree
                ):
                    values, effects = box.values(0 * theta), box.named(theta != 0)
                    return Failure(0.0, 0.0, box.named(0 * theta), values, effects)
        return Failure(0.0, math.inf)

    def _refined(self, theta: Array) -> Array | None:
        """Follow the ray through θ to a failure of the true model, by secants from P."""
        sparse = scipy.sparse.csr_array
        with suppress(UnboundedError, UndecidedError, OutOfTimeError):
            for _ in range(30):
                if (moved := self._box.parameters.rebuilt(theta)) is None:
                    break
                changes = [sparse(B) - sparse(A) for A, B in zip(self._model.Q, moved, strict=True)]
                secant = Box(Parameters({"secant": changes}), is_one_sided=True)
                search = self._search([scipy.sparse.vstack(changes, "coo")], secant)
                search.find_failures(np.ones(1))
                if search.upper == np.inf:
                    break
                theta = theta * search.upper
                if abs(search.upper - 1) < 1e-10:
                    return theta
        return None
