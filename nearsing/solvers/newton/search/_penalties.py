"""Follow the minimum of the search's φ as its penalty e = level·m/(d+1) tightens."""

import math
from collections.abc import Iterator

from ...._core import Budget, Problem
from ...._linalg import Array, TrustRegion, norm
from .._candidates import Level
from ._model import Sampled, SearchModel
from ._triples import Sampler
from ._work import step_work

# At the last level K + e is still safely positive definite in double precision.
LAST_LEVEL = 1e-13


def search(
    problem: Problem, sampler: Sampler, delta: Array, level: float, budget: Budget
) -> Iterator[tuple[Level, Array]]:
    """Yield the minimum and its Δ at each level from `level` down."""
    weight = len(sampler.monomials) / (problem.degree + 1)
    samples, fraction = Sampled(problem, sampler, problem.space.coordinates(delta)), 0.0

    def is_interrupted() -> bool:
        budget.spend(step_work(problem))
        return budget.is_spent

    region = TrustRegion(is_interrupted)
    while True:
        last = level <= LAST_LEVEL
        # Once the basin is decided, a level may also leave some of the penalty's part to gain.
        left = 1e-2 * fraction if level < 1e-6 and not last else 0.0
        tolerance = min(max(level, left, 1e-10), 1e-3)
        model = region.minimise(SearchModel(samples, level * weight), tolerance, max_steps=40)
        fraction = norm(model.samples.sigma) ** 2 / (2 * model.penalty * model.value or 1)
        samples = _onto_singular(model) if last else model.samples
        budget.spend(step_work(problem))
        summary = Level(
            distance=norm(samples.x),
            penalty=level,
            residual=norm(samples.sigma) / math.sqrt(weight),
            estimate=math.sqrt(2 * (1 - tolerance) * model.value),
            penalty_fraction=fraction,
            evaluations=region.evaluations,
            converged=region.converged,
            last=last,
        )
        yield summary, samples.delta
        if last:
            return
        # Under a tight penalty the optimum hardly moves any more, so the level falls faster.
        level = max(level / (10 if level > 1e-5 else 100), LAST_LEVEL)


def _onto_singular(model: SearchModel) -> Sampled:
    """Remove the residual e·y that the last level leaves."""
    here = model.samples
    moved = here.at(here.x + model.correction(here.sigma))
    return moved if norm(moved.sigma) < norm(here.sigma) else here
