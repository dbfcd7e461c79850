"""Starts of the kernel method, for common kernels and for the low degrees that the search misses."""

import numpy as np

from ...certificates._backward import judge
from ...certificates._witness import denoised, highest_degree
from ...polynomial import Array, Side, norm
from ._guesses import (
    extended,
    lightest_columns,
    nudged,
    random_vector,
    smallest_vector,
    unit_vector,
)
from ._pool import Pool, Trail

# Soft enough to leave a poor guess, and firm enough to stay near a sparse one.
FIRST_PENALTY = 1e-2
# Random starts draw the exponent of theirs from this range: it decides how far v can spread.
RANDOM_PENALTIES = (-3.0, -0.5)
# Higher degrees are the search's, and so are degrees whose v has more real coordinates than this.
MAX_DEGREE, MAX_COORDINATES = 6, 100
# Under a pattern the optimum often sits on one light column; this many are tried.
LIGHT_COLUMNS = 3
# In a large sparse problem a column is refined only if it costs at most this multiple of the best.
PROMISING = 2.0


def top_degree(pool: Pool) -> int:
    problem = pool.problem
    if pool.settings.common_kernel:
        return 0
    affordable = MAX_COORDINATES // (problem.subspace.parts * problem.size) - 1
    return max(min(highest_degree(problem), MAX_DEGREE, affordable), 0)


def try_constant_kernels(pool: Pool) -> dict[Side, Array]:
    """Run the deterministic starts of degree 0; return the best vector of each side."""
    rng, best = np.random.default_rng(0), {}
    for side in pool.settings.sides:
        facing = pool.problem.facing(side)
        floor, v = smallest_vector(facing, 0)
        best[side] = v
        for kernel in denoised(v):  # P may have this kernel already
            pool.offer(judge(pool.problem, np.zeros_like(pool.problem.A), kernel, side), Trail())
        if not pool.can_win(floor):
            continue
        if facing.subspace.is_everything:  # the closed form
            pool.settle(0 * facing.A, v, side, Trail())
            continue
        patterned = facing.is_sparse or not facing.subspace.support.all()
        columns = lightest_columns(facing)[: LIGHT_COLUMNS if patterned else 0]
        units = [unit_vector(facing, column) for column in columns]
        for unit in units:
            pool.settle(0 * facing.A, unit, side, Trail())
        runs = [pool.descend(nudged(v, rng), side, FIRST_PENALTY, Trail())]
        for unit in units[: 1 if facing.is_sparse else None]:
            cost = norm(facing.layout.multiply(facing.A, unit))
            if not pool.settings.out_of_time and cost <= PROMISING * pool.bar:
                runs.append(pool.descend(nudged(unit, rng), side, FIRST_PENALTY, Trail()))
        best[side] = min(runs, key=lambda run: run[0])[1]
    return best


def try_low_degrees(pool: Pool, constants: dict[Side, Array]) -> None:
    """Run the deterministic starts above degree 0, each degree also from the best of the last."""
    rng = np.random.default_rng(0)
    for side, previous in constants.items():
        for degree in range(1, top_degree(pool) + 1):
            floor, v = smallest_vector(pool.problem.facing(side), degree)
            guesses = [v, *extended(previous)] if pool.can_win(floor) else []
            runs = [
                pool.descend(nudged(guess, rng), side, FIRST_PENALTY, Trail())
                for guess in guesses
                if not pool.settings.out_of_time
            ]
            previous = min(runs, key=lambda run: run[0])[1] if runs else v


def try_random_kernels(pool: Pool, rng: np.random.Generator, *, patient: bool) -> None:
    """Run one random start on each side, of a random low degree."""
    for side in pool.settings.sides:
        facing, degree = pool.problem.facing(side), int(rng.integers(top_degree(pool) + 1))
        v, penalty = random_vector(facing, degree, rng), 10 ** rng.uniform(*RANDOM_PENALTIES)
        if patient or pool.can_win(smallest_vector(facing, degree)[0]):
            pool.descend(v, side, penalty, Trail(), patient=patient)
