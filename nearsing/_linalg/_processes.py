"""End a worker with the process that it works for. Workers import this, so it stays light."""

import os
import threading
import time
from collections.abc import Callable
from functools import cache
from typing import Any


def run_for(caller: int, task: Callable[[], Any]) -> Any:
    """Run `task`. If this process is a child of the process `caller`, it will not outlive it."""
    if os.getppid() == caller:
        _watch(caller)
    return task()


@cache
def _watch(parent: int) -> None:
    def end_when_orphaned() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=end_when_orphaned, daemon=True).start()
