"""Share starts among the workers that `n_jobs` and joblib's configuration give."""

import os
import warnings
from collections.abc import Callable, Generator, Sequence
from functools import partial
from typing import Any

from joblib import Parallel, delayed

from .._linalg import run_for


def run_tasks(tasks: Sequence[Callable[[], Any]], n_jobs: int | None) -> Generator[Any, None, None]:
    """Yield their results in any order. Closing the generator stops the workers.

    joblib starts its workers with the first task, and keeps them for later fits.
    """
    # Without max_nbytes=None, large arrays would reach the workers as read-only temporary files.
    configured = partial(Parallel, n_jobs=n_jobs, batch_size=1, max_nbytes=None)
    try:
        parallel = configured(return_as="generator_unordered")
    except ValueError:  # this backend can only hand over all results at the end
        parallel = configured()
    outcomes = parallel(delayed(run_for)(os.getpid(), task) for task in tasks)
    try:
        for outcome in outcomes:  # noqa: UP028, since `yield from` would close it too early
            yield outcome
    except GeneratorExit:
        with warnings.catch_warnings():  # joblib would advise against leaving tasks undone
            warnings.filterwarnings("ignore", category=UserWarning, module="joblib")
            if isinstance(outcomes, Generator):
                outcomes.close()
        raise
