"""Show how the starts are going, on standard error."""

import logging
import math
import sys
import time
from typing import Any

logger = logging.getLogger("nearsing")


class Progress(logging.Handler):
    """A tqdm bar, or one plain line for each start where tqdm is missing.

    Within a long start it shows the stages that are logged, one every two seconds at most.
    """

    def __init__(self, total: int, *, visible: bool) -> None:
        super().__init__()
        self._total, self._visible, self._done, self._best = total, visible, 0, math.inf
        self._shown, self._level = time.time(), logger.level
        self._bar: Any = None
        if visible:
            logger.setLevel(min(logger.getEffectiveLevel(), logging.INFO))
            logger.addHandler(self)
            try:
                from tqdm.auto import tqdm
            except ImportError:
                return
            self._bar = tqdm(total=total, unit="start")

    def emit(self, record: logging.LogRecord) -> None:
        if record.created > self._shown + 2:
            self._shown = record.created
            (print if self._bar is None else self._bar.write)(record.getMessage(), file=sys.stderr)

    def expect(self, total: int) -> None:
        """Raise the number of starts, when another round turns out to be needed."""
        self._total = total
        if self._bar is not None:
            self._bar.total = total

    def update(self, distance: float) -> None:
        self._done, self._best = self._done + 1, min(self._best, distance)
        self._shown = time.time()
        status = f"best distance {self._best:.9g}"
        if self._bar is not None:
            self._bar.set_postfix_str(status, refresh=False)
            self._bar.update()
        elif self._visible:
            print(f"start {self._done}/{self._total}: {status}", file=sys.stderr, flush=True)

    def close(self) -> None:
        super().close()
        if self in logger.handlers:
            logger.removeHandler(self)
            logger.setLevel(self._level)
        if self._bar is not None:
            self._bar.close()
