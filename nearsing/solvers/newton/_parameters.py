"""The Gauss-Newton method on the parameters θ and the kernel v together.

Few parameters leave few solutions, and a penalty on their cost sees only the strong ones. But
C_r(A + Fθ)v = 0 is bilinear, and a Gauss-Newton step on it does not depend on their strengths. It
starts on lines θ = t·e, where the t that make C_r lose rank are eigenvalues. Each start balances
its own units, since a strong parameter may have cancelled the largest entries.

The directions are data, and often come from differences. Their errors must not hide a solution, so
they add no constraint, and the entries of Δ may miss Fθ by that fraction of their terms.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..._core import CALL, FINISHED, ROUNDING, Budget, Problem, Side, Space, measure
from ..._linalg import EPS, Array, Factor, as_real, balancing, norm, rescaled
from .._protocol import Start
from ._candidates import Candidates
from ._degrees import FIRST_DEGREES, DegreeLoop
from ._finish import finish
from .kernel import Trilinear


class Iterate(NamedTuple):
    theta: Array
    v: Array


def try_parameters(loop: DegreeLoop, budget: Budget) -> None:
    """Start along each parameter or, in a random start, along a random line."""
    candidates, problem = loop.candidates, loop.candidates.problem
    count = problem.space.ties.shape[1]
    lines = candidates.rng.standard_normal((1, count)) if candidates.start.index else np.eye(count)
    for degree in range(min(problem.highest_degree, FIRST_DEGREES) + 1):
        for side in problem.searched_sides:
            system = _System(problem.oriented(side), degree, budget)
            for start in system.starts(lines):
                if candidates.is_done or budget.is_spent:
                    return
                with suppress(np.linalg.LinAlgError, FloatingPointError):
                    found = system.nearest(start, candidates.to_beat)
                    if found and candidates.can_win(norm(found.theta)):
                        _offer(candidates, side, found.theta, found.v / norm(found.v), budget)


def _offer(candidates: Candidates, side: Side, theta: Array, v: Array, budget: Budget) -> None:
    """Offer the exact answer for v. If that costs more, offer Fθ with its entries corrected."""
    problem, space = candidates.problem, candidates.problem.space
    finish(candidates, side, v, norm(theta), budget)
    if candidates.to_beat > norm(theta) * (1 + 1e-6):
        delta = space.expand(theta)
        terms = (abs(space.frame) @ abs(theta)).reshape(*delta.shape, -1).sum(axis=-1)
        near = Problem(problem.A + delta, Space(space.layout, space.dtype, terms))
        rest = finish(Candidates(near, candidates.settings, Start()), side, v, 0.0, budget)
        if rest and (abs(rest.delta) <= max(problem.direction_error, ROUNDING) * terms).all():
            candidates.offer(measure(problem, delta + rest.delta, rest.kernel, side))


class _System:
    """C_r(A + Fθ)v = 0 for one side and degree."""

    def __init__(self, problem: Problem, degree: int, budget: Budget) -> None:
        self._problem, self._degree, self._budget = problem, degree, budget
        self._form = Trilinear(problem.space, degree)
        self._accuracy = max(problem.direction_error, FINISHED)
        count, width = problem.space.ties.shape[1], degree + 1
        factoring = width**2 * problem.A.size * (3e3 if problem.is_sparse else 8 * problem.columns)
        equations = (problem.degree + width) * problem.rows
        self._step_work = 150 * CALL + factoring + 8.0 * equations * count * (count + 50)

    def starts(self, lines: Array) -> list[Iterate]:
        """Return the Ritz pairs of a few steps of subspace iteration, the nearest first."""
        problem, width, starts = self._problem, self._degree + 1, []
        if not self._budget.affords((len(lines) + 20) * self._step_work):
            return []
        self._budget.spend(len(lines) * self._step_work)
        solve = Factor(problem.layout.convolution(problem.A, self._degree)).solve
        for line in lines:
            D = problem.layout.convolution(problem.space.expand(line), self._degree)
            images = problem.draw(np.random.default_rng(0), 6 * width).reshape(6, -1).T
            for _ in range(4):
                basis = np.linalg.qr(images)[0]
                images = solve(D @ basis)
            values, vectors = np.linalg.eig(basis.conj().T @ images)
            for value, x in zip(values, (images @ vectors).T, strict=True):
                if value and (problem.space.parts == 2 or value.imag >= 0):
                    v = (x if problem.space.parts == 2 else x.real).reshape(width, -1)
                    starts.append(Iterate(-(1 / value).real * line, v))
        return sorted(starts, key=lambda start: norm(start.theta))

    def nearest(self, start: Iterate, rival: float) -> Iterate | None:
        """Return a solution near the start, pulled towards θ = 0 for as long as that gains."""
        units = self._units(start.theta)
        best, pull = self._solved(start, 0.0, *units), 1.0
        while best and pull > 0.01 and 0 < norm(best.theta) < 10 * rival:
            moved = self._solved(best, pull, *units)
            gain = 1 - norm(moved.theta) / norm(best.theta) if moved else -1.0
            best, pull = (moved, pull) if gain > 0 else (best, pull / 3)
            if abs(gain) < FINISHED or self._budget.is_spent:
                break
        return best

    def _units(self, theta: Array) -> tuple[Array, Array]:
        """Return the exponents that balance the rows and the columns of C_r at θ."""
        problem, powers = self._problem, np.arange(self._problem.degree + self._degree + 1)[:, None]
        self._budget.spend(5 * self._step_work)
        # What has cancelled to rounding must stay small.
        sizes = abs(problem.A + problem.space.expand(theta)) + EPS**0.5 * abs(problem.A)
        rows, columns, step = balancing(problem.layout.matrices(sizes))
        return rows + step * powers, columns - step * powers[: self._degree + 1]

    def _solved(self, start: Iterate, pull: float, rows: Array, columns: Array) -> Iterate | None:
        """Take the shortest steps onto the solutions. The first aims at (1 − `pull`)·θ."""
        A, space, layout = self._problem.A, self._problem.space, self._problem.layout
        R, S = np.exp2(rows), np.exp2(columns)
        strengths = abs(space.frame).T @ np.repeat(layout.outer(R, S).ravel(), space.parts)
        strengths[strengths == 0] = 1
        theta, x, error = start.theta, (start.v / S).ravel(), np.inf
        for steps in range(30):
            self._budget.spend(self._step_work)
            C = layout.convolution(A + space.expand(theta), self._degree)
            C, x = rescaled(C, rows.ravel(), columns.ravel()), x / norm(x)
            v, before, error = x.reshape(S.shape) * S, error, norm(C @ x)
            if not np.isfinite(error) or self._budget.is_late:
                break
            if steps > 2 and error >= 0.9 * before:
                terms = norm(R * layout.multiply(abs(A), abs(v)))
                return Iterate(theta, v) if error <= 10 * self._accuracy * terms else None
            # The largest entry of v is held, and the others are projected out.
            free = np.arange(len(x)) != abs(x).argmax()
            M = self._form.given_kernel(v, dense=True).T.copy().view(space.dtype).T
            loads = np.column_stack([C @ x, R.reshape(-1, 1) * M / strengths])
            changes = Factor(C[:, free]).solve(loads) if free.any() else loads[:0]
            rest = as_real((loads - C[:, free] @ changes).T).reshape(len(theta) + 1, -1).T
            J, step = rest[:, 1:], -theta * (0 if steps else pull)
            step += self._least_step(J, rest[:, 0] + J @ (strengths * step), strengths)
            theta = theta + step
            x[free] -= changes @ np.append(1, strengths * step)
        return None

    def _least_step(self, J: Array, residual: Array, strengths: Array) -> Array:
        """Return the shortest h that minimises ‖J diag(`strengths`) h + `residual`‖."""
        U, values, Vh = np.linalg.svd(J, full_matrices=False)
        kept, order = values > self._accuracy, np.argsort(-strengths)
        targets = -residual @ U[:, kept] / values[kept]
        # With sorted rows and pivoted columns, QR is stable however graded the strengths are.
        graded = (Vh[kept] * strengths).T[order]
        Q, T, pivots = scipy.linalg.qr(graded, mode="economic", pivoting=True, check_finite=False)
        step = Q @ scipy.linalg.solve_triangular(T, targets[pivots], "T", check_finite=False)
        return np.asarray(step[np.argsort(order)])
