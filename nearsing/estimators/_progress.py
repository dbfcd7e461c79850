"""Show how the starts are going, on standard error."""

import math
import sys
from typing import Any


class Progress:
    """A tqdm bar, or one plain line for each start where tqdm is missing."""

    def __init__(self, total: int, *, visible: bool) -> None:
        self._total, self._visible, self._done, self._best = total, visible, 0, math.inf
        self._bar: Any = None
        if visible:
            try:
                from tqdm.auto import tqdm
            except ImportError:
                return
            self._bar = tqdm(total=total, unit="start")

    def expect(self, total: int) -> None:
        """Raise the number of starts, when another round turns out to be needed."""
        self._total = total
        if self._bar is not None:
            self._bar.total = total

    def update(self, distance: float) -> None:
        self._done, self._best = self._done + 1, min(self._best, distance)
        status = f"best distance {self._best:.9g}"
        if self._bar is not None:
            self._bar.set_postfix_str(status, refresh=False)
            self._bar.update()
        elif self._visible:
            print(f"start {self._done}/{self._total}: {status}", file=sys.stderr, flush=True)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
