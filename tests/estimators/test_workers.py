"""The calling process and its workers share one queue of tasks."""

import os
import time
from concurrent.futures import BrokenExecutor
from functools import partial

import psutil
import pytest

from nearsing.estimators._workers import _Pool, workers


def meeting(folder, in_worker=lambda: None):
    """Return two tasks that end only once two processes have taken one each."""
    caller = os.getpid()

    def meet():
        (folder / str(os.getpid())).touch()
        if os.getpid() != caller:
            in_worker()
        for _ in range(6000):
            if len(list(folder.iterdir())) == 2:
                return os.getpid()
            time.sleep(0.01)
        raise TimeoutError

    folder.mkdir()
    return [meet, meet]


def processes(folder, **options):
    with workers(2) as run:
        return set(run(meeting(folder, **options)))


def test_two_jobs_are_the_caller_and_one_worker_that_is_kept(tmp_path):
    first = processes(tmp_path / "first")
    assert len(first - {os.getpid()}) == 1
    assert processes(tmp_path / "second") == first


def test_every_task_runs_once():
    with workers(2) as run:
        for count in (0, 1, 50):
            assert sorted(run([partial(int, i) for i in range(count)])) == list(range(count))


def test_a_worker_that_died_while_idle_is_replaced(tmp_path):
    (worker,) = processes(tmp_path / "first") - {os.getpid()}
    psutil.Process(worker).kill()
    with workers(2) as run:  # whether or not its death is known yet
        assert list(run([int] * 3)) == [0] * 3
    while _Pool._spare._warming:
        time.sleep(0.01)
    assert worker not in processes(tmp_path / "second")


@pytest.mark.parametrize(
    ("fault", "error"), [(lambda: 1 / 0, ZeroDivisionError), (lambda: os._exit(1), BrokenExecutor)]
)
def test_the_caller_hears_of_a_fault_in_a_worker(tmp_path, fault, error):
    with pytest.raises(error):
        processes(tmp_path / "faulty", in_worker=fault)
    assert len(processes(tmp_path / "next")) == 2
