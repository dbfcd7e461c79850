"""The least box in which I + M diag(θ) is singular: the real structured singular value.

Upper end: a real eigenvalue μ of M diag(θ) gives a failure at −θ/μ, and its gradient gives the next
corner to try (Rohn, *Linear Algebra Appl.* 126, 1989). Newton's method makes a complex one real.

Lower end: a box about θ is free of failures if ‖D (I + MΘ)⁻¹ M diag(radius) D⁻¹‖ < 1 for some
diagonal D. One that this does not clear is split. A real determinant is linear in each parameter
of rank one, so such a parameter needs only its two ends.
"""

import numpy as np
import scipy.linalg
from scipy.sparse.csgraph import connected_components

from .._core import CALL, SECOND, Budget
from .._linalg import Array, norm, rounding
from ..structures import Box
from ._limit import Limit

# Nothing is sought beyond this multiple of the tolerances.
FARTHEST = 1000.0


class Search:
    """Holds the best ends so far, the θ of the upper one, and each parameter's part in it."""

    def __init__(self, limit: Limit, box: Box, budget: Budget) -> None:
        self._box, self._budget, self._count = box, budget, len(box.names)
        self.lower, self.upper = 0.0, np.inf
        self.theta = self.effects = np.zeros(self._count)
        # The determinant is the product of those of the irreducible diagonal blocks.
        # An entry that is 0 only within a large error still counts.
        pattern = (limit.M != 0) | (limit.error * (1 + np.abs(limit.M).max(initial=0)) > 1e-10)
        labels = connected_components(pattern, connection="strong")[1]
        blocks = (np.flatnonzero(labels == label) for label in np.unique(labels))
        self._blocks = [
            Limit(limit.M[np.ix_(k, k)], limit.error[np.ix_(k, k)], limit.owner[k])
            for k in blocks
            if pattern[k[0], k].any()
        ]

    def run(self) -> None:
        if not self._blocks:
            self.lower = np.inf
            return
        self.find_failures()
        ceiling, work = np.inf, self._budget.part(3 * SECOND)
        for _ in range(25):
            top = min(0.9999 * self.upper, FARTHEST)
            if min(ceiling, top) <= 1.002 * self.lower:
                break
            # The failure that was found is mostly the first. If not, 1 is what matters most.
            target = top if ceiling == np.inf else (self.lower + min(ceiling, top)) / 2
            if ceiling < np.inf and self.lower < 1 < min(ceiling, top) / 1.002:
                target = 1.001
            if self._is_free(target, work.part(work.left / 2)):
                self.lower = target
            else:
                ceiling = target

    def find_failures(self, start: Array | None = None) -> None:
        for block in self._blocks:
            gradient = np.bincount(block.owner, block.M.diagonal().real, self._count)
            self._descend(block, self._corner(gradient, 1.0) if start is None else start)

    def _is_free(self, multiple: float, work: Budget) -> bool:
        low, high = self._box.ends(multiple)
        for block in self._blocks if np.isfinite(high - low).all() else ():
            if (theta := _unresolved(block, low, high, work)) is not None:
                if not work.is_spent:
                    self._descend(block, theta)
                return False
        return bool(np.isfinite(high - low).all())

    def _corner(self, gradient: Array, multiple: float) -> Array:
        """Return the corner that lowers an eigenvalue most."""
        low, high = self._box.ends(multiple)
        theta = np.where(gradient < 0, high, low)
        return theta if np.isfinite(theta).all() else self._corner(gradient, multiple / 2)

    def _descend(self, block: Limit, theta: Array) -> None:
        M, error, owner = block
        is_own, best = np.isin(np.arange(self._count), owner), np.inf
        for _ in range(12):
            self._budget.check()
            theta = theta * is_own
            values, left, right = scipy.linalg.eig(M * theta[owner], left=True)
            left = left.conj() / (left.conj() * right).sum(axis=0)
            errors = (np.abs(left) * (error * np.abs(theta[owner]) @ np.abs(right))).sum(axis=0)
            sizes = np.abs(values) * (errors < 1e-3 * np.abs(values))
            if not (sizes > 1e-6 * np.abs(theta).max()).any():
                return
            real = np.flatnonzero(np.abs(values.imag) < 1e-7 * sizes)
            real = real[np.argsort(values[real].real)]
            ends = {self._box.multiple(-theta / values[k].real): k for k in {*real[:1], *real[-1:]}}
            k = ends[min(ends)] if ends else np.argmin(np.abs(1 + values) / sizes)
            gradient = np.zeros(self._count, complex)
            np.add.at(gradient, owner, left[:, k] @ M * right[:, k])
            if not ends:
                theta = (theta / -values[k]).real
                parts, miss = np.array([gradient.real, gradient.imag]), 1 + gradient @ theta
                theta = theta - np.linalg.lstsq(parts, [miss.real, miss.imag], rcond=1e-10)[0]
                continue
            theta = -theta / values[k].real
            if (multiple := min(ends)) < min(self.upper, FARTHEST):
                self.upper, self.theta, self.effects = multiple, theta, -gradient.real * theta
            corner = self._corner(gradient.real, min(multiple, FARTHEST)) * is_own
            if not multiple < (1 - 1e-7) * best or np.allclose(corner, theta, 1e-9, 0):
                return
            theta, best = corner, multiple


def _unresolved(block: Limit, low: Array, high: Array, work: Budget) -> Array | None:
    """Return None if the box is proved free of failures, or else the point where that failed."""
    M, _, owner = block
    is_linear = np.isrealobj(M) & (np.bincount(owner, minlength=len(low)) == 1)
    boxes, smallest = [((low + high) / 2, (high - low) / 2)], 1e-4 * (high - low)
    while boxes:
        work.check()
        work.spend(200 * CALL + 30 * len(M) ** 3)
        centre, radius = boxes.pop()
        A = np.eye(len(M)) + M * centre[owner]
        sign = np.linalg.slogdet(A)[0]
        if not sign or (np.isrealobj(M) and sign < 0):
            return np.asarray(centre)
        if (weights := _obstacles(block, A, centre[owner], radius[owner])) is None:
            continue
        i = int(np.argmax(np.bincount(owner, weights, len(low)) * (radius > 0)))
        if radius[i] <= smallest[i] or work.is_spent:
            return np.asarray(centre)
        step = np.eye(1, len(low), i)[0] * radius[i] / (1 if is_linear[i] else 2)
        boxes += [(centre + step, radius - step), (centre - step, radius - step)]
    return None


def _obstacles(block: Limit, A: Array, centre: Array, radius: Array) -> Array | None:
    """Return None if the norm test clears the box, or else how much each column hinders it."""
    X, unit, reach = np.linalg.inv(A), np.eye(len(A)), np.abs(centre) + radius
    N, roundings = X @ block.M * radius, rounding(len(A))
    uncertain = block.error * reach + roundings * (unit + np.abs(block.M) * reach)
    F = np.abs(unit - X @ A) + np.abs(X) @ uncertain
    # The Perron vectors of W give the D that is best for W, and mostly near the best for N.
    W, left, right = np.abs(N) + F, np.ones(len(A)), np.ones(len(A))
    for _ in range(30):
        left, right = (x / x.max() for x in (left @ W + left / 4, W @ right + right / 4))
    D = np.sqrt(left / right)
    N, room = D[:, None] * N / D, 1 - norm(D[:, None] * F / D) - len(A) * roundings
    if room > 0 and np.isfinite(N).all() and np.linalg.eigvalsh(N.conj().T @ N)[-1] < room**2:
        return None
    return np.asarray(left * right)
