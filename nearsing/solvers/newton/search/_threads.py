"""Share the work on the sample points among threads.

How the rows are split depends on the size of the problem alone, and each block is computed by the
same calls in whichever thread. So the result is the same to the bit for any number of threads.
"""

from collections.abc import Callable
from concurrent.futures import Executor

import numpy as np

from ...._linalg import Array

# With fewer matrix entries than this, a block's products take no longer than handing it over.
LEAST_BLOCK_ENTRIES = 1_000_000
# Thinner blocks than this would slow down the products, also where there is only one thread.
LEAST_BLOCK_POINTS = 60


class RowBlocks:
    """Splits the arrays of a search with this many points, and matrices of this size."""

    def __init__(self, points: int, size: int, executor: Executor | None = None) -> None:
        most = min(points * size**2 // LEAST_BLOCK_ENTRIES, points // LEAST_BLOCK_POINTS)
        # A power of two divides evenly among the usual numbers of cores.
        self.count = 1 << max(most.bit_length() - 1, 0)
        self._map = map if executor is None else executor.map

    def apply(self, function: Callable[..., Array], *arrays: Array) -> Array:
        """Return `function(*arrays)`, for a function that treats each row by itself."""
        if self.count == 1:
            return function(*arrays)

        def quietly(*blocks: Array) -> Array:
            with np.errstate(all="ignore"):  # each thread has a state of its own
                return function(*blocks)

        blocks = (np.array_split(array, self.count) for array in arrays)
        return np.concatenate(list(self._map(quietly, *blocks)))

    def product(self, rows: Array, matrix: Array) -> Array:
        return rows @ matrix if self.count == 1 else self.apply(lambda part: part @ matrix, rows)
