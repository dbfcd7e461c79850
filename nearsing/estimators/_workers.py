"""Share starts among the cores that `n_jobs` and joblib's configuration allow.

A new worker process spends as long on its imports as on several starts. So under joblib's default
backend the calling process counts as one of the `n_jobs`: it takes starts from the same queue as
the workers, and never waits for one that is not yet up. Any other backend is used as it is.
"""

import os
import threading
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from functools import partial
from queue import SimpleQueue
from typing import Any

from joblib import Parallel, delayed, effective_n_jobs
from joblib.externals.loky import ProcessPoolExecutor
from joblib.parallel import LokyBackend, get_active_backend

from ..solvers import warm_up

Task = Callable[[], Any]
Runner = Callable[[list[Task]], Generator[Any, None, None]]

# Workers are kept for later fits, and end after this many idle seconds, as joblib's own do.
IDLE_SECONDS = 300
# A start uses one BLAS thread, so a worker need not create more.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@contextmanager
def workers(n_jobs: int | None) -> Iterator[Runner]:
    """Start the workers up, and give a function that yields the results of tasks in any order."""
    count = effective_n_jobs(n_jobs)
    if count == 1 or not isinstance(get_active_backend()[0], LokyBackend):
        yield partial(_through_joblib, n_jobs=n_jobs)
        return
    pool = _Pool.borrow(count - 1)
    try:
        yield pool.run
    except BaseException:
        pool.kill()
        raise
    pool.give_back()


def _through_joblib(tasks: list[Task], n_jobs: int | None) -> Generator[Any, None, None]:
    """Closing the generator stops the workers."""
    try:
        parallel = Parallel(n_jobs=n_jobs, return_as="generator_unordered", batch_size=1)
    except ValueError:  # this backend can only hand over all results at the end
        parallel = Parallel(n_jobs=n_jobs, batch_size=1)
    outcomes = parallel(delayed(task)() for task in tasks)
    try:
        for outcome in outcomes:  # noqa: UP028, since `yield from` would close it too early
            yield outcome
    except GeneratorExit:
        with warnings.catch_warnings():  # joblib would advise against leaving tasks undone
            warnings.filterwarnings("ignore", category=UserWarning, module="joblib")
            if isinstance(outcomes, Generator):
                outcomes.close()
        raise


class _Pool:
    """Processes beside the calling one. Each gets a task only when it is up and free."""

    _spare: "_Pool | None" = None
    _spare_lock = threading.Lock()

    def __init__(self, size: int) -> None:
        self._size, self._owner, self._lock = size, os.getpid(), threading.Lock()
        self._executor = ProcessPoolExecutor(size, timeout=IDLE_SECONDS, env=ONE_THREAD)
        self._waiting: deque[Task] = deque()
        self._done: SimpleQueue[Future[Any]] = SimpleQueue()
        self._free = self._warming = 0

    @classmethod
    def borrow(cls, size: int) -> "_Pool":
        """Return the last fit's pool if it still works, or a new one. Fits never share a pool."""
        with cls._spare_lock:
            pool, cls._spare = cls._spare, None
        if pool is not None and pool._owner != os.getpid():  # it was inherited through a fork
            pool = None
        if pool is not None and pool._size == size and pool._wake():
            return pool
        if pool is not None:
            pool.kill()
        pool = cls(size)
        pool._wake()
        return pool

    def give_back(self) -> None:
        with self._spare_lock:
            other, _Pool._spare = _Pool._spare, self
        if other is not None:
            other.kill()

    def kill(self) -> None:
        with self._lock:
            self._waiting.clear()
        self._executor.shutdown(kill_workers=True)

    def run(self, tasks: list[Task]) -> Generator[Any, None, None]:
        with self._lock:
            self._waiting.extend(tasks)
        for _ in tasks:
            self._hand_out()
            with self._lock:
                own = self._waiting.popleft() if self._waiting and self._done.empty() else None
            yield own() if own else self._done.get().result()

    def _wake(self) -> bool:
        """Count a worker as free once it has answered; it may have ended since the last fit."""
        with self._lock:
            count, self._free, self._warming = self._size - self._warming, 0, self._size
        try:
            for _ in range(count):
                self._executor.submit(warm_up).add_done_callback(self._woken)
        except RuntimeError:  # a worker was killed while it was idle
            return False
        return True

    def _woken(self, future: Future[Any]) -> None:
        """A worker that fails here holds no task, so the fit goes on without it."""
        with self._lock:
            self._warming -= 1
            self._free += future.exception() is None
        self._hand_out()

    def _finished(self, future: Future[Any]) -> None:
        with self._lock:
            self._free += 1
        self._done.put(future)
        if future.exception() is None:
            self._hand_out()

    def _hand_out(self) -> None:
        while True:
            with self._lock:
                if not (self._free and self._waiting):
                    return
                self._free -= 1
                task = self._waiting.popleft()
            try:
                future = self._executor.submit(task)
            except RuntimeError as broken:  # the caller must hear of it, in whichever thread
                future = Future()
                future.set_exception(broken)
            future.add_done_callback(self._finished)
