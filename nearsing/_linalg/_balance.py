"""Find units in which the entries of matrices Q_0 … Q_d are of one size, whatever units they had.

Q_k becomes 2^(kg) diag(2^r) Q_k diag(2^c). First Σ (log₂|q_kij| + r_i + c_j + kg)² over the nonzero
entries is minimised, as Curtis and Reid do for one matrix. A change of units only shifts that
minimiser. An outlying entry pulls on it, so a few sweeps then even out the norms of the rows and
of the columns, as in Ruiz's equilibration.

Rows and columns are treated alike and all at once. So their order does not matter, the transposed
matrices get the transposed scaling, and r = c where every |Q_k| is symmetric.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ._arrays import Array
from ._two_way_fit import two_way_fit

# Exponents are rounded up from here. At 1/2 ties are common, and rounding errors would break them.
ROUNDED_UP_FROM = 0.4913


class Entries(NamedTuple):
    """The nonzero entries of matrices of one shape."""

    shape: tuple[int, int]
    power: Array
    row: Array
    column: Array
    values: Array

    @classmethod
    def of(cls, Q: list[Any]) -> "Entries":
        parts = [scipy.sparse.find(A) for A in Q]
        row, column, values = map(np.concatenate, zip(*parts, strict=True))
        power = np.repeat(np.arange(len(Q)), [len(part[2]) for part in parts])
        return cls(Q[0].shape, power, row, column, values)

    def line_peaks(self) -> Iterator[Array]:
        """Yield the largest magnitude in each entry's row, then in its column, of one matrix."""
        for line in self.row, self.column:
            place = self.power * max(self.shape) + line
            peaks = np.zeros(place.max(initial=0) + 1)
            np.maximum.at(peaks, place, np.abs(self.values))
            yield peaks[place]

    def are_below(self, fraction: float) -> Array:
        """Mark those up to this fraction of the largest in their row or column of one matrix."""
        return np.abs(self.values) <= fraction * np.maximum(*self.line_peaks())


class Scaling(NamedTuple):
    """The exponents r, shape (m,), c, shape (n,), and g."""

    rows: Array
    columns: Array
    step: int

    def apply(self, Q: list[Any]) -> list[Any]:
        """Scale matrices that are dense or CSR."""
        return [rescaled(A, self.rows + k * self.step, self.columns) for k, A in enumerate(Q)]

    def transposed(self) -> "Scaling":
        return Scaling(self.columns, self.rows, self.step)

    def original_kernel(self, kernel: Array) -> Array:
        """Take a right kernel of the scaled polynomial, shape (r+1, n), to one of norm near 1."""
        by = self.columns - self.step * np.arange(len(kernel))[:, None]
        return shifted_to_one(kernel, by)[0]


def exponents(x: Array | float) -> Array:
    """Return the e with 2^(e−1) ≤ x < 2^e, and 0 for x = 0."""
    return np.frexp(x)[1].astype(np.int64)


def rescaled(A: Any, rows: Array, columns: Array) -> Any:
    """Return diag(2^rows) A diag(2^columns), for a dense or CSR matrix."""
    if not scipy.sparse.issparse(A):
        return _shifted(A, rows[:, None] + columns)
    by = np.repeat(rows, np.diff(A.indptr)) + columns[A.indices]
    parts = _shifted(A.data, by), A.indices.copy(), A.indptr.copy()
    return scipy.sparse.csr_array(parts, shape=A.shape)


def shifted_to_one(X: Array, by: Array) -> tuple[Array, int]:
    """Return Y and e with X·2^by = Y·2^e, where the largest entry of Y is near 1."""
    top = int((by + exponents(np.abs(X)))[X != 0].max()) if X.any() else 0
    return _shifted(X, by - top), top


def _shifted(X: Array, by: Array) -> Array:
    by = by.astype(np.intc)
    if np.iscomplexobj(X):
        return np.ldexp(X.real, by) + 1j * np.ldexp(X.imag, by)
    return np.ldexp(X, by)


def balancing(Q: list[Any], tiny: float = 0.0) -> Scaling:
    """Return the scaling by powers of two that balances Q. Such a scaling is exact.

    Entries up to the fraction `tiny` of their row or column do not pull on the fit.
    """
    entries = Entries.of(Q)
    minor = entries.are_below(tiny) if tiny else False
    *lines, step = balancing_exponents(entries, minor=minor, integer_step=True)
    rows, columns = (np.ceil(x - ROUNDED_UP_FROM).astype(np.int64) for x in lines)
    return Scaling(rows, columns, int(step))


def balancing_exponents(
    entries: Entries,
    *,
    counted: Array | None = None,
    minor: Array | bool = False,
    integer_step: bool = False,
    widest: float = np.inf,
    is_late: Callable[[], bool] = lambda: False,
) -> tuple[Array, Array, float]:
    """Return the real exponents r, c and g.

    Entries outside the mask `counted` only settle what the others leave open. So do the `minor`
    ones, but the sweeps see them. Unless g is to be an integer, the sweeps also give the first and
    the last matrix equal norms.

    Along a chain the fitted exponents can grow without limit. If they spread further than `widest`,
    or time runs out, the sweeps start from the given units instead. The result then depends
    on those.
    """
    rows, count = entries.shape[0], sum(entries.shape)
    counted = np.ones(len(entries.row), bool) if counted is None else counted
    if not counted.any():
        return np.zeros(rows), np.zeros(count - rows), 0.0
    power, row, column = entries.power, entries.row, rows + entries.column
    logarithms = np.log2(np.abs(entries.values))
    # An entry that is no data to balance weighs just enough to settle what the others leave open.
    weights = np.where(~counted | minor, 1e-4, 1.0)
    targets = np.array([logarithms, power])
    fits = two_way_fit(entries.shape, row, column, weights, targets, is_late)
    # What rows and columns cannot explain of the powers decides the unit of λ.
    sizes, powers = targets - fits[:, row] - fits[:, column]
    effect = weights @ powers**2
    # With next to no effect, g does only what r and c can do.
    step = -float(weights @ (sizes * powers) / effect) if effect > 1e-8 else 0.0
    step = float(np.ceil(step - ROUNDED_UP_FROM)) if integer_step else step
    lines = -fits[0] - step * fits[1]
    if np.ptp(lines) > widest or is_late():
        lines, step = np.zeros(count), 0.0
    power, row, column, logarithms = (x[counted] for x in (power, row, column, logarithms))
    first, last = power.min(), power.max()

    def squares() -> Array:
        scaled = logarithms + lines[row] + lines[column] + step * power
        return np.exp2(2 * scaled.clip(-480, 480))  # so that a sum of squares stays within range

    # Norms need only agree within a small factor, which takes few sweeps from a balanced start.
    for _ in range(12):
        terms = squares()
        sums = np.bincount(row, terms, count) + np.bincount(column, terms, count)
        lines -= np.log2(np.where(sums > 0, sums, 1)) / 4
        if first < last and not integer_step:
            sums = np.bincount(power, squares())
            step -= float(np.log2(sums[last]) - np.log2(sums[first])) / 2 / (last - first)
    return lines[:rows], lines[rows:], step
