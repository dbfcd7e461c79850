"""The entries of a problem that are nonzero or may move, column by column."""

from typing import NamedTuple

import numpy as np

from .._linalg import Array
from .._polynomial import Layout


class StoredEntries(NamedTuple):
    """Each entry's flat index in an array of the layout, and its position."""

    flat: Array
    power: Array
    row: Array
    column: Array

    def take(self, chosen: Array) -> "StoredEntries":
        return StoredEntries(*(field[chosen] for field in self))


class ByColumn:
    """The `used` entries of a layout. Those of column j are `starts[j]` to `starts[j + 1]`."""

    def __init__(self, layout: Layout, used: Array) -> None:
        index = np.flatnonzero(used)
        entries = StoredEntries(index, *(field[index] for field in layout.positions()))
        self.entries = entries.take(np.argsort(entries.column, kind="stable"))
        self.starts = np.searchsorted(self.entries.column, np.arange(layout.columns + 1))

    def places(self, columns: Array) -> Array:
        """Return where the entries of these columns are, one column after the other."""
        first, lengths = self.starts[columns], self.starts[columns + 1] - self.starts[columns]
        return np.arange(lengths.sum()) + np.repeat(first - np.cumsum(lengths) + lengths, lengths)

    def of(self, columns: Array) -> StoredEntries:
        return self.entries.take(self.places(columns))
