"""The eigenvalues, minimal indices and blocks at infinity of P, from its companion pencil.

Rounding grows along a chain, so a staircase at one threshold may miss the end of the chain, and
lose eigenvalues into it. It therefore runs at several thresholds. Of the runs that agree with the
normal rank, and at whose eigenvalues P does lose rank, the one with the least sum of minimal
indices is taken.

An eigenvalue near the point where the chains are removed makes that growth too fast for any
threshold. So a random projection locates the eigenvalues first. That shows which real points are
far from them, how long a chain can be, and whether a run has lost one. Its count can be too high
beside a long Jordan block, so the agreement of most points overrules it.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg

from .._core import Budget
from .._linalg import Array, dense, norm
from .._polynomial import companion_pencil, evaluate, unit_monomials
from ..rank import ScaledPolynomial
from ._projection import true_eigenvalues
from ._staircase import Pencil, Staircase, staircase

# The thresholds are these multiples of that of the rank, up to this fraction of the norm.
MULTIPLES, LARGEST_THRESHOLD = np.logspace(0, 7, 8), 1e-3
# At an eigenvalue, P must lose rank to this multiple of the threshold of the rank.
EIGENVALUE_ALLOWANCE = 100
# The chains are removed at λ = cot θ. Each row of these θ offers its best, and 0 comes last.
ANGLES = np.pi / 4 * (np.arange(4)[:, None] + np.linspace(0.15, 0.85, 64))


class Kronecker(NamedTuple):
    eigenvalues: Array
    right_indices: list[int]
    left_indices: list[int]
    infinite_blocks: list[int]


def find_structure(
    model: ScaledPolynomial, rank: int, confirmed: Callable[[Kronecker], Kronecker | None]
) -> Kronecker | None:
    """Return None if no run on a singular or rectangular P passes the checks, and is confirmed."""
    degree, (rows, columns) = len(model.Q) - 1, model.Q[0].shape
    if not degree or not rank:
        return Kronecker(np.zeros(0, complex), [0] * (columns - rank), [0] * (rows - rank), [])
    return _Staircases(model, rank).best(confirmed)


def staircase_blocks(model: ScaledPolynomial, total: int, index: int) -> list[int] | None:
    """Return the blocks at infinity of a regular P, from a run that has their sum and the index."""
    for _, run in _Staircases(model, model.Q[0].shape[0]).runs_at(0.0, np.inf):
        blocks = run.infinite_blocks
        is_regular = not run.right_indices and sum(blocks) == total
        if is_regular and max(0, max(blocks) - len(model.Q) + 2) == index:
            return blocks
    return None


class _Staircases:
    """The runs on the companion pencil of P, and their checks."""

    def __init__(self, model: ScaledPolynomial, rank: int) -> None:
        self._P, self._unit = np.array([dense(A) for A in model.scaled]), 2.0**model.scaling.step
        self._rank, self._threshold, self._budget = rank, model.threshold, model.budget
        row_size = norm(self._P) / np.sqrt(max(self._P.shape[1:]))
        self._A, self._E = companion_pencil(self._P, identity=row_size)
        self._allowance, self._count = EIGENVALUE_ALLOWANCE * model.threshold, -1

    def best(self, confirmed: Callable[[Kronecker], Kronecker | None]) -> Kronecker | None:
        degree, columns = len(self._P) - 1, self._P.shape[2]
        rank = self._rank + (degree - 1) * columns
        located = true_eigenvalues(self._A, self._E, rank, self._allowance)
        self._count, doubted = located.shape[1], []
        for angle in (*_clear_angles(located), 0.0):
            # The chains may have a few rows more than the projection leaves for them.
            runs = list(self.runs_at(angle, rank - self._count + 16))
            runs.sort(key=lambda own: sum(own[1].right_indices + own[1].left_indices))
            valid = map(confirmed, self._valid(runs))
            if found := next(filter(None, valid), None):
                if _size(found) >= self._count or not any(found.right_indices + found.left_indices):
                    return found
                doubted.append(found)
        largest = max(map(_size, doubted), default=0)
        agreeing = [found for found in doubted if _size(found) == largest]
        return agreeing[0] if len(agreeing) >= 3 else None  # a majority of the five points

    def _valid(self, runs: Iterable[tuple[float, Staircase]]) -> Iterator[Kronecker]:
        P, rank = self._P, self._rank
        for multiple, run in runs:
            # The companion form raises each right index by d − 1.
            right = [index - len(P) + 2 for index in run.right_indices]
            if len(right) != P.shape[2] - rank or min(right, default=0) < 0:
                continue
            self._budget.check()
            A, E = run.regular.A, run.regular.E
            values = scipy.linalg.eigvals(-A, E) if len(A) else np.zeros(0, complex)
            found = Kronecker(self._unit * values, right, run.left_indices, run.infinite_blocks)
            # A run within the allowance has shown itself that P loses rank at each eigenvalue.
            is_shown = multiple <= EIGENVALUE_ALLOWANCE or _size(found) == self._count
            if is_shown or _loses_rank(P, values, rank, self._allowance, self._budget):
                yield found

    def runs_at(self, angle: float, most_rows: float) -> Iterator[tuple[float, Staircase]]:
        """Yield the runs that decide differently, until one has all that the projection has."""
        least_kept, pencil = 0.0, Pencil(self._A, self._E).rotated(angle)
        for multiple in MULTIPLES:
            threshold = multiple * self._threshold
            if multiple > 1 and threshold > LARGEST_THRESHOLD * norm(self._P):
                return
            if threshold >= least_kept:
                self._budget.check()
                run = _rotated(pencil, angle, threshold, self._budget, most_rows)
                least_kept = run.least_kept
                if run.is_consistent:
                    yield multiple, run
                    if len(run.regular.A) + sum(run.infinite_blocks) == self._count:
                        return


def _clear_angles(eigenvalues: Array) -> Array:
    """Return the angle of each row that is farthest from any eigenvalue, the farthest first."""
    alpha, beta = eigenvalues
    chords = np.abs(np.sin(ANGLES)[..., None] * alpha - np.cos(ANGLES)[..., None] * beta)
    gaps = chords.min(axis=2, initial=1)
    best = ANGLES[np.arange(len(ANGLES)), gaps.argmax(axis=1)]
    return np.asarray(best[np.argsort(-gaps.max(axis=1), kind="stable")])


def _size(structure: Kronecker) -> int:
    """Count its eigenvalues, finite or not."""
    return len(structure.eigenvalues) + sum(structure.infinite_blocks)


def _rotated(
    pencil: Pencil, angle: float, threshold: float, budget: Budget, most_rows: float
) -> Staircase:
    """Remove the chains from a pencil rotated by `angle`, and turn the rest back for its blocks."""
    if not angle:
        return staircase(pencil, threshold, budget)
    chains = staircase(pencil, threshold, budget, most_rows)
    if chains.infinite_blocks or not chains.is_consistent:
        return chains._replace(is_consistent=False)
    rest = staircase(chains.regular.rotated(-angle), threshold, budget)
    return chains._replace(
        infinite_blocks=rest.infinite_blocks,
        regular=rest.regular,
        least_kept=min(chains.least_kept, rest.least_kept),
        is_consistent=rest.is_consistent and not rest.right_indices,
    )


def _loses_rank(P: Array, values: Array, rank: int, allowance: float, budget: Budget) -> bool:
    for monomials in unit_monomials(
        values if np.iscomplexobj(P) else values[values.imag >= 0], len(P) - 1
    ):
        budget.check()
        if not scipy.linalg.svdvals(evaluate(P, monomials[None])[0])[rank - 1] <= allowance:
            return False
    return True
