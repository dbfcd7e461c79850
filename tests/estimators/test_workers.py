"""Tasks run on joblib's workers, through its public interface."""

import ast
import os
from concurrent.futures import BrokenExecutor
from functools import partial
from pathlib import Path

import joblib
import numpy as np
import pytest

import nearsing
from nearsing.estimators._workers import run_tasks

run = partial(run_tasks, n_jobs=2)


def test_every_task_runs_once_in_a_worker():
    for count in (0, 1, 50):
        assert sorted(run([partial(int, i) for i in range(count)])) == list(range(count))
    assert os.getpid() not in set(run([os.getpid] * 4))


def test_a_large_array_reaches_the_worker_as_it_is():
    assert list(run([partial(type, np.zeros(10**6))])) == [np.ndarray]


@pytest.mark.parametrize(
    ("fault", "error"), [(lambda: 1 / 0, ZeroDivisionError), (lambda: os._exit(1), BrokenExecutor)]
)
def test_the_caller_hears_of_a_fault_in_a_worker(fault, error):
    with pytest.raises(error):
        list(run([fault]))
    assert list(run([int] * 3)) == [0] * 3


def test_only_public_names_of_joblib_are_imported():
    for path in Path(nearsing.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("joblib"):
                assert node.module == "joblib"
                assert {alias.name for alias in node.names} <= set(joblib.__all__)
            elif isinstance(node, ast.Import):
                assert not any(alias.name.startswith("joblib") for alias in node.names)
