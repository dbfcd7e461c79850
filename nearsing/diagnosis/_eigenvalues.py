"""The finite eigenvalues of a regular P, whose number is known, and that of those which are 0.

Unknown j gets as many states as its highest power of λ, which makes a pencil A + λE. At a shift σ,
each eigenvalue gives (A + σE)⁻¹E the eigenvalue 1/(σ − λ). Only the states take part in that, so
algebraic unknowns cost no dense work. In order of size the zeros come first and the infinite ones
last, so no rank is decided. Rounding spoils those far from |σ|, which get a shift of their own.

Rounding in P itself can turn the infinite eigenvalues, or the zeros, into a ring that hides true
ones. In the relaxation of P the first lie in the pattern, and in that of the reversed P the second.
So large shifts use the one, and small shifts the other.

The result must then follow the determinant of P, which one LU factorisation gives at each point.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse

from .._core import Budget
from .._linalg import Array, Factor, Scaling, SparseLU, exponents
from .._polynomial import combination, in_fastest_form, transposed
from ..rank import sinkhorn_scales
from ._relaxation import Relaxed
from ._samples import Terms

# The shifts are this multiple of a power of two. No model has an eigenvalue there by design.
SHIFT = 1.1347


class _Version(NamedTuple):
    """A polynomial whose determinant is a constant times λ^offset det P."""

    P: list[Any]
    offset: int


def state_count(P: list[Any]) -> int:
    """Return the size of the dense problem."""
    return int(min(column_degrees(P).sum(), column_degrees(transposed(P)).sum()))


def finite_eigenvalues(
    P: list[Any], relaxed: Relaxed, reversed_: Relaxed, budget: Budget
) -> Array | None:
    """Return None if no values agree with the counts of both relaxations and the determinant."""
    size, terms = P[0].shape[0], reversed_.terms
    degrees, total = np.zeros(size, int), (len(P) - 1) * size
    np.maximum.at(degrees, terms.row, terms.power)
    terms = terms._replace(power=degrees[terms.row] - terms.power)
    versions = _version(terms, int(degrees.sum()) - total), _version(relaxed.terms, 0)
    # The shorter reach serves beside a long Jordan block at 0 or ∞, which rounding spreads widely.
    for reach in 12, 3:
        values = _sweep(versions, relaxed.degree, total - reversed_.degree, reach, budget)
        if values is not None and all(
            _follow_determinant(version, values, sign, budget)
            for version, sign in zip(versions, (-1, 1), strict=True)
        ):
            return values
    return None


def _version(terms: Terms, offset: int) -> _Version:
    parts = (terms.where(terms.power == k) for k in range(terms.power.max() + 1))
    shape = (terms.row.max() + 1,) * 2
    P = [scipy.sparse.csr_array((x.values[0], (x.row, x.column)), shape) for x in parts]
    return _Version(P if column_degrees(P).sum() == state_count(P) else transposed(P), offset)


def _sweep(
    versions: tuple[_Version, _Version], count: int, zeros: int, reach: int, budget: Budget
) -> Array | None:
    """Take the eigenvalues in order of size, each from a shift within 2^reach of it."""
    values, step, tried = np.zeros(zeros, complex), 0, {}
    for _ in range(60):
        if len(values) >= count:
            return values if len(values) == count else None
        if step not in tried:
            tried[step] = _at_shift(versions[step >= 0].P, step, budget)
        offset = versions[step >= 0].offset
        found = tried[step][offset + len(values) : offset + count]
        sizes = np.log2(np.abs(found)).clip(step - 40, step + 40)
        # Two shifts may order values of nearly one size differently, so those stay together.
        ends = np.flatnonzero((np.diff(sizes, append=np.inf) > 1e-3) & (sizes <= step + reach))
        if sizes[0] >= step - reach and len(ends):
            values = np.append(values, found[: ends[-1] + 1])
        else:
            step = round(min(sizes[0] + 0.7 * reach, (sizes[0] + sizes[-1]) / 2))
    return None


def _at_shift(P: list[Any], step: int, budget: Budget) -> Array:
    """Return all eigenvalues of the pencil as the shift near 2^step shows them, by size."""
    budget.check()
    A, E, states = _pencil(_equilibrated(P, step)[0])
    B = in_fastest_form([A + SHIFT * E])[0]
    factor, parts = Factor(B), []
    for columns in np.array_split(states, 1 + len(states) * B.shape[0] // 10**7):
        budget.check()
        right = E[:, columns].toarray()
        X = factor.solve(right)
        parts.append((X + factor.solve(right - B @ X))[states])
    inverses = scipy.linalg.eigvals(np.hstack(parts), overwrite_a=True)
    values = np.where(inverses == 0, np.inf, np.exp2(step) * (SHIFT - 1 / inverses))
    return np.asarray(values[np.argsort(np.abs(values), kind="stable")])


def column_degrees(P: list[Any]) -> Array:
    """Return the highest power of λ in each column."""
    return np.max([k * ((A != 0).sum(axis=0) > 0) for k, A in enumerate(P)], axis=0)


def _pencil(P: list[Any]) -> tuple[Any, Any, Array]:
    """Return A, E and the states. The unknowns are x, λx, λ²x, …, as far as each one needs."""
    size, degrees = P[0].shape[0], column_degrees(P)
    is_state = (np.arange(len(P) - 1)[:, None] < degrees).ravel()
    kept = np.flatnonzero(is_state | (np.arange(len(is_state)) < size))
    added = len(is_state) - size
    A = scipy.sparse.block_diag([P[0], scipy.sparse.eye_array(added)], "csr")
    lower = -scipy.sparse.eye_array(added, added + size)
    E = scipy.sparse.vstack([scipy.sparse.hstack(P[1:]), lower], "csr")
    return A[kept][:, kept], E[kept][:, kept], np.flatnonzero(is_state[kept])


def _equilibrated(P: list[Any], step: int) -> tuple[list[Any], int]:
    """Return R P(2^step λ) C with entries of one size at |λ| = 1, and log₂ det RC."""
    size = P[0].shape[0]
    rows, columns = -step * column_degrees(transposed(P)) * (step > 0), np.zeros(size, int)
    sizes = combination([abs(A) for A in Scaling(rows, columns, step).apply(P)], np.ones(len(P)))
    left, right = (exponents(x**2) for x in sinkhorn_scales(sizes))
    return Scaling(rows + left, right, step).apply(P), int((rows + left + right).sum())


def _follow_determinant(version: _Version, values: Array, sign: int, budget: Budget) -> bool:
    """Whether |det P(z)| / Π|z − λ| is the same to 1%, from |z| = 1 up or down to the last λ."""
    (P, offset), sizes, logarithms = version, exponents(np.abs(values[values != 0])), []
    point = SHIFT * np.exp(1.1j)
    steps = np.unique(np.r_[0, sizes.min(initial=0) - 2, sizes // 3 * 3, sizes.max(initial=0)])
    for step in steps[sign * steps >= 0]:
        budget.check()
        Q, scale = _equilibrated(P, step)
        B = in_fastest_form([combination(Q, point ** np.arange(len(P)))])[0]
        try:
            pivots = (
                SparseLU(B).triangles()[1]
                if scipy.sparse.issparse(B)
                else scipy.linalg.lu_factor(B)[0]
            )
        except np.linalg.LinAlgError:
            return False
        product = np.log2(np.abs(np.exp2(step) * point - values)).sum() + offset * step
        logarithms.append(np.log2(np.abs(pivots.diagonal())).sum() - scale - product)
    return bool(np.ptp(logarithms) < np.log2(1.01))
