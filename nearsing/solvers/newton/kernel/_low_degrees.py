"""Starts of the kernel method above degree 0, and its random starts.

The first start climbs, each degree also from the best vector of the last, while that pays. On a
large problem with a pattern it climbs first in a window of columns around the best constant kernel,
where steps are cheap, and then on all columns as far as the budget allows.
"""

import math
from functools import partial

import numpy as np

from ...._core import Side
from ...._linalg import Array
from .._candidates import Candidates, Record
from ._constant import columns_of, try_supports
from ._guesses import extended, light_draws, random_vector, smallest_vector
from ._pattern import is_patterned
from ._runs import Outcome, Runs

# A run takes about this many steps.
TYPICAL_STEPS = 30
# A random beam starts from this many columns.
RANDOM_SEEDS = 4


def try_low_degrees(candidates: Candidates, side: Side, constant: Array | None) -> None:
    """Run the deterministic starts above degree 0; `constant` is the best vector of degree 0."""
    if constant is None or candidates.problem.highest_degree == 0:
        return
    if _has_windows(candidates, side):
        _climb_in_windows(candidates, side, constant)
        if np.count_nonzero(constant) <= candidates.strategy.window_columns:
            constant = None  # the window has shown where it leads
    _climb(Runs.of(candidates, side), constant, candidates.strategy.climb_work)


def _has_windows(candidates: Candidates, side: Side) -> bool:
    oriented = candidates.problem.oriented(side)
    return oriented.columns > 2 * candidates.strategy.window_columns and is_patterned(oriented)


def _window(candidates: Candidates, side: Side, v: Array, size: int) -> Runs:
    return Runs(candidates, side, columns_of(candidates, side).around(np.abs(v).max(axis=0), size))


def _climb_in_windows(candidates: Candidates, side: Side, constant: Array) -> None:
    """Climb near the peak of the constant kernel; then double the window while that gains."""
    strategy, to_beat = candidates.strategy, candidates.to_beat
    runs = _window(candidates, side, constant, strategy.window_columns)
    v = _climb(runs, constant[:, runs.part.columns], strategy.window_work)
    while (
        v is not None
        and candidates.to_beat < to_beat * (1 - strategy.least_gain)
        and not candidates.is_done
    ):
        v, to_beat = runs.part.widened(v), candidates.to_beat
        runs = _window(candidates, side, v, 2 * len(runs.part.columns))
        if not _affords(runs, len(v) - 1, strategy.window_work):
            return
        v = runs.from_guess(v[:, runs.part.columns], np.random.default_rng(0)).kernel


def _climb(runs: Runs, previous: Array | None, budget: float) -> Array | None:
    """Return the kernel of the last degree that gained, if any did."""
    candidates, strategy, rng = runs.candidates, runs.candidates.strategy, np.random.default_rng(0)
    best, fruitless, spent = None, 0, runs.constraints.spent
    for degree in range(1, _top_degree(runs) + 1):
        is_eager = leads(candidates) and _has_paid(runs)
        limit = spent + budget * (
            1 if is_eager or not leads(candidates) else strategy.probing_share
        )
        if candidates.is_done or not _affords(runs, degree, limit - runs.constraints.spent):
            break
        if degree > strategy.always_climbed and fruitless >= (
            strategy.climb_patience if is_eager else 1
        ):
            break
        to_beat = candidates.to_beat
        estimate, previous = _try_degree(runs, degree, previous, limit, rng)
        gained = candidates.to_beat < to_beat * (1 - strategy.least_gain)
        best, fruitless = (previous, 0) if gained else (best, fruitless + 1)
        is_large = runs.problem.columns > strategy.small_columns
        if is_large and estimate > strategy.out_of_reach * candidates.to_beat:
            break
    return best


def _try_degree(
    runs: Runs, degree: int, previous: Array | None, limit: float, rng: np.random.Generator
) -> Outcome:
    floor, v = smallest_vector(runs.constraints, degree)
    if not runs.candidates.can_win(floor):
        return Outcome(0.0, v)
    candidates, best, to_beat = runs.candidates, Outcome(math.inf, v), runs.candidates.to_beat
    for guess in runs.promising([v, *(() if previous is None else extended(previous))]):
        # After a clear gain the work is better spent on the next degree.
        moves_on = leads(candidates) and candidates.to_beat < to_beat * (
            1 - candidates.strategy.clear_gain
        )
        if not (moves_on or candidates.is_done) and runs.constraints.spent < limit:
            best = best.or_better(
                runs.from_guess(guess, rng, partial(runs.is_too_dear, limit=limit))
            )
    return best


def _has_paid(runs: Runs) -> bool:
    """A small problem with no answer yet may need a higher degree; a large one seldom has any."""
    best = runs.candidates.best
    if best is None:
        return not _has_windows(runs.candidates, runs.side)
    return len(best.kernel) > 1 and best.side == runs.side


def leads(candidates: Candidates) -> bool:
    """Whether the kernel method climbs as far as it can, since a dense search is dear or absent."""
    problem = candidates.problem
    if not (problem.is_dense and problem.rows == problem.columns):
        return True
    is_dear = problem.degree * problem.columns**3 > candidates.strategy.cheap_search
    return is_dear and is_patterned(problem)


def leaves_room(candidates: Candidates, constant_distance: float) -> bool:
    """Whether a dear search should follow: the distance fell with the degree as for random data."""
    best, power = candidates.best, candidates.strategy.steep_fall
    return best is None or bool(best.distance * len(best.kernel) ** power < constant_distance)


def _affords(runs: Runs, degree: int, budget: float) -> bool:
    return TYPICAL_STEPS * runs.constraints.method(degree).work <= budget


def _top_degree(runs: Runs) -> int:
    problem, strategy = runs.problem, runs.candidates.strategy
    mixing = runs.part.whole.space.open_mixing
    if problem.space.open_weights is not None or (mixing is not None and mixing[1:].any()):
        return 0  # G's factor would not hold the open coefficients
    top = min(runs.candidates.problem.highest_degree, problem.degree * (problem.columns - 1))
    if leads(runs.candidates):
        return min(top, strategy.top_degree)
    affordable = strategy.low_coordinates // (problem.space.parts * problem.columns) - 1
    return max(min(top, strategy.top_low_degree, affordable), 0)


def try_random_kernel(
    candidates: Candidates, side: Side, rng: np.random.Generator, *, patient: bool
) -> None:
    """Run one random start of a random low degree; a `patient` one stands for its whole start."""
    strategy, runs = candidates.strategy, Runs.of(candidates, side)
    oriented, patterned = runs.part.whole, is_patterned(candidates.problem)
    if _has_windows(candidates, side):
        seeds = np.unique(light_draws(oriented, (RANDOM_SEEDS,), rng))
        constant = try_supports(candidates, side, seeds, patient=patient).kernel
        if rng.integers(2) or not _affords(runs, 0, strategy.random_work):
            runs = _window(candidates, side, constant, strategy.window_columns)
        patient = not candidates.has_distance
    top = min(_top_degree(runs), strategy.top_low_degree)
    while top and not _affords(runs, top, strategy.random_work):
        top -= 1
    # Degree 0 is the rugged one under a pattern, so it is drawn more often there.
    degree = max(int(rng.integers(-top // 2 if patterned else 0, top + 1)), 0)
    if patient or candidates.can_win(smallest_vector(runs.constraints, degree)[0]):
        penalty = 10 ** rng.uniform(*strategy.random_penalties)
        runs.soft(random_vector(runs.constraints, degree, rng), penalty, Record(), patient=patient)
