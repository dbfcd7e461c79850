"""Linearise residual(t, x, xdot): by a complex step if differences confirm it, or else by them."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from .._derivatives import attempt, rounding
from .._linalg import Array
from .._polynomial import check_polynomial
from ._residual import Residual


def linearise(F: Residual, n: int, sparsity: Any) -> tuple[Any, float | None]:
    """Return the Jacobian by (x, xdot), and its relative error if it comes from differences."""
    F.refuse(~np.isfinite(F.value), "is not finite at this point. Check x, xdot and t.")
    shape, parts, tols = (len(F.value), 2 * n), [], []
    # A capacitance of 1e-15 shows only at a huge step. Few models are defined for such an x.
    for power, (pattern, reach) in enumerate(
        zip(_patterns(sparsity, shape[0], n), (1e3, 1e14), strict=True)
    ):
        groups, columns = _groups(pattern, shape[0], n, power * n), power * n + np.arange(n)
        (J, errors), exact = (
            _by_differences(F, groups, shape, reach),
            _by_complex_step(F, groups, shape),
        )
        if pattern is not None:
            is_wrong = F.contradicts(J, columns, reach, errors=errors)
            F.refuse(is_wrong, "depends on an unknown that sparsity leaves out. Add it there.")
        # Entry by entry: abs() drops the imaginary part, perhaps of one small term in a row.
        if ((abs(exact - J) - 4 * errors).data <= 0).all():
            J = exact
        else:
            tols.append(_relative_error(F, J, errors * (J != 0)))
        parts.append(J)
    return (parts[0] + parts[1]).tocoo(), max(tols, default=None)


def as_function(residual: Callable[..., Any], t: Any, x: Any, xdot: Any) -> tuple[Any, Array]:
    """Return the residual as a function of z = (x, xdot, t), and the point."""
    x = _real_vector("x", x)
    xdot = 0 * x if xdot is None else _real_vector("xdot", xdot)
    if len(xdot) != len(x) or np.ndim(t):
        raise ValueError(f"xdot must have the length of x, {len(x)}, and t must be one number.")

    def f(z: Array) -> Array:
        result = np.array(residual(float(z[-1].real), *z[:-1].reshape(2, -1).copy()))
        if result.dtype.kind not in "iufc" or not result.size or result.squeeze().ndim > 1:
            raise ValueError(
                "residual must return a vector with one number for each equation, but it returned "
                f"{result.dtype} values of shape {result.shape}."
            )
        return result.ravel().astype(np.result_type(result, float))

    return f, np.concatenate([x, xdot, _real_vector("t", t)])


def _real_vector(name: str, given: Any) -> Array:
    vector = np.atleast_1d(np.squeeze(given))
    is_real = vector.dtype.kind in "iuf" and np.isfinite(vector).all()
    if not is_real or vector.ndim > 1 or not vector.size:
        raise ValueError(f"{name} must be a vector of finite real numbers, not {given!r}.")
    return vector.astype(float)


def _patterns(sparsity: Any, m: int, n: int) -> list[Any]:
    if sparsity is None:
        return [None, None]
    patterns = [scipy.sparse.csc_array(A) for A in check_polynomial(sparsity)]
    if len(patterns) > 2 or patterns[0].shape != (m, n):
        raise ValueError(
            f"sparsity must be a matrix of shape {(m, n)}, with a row for each equation that "
            "residual returns, or a pair of them for x and xdot."
        )
    return [patterns[0], patterns[-1]]


def _groups(pattern: Any, m: int, n: int, offset: int) -> list[tuple[Array, Array]]:
    """Return the rows and columns of the entries, in groups of columns that share no row."""
    if pattern is None:
        return [(np.arange(m), np.broadcast_to(offset + j, m)) for j in range(n)]
    taken: list[set[int]] = [set() for _ in range(m)]
    group = np.zeros(n, int)
    for j, rows in enumerate(np.split(pattern.indices, pattern.indptr[1:-1])):
        used = set().union(*(taken[i] for i in rows))
        group[j] = next(g for g in itertools.count() if g not in used)
        for i in rows:
            taken[i].add(group[j])
    rows, columns = pattern.tocoo().coords
    members = (group[columns] == g for g in range(group.max() + 1))
    return [(rows[is_member], offset + columns[is_member]) for is_member in members]


def _assemble(values: Array, groups: list[Any], shape: tuple[int, int]) -> Any:
    places = tuple(np.concatenate(part) for part in zip(*groups, strict=True))
    return scipy.sparse.coo_array((values, places), shape=shape).tocsr()


def _by_complex_step(F: Residual, groups: list[Any], shape: tuple[int, int]) -> Any:
    def entries(point: Array, step: float) -> Array:
        found = []
        for rows, columns in groups:
            moved = point.astype(complex)
            moved[columns] += 1j * step
            found.append(attempt(F.f, moved, F.value).imag[rows] / step)
        return np.concatenate(found)

    values = entries(F.point, 1e-40)
    # Another step also exposes the -step² that x³ gives at 0.
    noise = rounding(lambda point: entries(point, 1e-39), F.point, values)
    return _assemble(np.where(abs(values) <= noise, 0, values), groups, shape)


def _by_differences(
    F: Residual, groups: list[Any], shape: tuple[int, int], reach: float
) -> tuple[Any, Any]:
    found = []
    for rows, columns in groups:
        value, error, _ = F.along(columns, 1, reach)
        found.append(np.array([value, error])[:, rows] / F.scale[columns])
    values, errors = np.hstack(found)
    return _assemble(values, groups, shape), _assemble(errors.real, groups, shape)


def _relative_error(F: Residual, J: Any, errors: Any) -> float:
    """Return the largest error, once each row and then each column has the largest entry 1."""
    J = abs(J)
    for axis in (1, 0):
        largest = J.max(axis=axis).toarray()
        weights = np.expand_dims(1 / np.where(largest, largest, 1), axis)
        J, errors = J * weights, errors * weights
    worst = errors.max(axis=1).toarray()
    F.refuse(worst > 1e-3, "is too noisy for differences. Compute it in double precision.")
    return float(worst.max())
