"""The outer level: Newton's method on g(ε) - tol, kept inside a bracket by bisection.

The bracket has no upper end until some ε meets the tolerance: ‖A‖ is one only where A itself lies
in the structure. Where it does not, g may also be flat, or fall and rise again.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._core import Budget
from ..._linalg import EPS, Array, norm
from .._protocol import Start, Stop
from ._functionals import Functional
from ._inner import SMALL_STEP, FlowState, Goal, relax

# Newton's method converges from one side. Once its step is small, aiming this fraction of the
# final width past the root closes the bracket from the other.
OVERSHOOT = 0.1
# A stall, or a probe that misses, counts only in a bracket of this fraction of ε. So the iterates
# do not depend on bracket_tol, and a tighter one only goes further along them.
NARROW = 1e-6


class OuterStep(NamedTuple):
    """One outer iteration, with the bracket after it."""

    epsilon: float
    g: float
    lower: float
    upper: float
    kind: str


@dataclass
class _Bracket:
    functional: Functional
    goal: Goal
    rng: np.random.Generator
    misses: list[FlowState]  # the iterates with g > tol, by increasing ε, from ε = 0
    hit: FlowState | None = None  # the least ε with g ≤ tol
    rising: float = math.inf  # an ε at which g > tol is rising again

    @property
    def lower(self) -> float:
        return self.misses[-1].epsilon

    @property
    def upper(self) -> float:
        return self.hit.epsilon if self.hit else math.inf

    @property
    def ceiling(self) -> float:
        return self.hit.epsilon if self.hit else self.rising

    @property
    def width(self) -> float:
        """The width at which the bracket is closed, never below the spacing of floats."""
        width = self.goal.bracket_tol
        if not self.hit:
            width = min(width, NARROW * self.rising)
        return max(width, EPS * self.lower / OVERSHOOT)

    def propose(self, *, may_probe: bool) -> tuple[float, str]:
        miss, margin = self.misses[-1], OVERSHOOT * min(self.width, NARROW * self.lower)
        step = miss.newton_step(self.goal.tol)
        # A quadratic g has its root within two steps, and rises again after two towards zero.
        probe = miss.epsilon + min(3 * step + margin, 2 * miss.newton_step(0))
        if may_probe and step <= SMALL_STEP * self.width and probe < self.ceiling:
            return probe, "probe"
        epsilon = miss.epsilon + step
        if self.ceiling == math.inf:
            # No perturbation smaller than `reach` can take the functional to zero.
            reach = math.sqrt(2 * miss.value) / self.functional.gain
            limit = 2 * (miss.epsilon + reach)  # a small slope must not skip a zero of g
            return (epsilon, "newton") if epsilon <= limit else (limit, "growth")
        if self.hit and epsilon >= self.upper:
            epsilon = self.upper + self.hit.newton_step(self.goal.tol) - margin
        if self.lower < epsilon < self.ceiling:
            return epsilon, "newton"
        return (self.lower + self.ceiling) / 2, "bisection"

    def root(self, budget: Budget) -> float:
        """Estimate the root from the left, so that a wide bracket never hides the shortfall."""
        exact = self.goal._replace(largest_error=1e-13 * self.lower)  # however wide the bracket
        miss = relax(self.functional, self.misses[-1], exact, budget)
        # Aim just past it, so that a tight bracket gives g ≤ tol.
        root = (miss.epsilon + miss.newton_step(self.goal.tol)) * (1 + 1e-11)
        return min(root, self.upper) if root > 0 else self.upper

    def warm_start(self, epsilon: float) -> FlowState:
        """Return the best of the directions at hand, at this ε."""
        miss, problem = self.misses[-1], self.functional.problem
        directions = [miss.direction] if miss.epsilon else [-miss.gradient]
        if not miss.slope:
            # No gradient says where to go, so try towards the zero polynomial, and any line.
            line = problem.space.coordinates(problem.space.draw(self.rng))
            directions = [-problem.space.coordinates(problem.A), line, -line]
        if self.hit:
            directions.append(self.hit.direction)
        trials = (self.iterate(epsilon, direction) for direction in directions if direction.any())
        return min(trials, key=lambda trial: trial.value)

    def iterate(self, epsilon: float, direction: Array) -> FlowState:
        return FlowState.at(self.functional, epsilon, direction / (norm(direction) or 1))

    def record(self, found: FlowState) -> None:
        if found.value <= self.goal.tol:
            self.hit = found
            # The inner level finds local minima only, so a new direction may refute a miss.
            while self.lower > 0:
                again = self.iterate(self.lower, found.direction)
                if again.value > self.goal.tol:
                    break
                self.hit = again
                self.misses.pop()
        elif not self.hit and found.slope and found.radial > 0 and found.is_stationary(self.goal):
            self.rising = found.epsilon
        else:
            self.misses.append(found)


def search(
    functional: Functional,
    origin: FlowState,
    goal: Goal,
    max_iter: int,
    budget: Budget,
    start: Start,
) -> tuple[FlowState, Stop, list[OuterStep]]:
    """Find the least ε with g(ε) ≤ tol. `origin` is the iterate at ε = 0.

    The result is the root in a closed bracket, or its upper end, or else the last iterate.
    """
    problem, steps, last = functional.problem, [], origin
    if origin.value <= goal.tol:
        return origin, Stop.CONVERGED, [OuterStep(0.0, origin.value, 0.0, 0.0, "start")]
    steps.append(OuterStep(0.0, origin.value, 0.0, math.inf, "start"))
    if not problem.space.support.any():
        return origin, Stop.STALLED, steps

    rng = np.random.default_rng(start.seed if start.index else 0)
    bracket, stop = _Bracket(functional, goal, rng, [origin]), Stop.MAX_ITER
    for iteration in range(max_iter):
        if start.index and not iteration:
            # Begin near the first answer, and retreat in small steps: a small ε forgets the start.
            known = start.incumbent if 0 < start.incumbent < math.inf else problem.norm
            epsilon, kind = known * rng.uniform(0.8, 1.2), "random"
            first = bracket.iterate(epsilon, functional.draw(rng))
        elif start.index and bracket.hit and not bracket.lower and iteration <= 4:
            epsilon, kind = bracket.upper * 0.85**iteration, "retreat"
            first = bracket.iterate(epsilon, bracket.hit.direction)
        else:
            epsilon, kind = bracket.propose(may_probe=steps[-1].kind != "probe")
            first = bracket.warm_start(epsilon)
        last = relax(functional, first, goal, budget)
        interrupted = budget.is_late
        wild = kind == "probe" and bracket.width > NARROW * epsilon
        if last.value <= goal.tol or not (interrupted or wild):
            bracket.record(last)
        steps.append(OuterStep(epsilon, last.value, bracket.lower, bracket.upper, kind))
        if bracket.ceiling - bracket.lower <= bracket.width:
            stop = Stop.CONVERGED if bracket.hit else Stop.STALLED
        elif interrupted:
            stop = Stop.MAX_TIME
        elif bracket.lower > 1e6 * problem.norm:  # there A is all but lost in A + εΔ
            stop = Stop.STALLED
        else:
            continue
        break
    if stop is Stop.CONVERGED and len(steps) <= max_iter:
        last = relax(functional, bracket.warm_start(bracket.root(budget)), goal, budget)
        lower = min(bracket.lower, last.epsilon)
        steps.append(OuterStep(last.epsilon, last.value, lower, bracket.upper, "final"))
        return last, stop, steps
    return bracket.hit or last, stop, steps
