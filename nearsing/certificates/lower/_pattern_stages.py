"""The stages that choose points and row scales for the bounds of `_peak_row` and `_joined`.

The peak-row bound is taken on the stacked coefficients, or at the best point of a search. The
joined bound starts from the points that this search has visited. L-BFGS lowers a Schatten norm of
its form over log w and log ρ, with an order that rises from round to round. For a square P the
bounds of Pᵀ hold too, and the one that is ahead after the first round goes on.
"""

import contextlib
from dataclasses import replace

import numpy as np
import scipy.optimize

from ..._core import CALL, Budget, OutOfTimeError
from ..._linalg import Array
from ..._polynomial import unit_monomials
from ._fronts import Plan, make_plan
from ._joined import JoinedForm
from ._peak_row import PeakRows, Peaks
from ._search import PointFunction, apart, batches, first_points, largest, search
from ._task import Task
from ._uncertain import UncertainPolynomial, variances

# The passes that improve the row scales at each point of a search.
TRIAL_PASSES = 3
# The points that are joined, and the evaluations of their form in a round: at least and at most.
JOINED_POINTS, LEAST_EVALUATIONS, MOST_EVALUATIONS = 20, 4, 20


def stack_peaks(task: Task, budget: Budget) -> float:
    """Return the bound for a constant kernel, going on from the task's earlier passes."""
    stack = task.P.stacked
    return _at_one_point(stack, 1, task, budget) if 0 < stack.shape[1] <= stack.shape[0] else 0.0


def _at_one_point(P: UncertainPolynomial, point: complex, task: Task, budget: Budget) -> float:
    plan = make_plan(P, budget) if len(P.row) else None
    rows = plan and PeakRows(P, plan, np.array([point], complex), budget)
    if not (rows and rows.affordable_passes):
        return 0.0
    passes = min(rows.affordable_passes, 2 * TRIAL_PASSES if task.is_quick else 30)
    scales = task.peaks[P].scales if P in task.peaks else None
    task.peaks = {P: rows.improve(passes, scales, task.enough)}
    task.vectors += rows.vectors() if task.is_quick else ()
    return task.peaks[P].bound()


def point_peaks(task: Task, budget: Budget) -> float:
    """Return the bound for a kernel of any degree."""
    P, plan = task.P, make_plan(task.P, budget)
    if plan is None or 15 * plan.cost(1, P.is_real) > budget.left:
        # At 0 or ∞ only one coefficient counts, and its pattern may be far cheaper to factor.
        a = unit_monomials(np.array([task.point]), P.blocks - 1)[0]
        P = P.with_entries(np.flatnonzero(P.at(a)[1] + variances(a, P.uncertainty)))
        return _at_one_point(P, task.point, replace(task), budget)
    sides = [_PeakPoints(P, plan)]
    if P.is_square and not task.is_mirrored and (other := make_plan(P.transposed, budget)):
        sides.append(_PeakPoints(P.transposed, other))
    points = np.array(list(dict.fromkeys([task.point, *first_points(P, 24)])), complex)
    best = search(sides, points, 4, task.enough, budget)
    if best.bound < task.enough:
        best.converge(task.enough, budget)
    task.peaks = {side.P: side.peaks for side in sides}
    return best.bound


class _PeakPoints(PointFunction):
    """A few passes at each point, from the row scales of the best one."""

    def __init__(self, P: UncertainPolynomial, plan: Plan) -> None:
        self.P, self.plan, self.work = P, plan, TRIAL_PASSES * plan.work
        self._found: list[Peaks] = []
        self._scales: Array | None = None

    def visit(self, points: Array, step: float, budget: Budget) -> None:
        for batch in batches(points, 1 + int(2**20 / self.plan.numbers)):  # a few megabytes
            if not (self._found and budget.is_late):
                start = (
                    None if self._scales is None else np.repeat(self._scales, len(batch), axis=0)
                )
                rows = PeakRows(self.P, self.plan, batch, budget)
                self._found.append(rows.improve(TRIAL_PASSES, start, np.inf, exact=False))
        self._collect()

    def _collect(self) -> None:
        self.peaks = peaks = Peaks(*map(np.concatenate, zip(*self._found, strict=True)))
        best = largest(peaks.estimates, 1)
        self.centres, self._scales = peaks.points[best], peaks.scales[best]
        self.bound = peaks.bound()

    def converge(self, enough: float, budget: Budget) -> None:
        """Give the passes that are left to the best point."""
        rows = PeakRows(self.P, self.plan, self.centres, budget)
        self._found.append(rows.improve(rows.affordable_passes or 1, self._scales, enough))
        self._collect()


def joined_points(task: Task, budget: Budget) -> float:
    """Return the joined bound, or 0 if the budget allows too few evaluations."""
    P, tried = next(iter(task.peaks), task.P), task.peaks.items()
    count = int(min(budget.left / _evaluation_work(P) / 3, MOST_EVALUATIONS))
    # L-BFGS does not converge far enough to close a gap of a thousandth.
    if count < LEAST_EVALUATIONS or task.lower >= 0.999 * task.target or P.open_uncertainty.any():
        return 0.0
    sides = [_JoinedPoints(Q, own, count) for Q, own in tried if own.estimates.any()]
    if not (sides and P.uncertainty.any()):
        return 0.0
    # LAPACK refuses a singular matrix, and a form that has overflowed.
    with contextlib.suppress(np.linalg.LinAlgError, OutOfTimeError):
        search(sides, np.zeros(0, complex), 2, task.enough, budget.overrun(budget.left))
    return max(side.bound for side in sides)


class _JoinedPoints(PointFunction):
    """Each round replaces the lighter points by the new ones, and makes `count` evaluations."""

    def __init__(self, P: UncertainPolynomial, peaks: Peaks, count: int) -> None:
        # The work of an evaluation hardly depends on the number of points.
        self.P, self.work, self._count, self._squarings = P, 0.0, count, 1
        order = largest(peaks.estimates)
        order = order[peaks.estimates[order] >= peaks.estimates.max() / 50]
        kept = order[apart(peaks.points[order], 0.4)]
        kept = kept[np.unique(np.linspace(0, len(kept) - 1, JOINED_POINTS).astype(int))]
        self._points, self._scales = peaks.points[kept], peaks.scales[kept]
        self._weights = (peaks.estimates[kept] / peaks.estimates.max()) ** 2

    def visit(self, points: Array, step: float, budget: Budget) -> None:
        if len(points):
            # A new point starts from the nearest one that is kept, with a quarter of its weight.
            kept = largest(self._weights, JOINED_POINTS // 2)
            distances = abs(points[:, None] - self._points[kept])
            nearest = kept[distances.argmin(axis=1)]
            self._points = np.append(self._points[kept], points)
            self._scales = self._scales[np.append(kept, nearest)]
            self._weights = np.append(self._weights[kept], self._weights[nearest] / 4)
        # A low order sees all the large eigenvalues and is smooth, so it comes first.
        self._squarings += 2
        form = JoinedForm(self.P, self._points, self._scales)
        self._descend(form, budget)
        self.bound = max(self.bound, form.proved(self._weights, self._scales))
        self.centres = self._points[largest(self._weights, 3 if self.P.blocks > 1 else 0)]

    def _descend(self, form: JoinedForm, budget: Budget) -> None:
        def unpack(z: Array) -> tuple[Array, Array]:
            weights, scales = np.split(z * units, [len(self._points)])
            scales = np.exp(scales / 2).reshape(self._scales.shape)
            return self._weights * np.exp(weights), self._scales * scales

        def objective(z: Array) -> tuple[float, Array]:
            budget.check()
            budget.spend(work)
            value, gradient = form.smoothed(*unpack(z), self._squarings)
            return value, gradient * units

        # The curvature in a point's variables is about its weight.
        units = np.maximum(self._weights / self._weights.max(), 0.02) ** -0.5
        units, work = np.append(units, np.repeat(units, self.P.shape[0])), _evaluation_work(self.P)
        limits = scipy.optimize.Bounds(-10 / units, 10 / units)  # these keep every trial finite
        options = {"maxfun": self._count, "maxiter": self._count}
        z = scipy.optimize.minimize(
            objective, 0 * units, jac=True, method="L-BFGS-B", bounds=limits, options=options
        ).x
        self._weights, self._scales = unpack(z)


def _evaluation_work(P: UncertainPolynomial) -> float:
    (rows, columns), entries = P.shape, float(np.count_nonzero(P.uncertainty))
    size = entries * (1 if P.moves_are_real else 2)
    size = size if P.frame is None else min(size, P.frame.shape[1])
    pairs = (np.bincount(P.row, np.count_nonzero(P.uncertainty, axis=0)) ** 2).sum()
    each_point = 60 * entries**2 + 20.0 * rows * columns * (columns + 50) + 1e3 * pairs
    return 5 * size**3 + 1e3 * entries**2 + JOINED_POINTS * each_point + 150 * CALL
