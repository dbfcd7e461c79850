"""A model whose entries depend on a few physical parameters."""

import pickle
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
from joblib import wrap_non_picklable_objects

from .._compat import check_format
from .._core import Space
from .._linalg import Array, as_real, require_memory, triangular_factor
from .._polynomial import Layout, Positions, check_polynomial, stacked
from ._physical import is_additive, limits, trace, value_at

# Rows of the directions that are made dense at once.
CHUNK_ROWS = 4096
# The entries of a direction are trusted to this fraction, since differences lose half the digits.
DIRECTION_ERROR = 3e-8


class Parameters:
    """The perturbation is Σ θ_i·dP_i with real θ_i, and its distance is ‖θ‖₂.

    It stands alone: no other structure and no `uncertainty` goes with it. After a fit,
    `parameters_` maps each name to its θ_i.

    Parameters
    ----------
    directions : dict from name to polynomial
        dP_i: the change of P when that parameter moves by its own uncertainty. Each has the degree
        and shape of P, and is dense or sparse. They may be dependent.

    Attributes
    ----------
    ranges : ndarray of shape (p, 2)
        θ_i at the lowest and at the highest value allowed: (-1, 1), unless the tolerance or its
        effect is lopsided. The first is never positive, and the second never negative.
    is_linear : bool
        Whether the model is exactly P + Σ θ_i·dP_i throughout those ranges.

    Examples
    --------
    >>> from nearsing import NearestSingularPolynomial
    >>> def scalar(*coefficients):
    ...     return [[[value]] for value in coefficients]
    >>> springs = {"k1": scalar(3, 0, 0), "k2": scalar(4, 0, 0), "m": scalar(0, 0, 2)}
    >>> est = NearestSingularPolynomial(Parameters(springs)).fit(scalar(7, 0, 2))
    >>> {name: round(value, 6) for name, value in est.parameters_.items()}
    {'k1': -0.84, 'k2': -1.12, 'm': -1.0}
    """

    is_linear = True
    _curves: dict[Any, Any] | None = None
    _build: Any = None  # a function of the varied values or, from a pickle, its bytes by version
    _source: Any = None  # what made it, if that was `Model.from_sympy`: text and plain numbers

    def __init__(self, directions: Mapping[Any, Any]) -> None:
        self.directions = directions

    @classmethod
    def from_function(
        cls, build: Callable[..., Any], values: Mapping[str, Any], tolerances: Mapping[str, Any]
    ) -> "Parameters":
        """Find the directions of the polynomial ``build(**values)``.

        `tolerances` gives some of the values a fraction, or a pair (lowest, highest). A pickle
        keeps `build` for the same version of Python. Only a model that is not linear in each value
        or in its reciprocal needs it, for `values_at` and `rebuilt`.

        >>> divider = Parameters.from_function(lambda R: [[1 / R]], {"R": 100}, {"R": 0.2})
        >>> divider.ranges.round(6), round(divider.values_at([0.8])["R"], 6)
        (array([[-1.2,  0.8]]), 120.0)
        """
        if not (isinstance(values, Mapping) and isinstance(tolerances, Mapping) and tolerances):
            raise TypeError("values and tolerances must be dicts by name, and not empty.")
        ends = {name: limits(name, values.get(name), given) for name, given in tolerances.items()}
        self, nominal = cls({}), check_polynomial(build(**values))
        P, rows = stacked(nominal, sparse=True), nominal[0].shape[0]
        self._build, stacks, self._curves = partial(build, **values), {}, {}
        for name in ends:
            at = partial(self._stack_at, name)
            stacks[name], self._curves[name] = trace(name, at, P, float(values[name]), ends[name])
        self.directions = {
            name: [D[k : k + rows] for k in range(0, P.shape[0], rows)]
            for name, D in stacks.items()
        }
        self.is_linear = is_additive(self._build, P, stacks, self._curves)
        return self

    @property
    def ranges(self) -> Array:
        if self._curves:
            return np.array([curve["theta"][[0, -1]] for curve in self._curves.values()])
        return np.tile([-1.0, 1.0], (len(self.directions), 1))

    def values_at(self, theta: Any) -> dict[Any, float] | None:
        """Return the physical values at θ, a dict by name or an array in their order.

        A value is NaN if none moves P that far. The result is None if only directions were given.
        """
        if not self._curves:
            return None
        theta = [theta[name] for name in self._curves] if isinstance(theta, Mapping) else theta
        return {
            name: value_at(x, curve, partial(self._stack_at, name))
            for x, (name, curve) in zip(theta, self._curves.items(), strict=True)
        }

    def rebuilt(self, theta: Any) -> list[Any] | None:
        """Return the coefficients of the true model at θ, or None if they cannot be had."""
        if (values := self.values_at(theta)) and np.isfinite(list(values.values())).all():
            with suppress(Exception), np.errstate(all="ignore"):
                return check_polynomial(self._function()(**values))
        return None

    def _stack_at(self, name: str, value: float) -> Any:
        return stacked(check_polynomial(self._function()(**{name: float(value)})), sparse=True)

    def _function(self) -> Any:
        # Only now, so that a pickle opens where the function's own modules are missing.
        if self._build is None and self._source:
            from sympy import parse_expr

            from_sympy, text, numbers = self._source
            equations, unknowns, *keys = parse_expr(text)
            at, tolerances = (
                dict(zip(*own, strict=True)) for own in zip(keys, numbers, strict=True)
            )
            self._build = from_sympy(
                equations, unknowns, at=at, tolerances=tolerances
            ).parameters._build
        elif isinstance(self._build, dict):
            self._build = pickle.loads(self._build[sys.version_info[:2]])
        return self._build

    def __getstate__(self) -> dict[str, Any]:
        state = {**vars(self), "_format": 1}
        state["_build"] = self._build if isinstance(self._build, dict) else None
        if callable(self._build) and not self._source:
            with suppress(Exception):  # it may hold an open file, or the like
                wrapped = wrap_non_picklable_objects(self._build, keep_wrapper=False)
                state["_build"] = {sys.version_info[:2]: pickle.dumps(wrapped)}
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        check_format(vars(self).pop("_format", 1), 1)

    def __repr__(self) -> str:
        return "Parameters(<directions>)"


def directions_of(parameters: Parameters, blocks: int, shape: tuple[int, ...]) -> dict[Any, Any]:
    """Return each direction as a COO array of its stacked coefficients."""
    given = parameters.directions
    if not isinstance(given, Mapping):
        raise TypeError(
            f"Parameters takes a dict from name to polynomial; got {type(given).__name__}."
        )
    if not given:
        raise ValueError("Parameters is empty. Give at least one name and its direction.")
    stacks = {}
    for name, direction in given.items():
        try:
            matrices = check_polynomial(direction)
        except (TypeError, ValueError) as error:
            raise type(error)(
                f"The direction of parameter {name!r} is no polynomial: {error}"
            ) from None
        if (found := (len(matrices), *matrices[0].shape)) != (blocks, *shape):
            raise ValueError(
                f"The direction of parameter {name!r} has shape {found}, but P has shape "
                f"{(blocks, *shape)}. Give a zero matrix for each power that it leaves alone."
            )
        stacks[name] = stacked(matrices, sparse=True).tocoo()
    return stacks


def reach_of(directions: dict[Any, Any], blocks: int) -> list[Any]:
    """Return Σ_i |dP_i|, which serves as the uncertainty of the entries."""
    row, column, values, _ = _entries(directions)
    shape = next(iter(directions.values())).shape
    total = scipy.sparse.csr_array((np.abs(values), (row, column)), shape=shape)
    rows = shape[0] // blocks
    return [total[k * rows : (k + 1) * rows] for k in range(blocks)]


def parameter_space(
    directions: dict[Any, Any], layout: Layout, dtype: np.dtype[Any], weights: Array
) -> Space:
    """Return the space with one coordinate for each direction; `weights` is `reach_of`."""
    row, column, values, index = _entries(directions)
    entry = layout.locate(Positions(*np.divmod(row.astype(np.int64), layout.rows), column))
    values = values / np.bincount(entry, np.abs(values))[entry]
    parts = 2 if dtype.kind == "c" else 1
    where = (entry[:, None] * parts + np.arange(parts)).ravel(), np.repeat(index, parts)
    shape = (parts * weights.size, len(directions))
    ties = scipy.sparse.csr_array((as_real(values.astype(dtype)), where), shape=shape)
    ties.eliminate_zeros()
    return Space(layout, dtype, weights, ties, _inverse_root(ties))


def as_parameters(space: Space) -> Space | None:
    """Return a graded space with the sizes of its moves as the weights, and None for any other.

    Solvers and proofs judge each equation by the weights, which would otherwise say too little.
    """
    # Each parameter adds a row and a column to a dense matrix.
    if space.ties is None or space.ties.shape[1] > 500:
        return None
    ties, sizes = scipy.sparse.coo_array(space.ties, copy=True), np.zeros(space.weights.size)
    ties.eliminate_zeros()
    np.hypot.at(sizes, ties.row // space.parts, ties.data)
    # A structure is graded if it moves some entry by less than this fraction of its uncertainty.
    if not (sizes[sizes > 0] < 1e-3).any():
        return None
    entries = ties.data / sizes[ties.row // space.parts], (ties.row, ties.col)
    ties = scipy.sparse.csr_array(entries, shape=ties.shape)
    weights = space.weights * sizes.reshape(space.layout.shape)
    return Space(space.layout, space.dtype, weights, ties, _inverse_root(ties))


def _entries(directions: dict[Any, Any]) -> tuple[Array, ...]:
    """Return the stack's row, the column, the value and the direction of every nonzero."""
    parts = [(S.row, S.col, S.data, np.full(S.nnz, i)) for i, S in enumerate(directions.values())]
    return tuple(np.concatenate(part) for part in zip(*parts, strict=True))


def _inverse_root(ties: Any) -> Array:
    """Return S with SSᵀ = (TᵀT)⁺, from a QR factor that is built a few rows at a time."""
    ties, width = ties[np.flatnonzero(np.diff(ties.indptr))], ties.shape[1]
    require_memory(
        32.0 * width * (width + CHUNK_ROWS), f"A fit with {width} parameters", "Merge some"
    )
    factor = np.zeros((1, width))
    for first in range(0, ties.shape[0], CHUNK_ROWS):
        rows = ties[first : first + CHUNK_ROWS].toarray()
        factor = triangular_factor(np.vstack([factor, rows]))
    factor = np.pad(factor, ((0, max(width - len(factor), 0)), (0, 0)))
    # A weak parameter is still a parameter, so each is judged by its own length. The strong ones
    # come first, and then explain all that they can.
    lengths = np.hypot.reduce(factor, axis=0)
    kept = np.argsort(-lengths, kind="stable")
    Q, R = np.linalg.qr(factor[:, kept])
    idle = []
    # Directions of length 1 that are dependent to this accuracy are dependent: data is no better.
    while len(found := np.flatnonzero(np.abs(R.diagonal()) <= 1e-12 * lengths[kept])):
        place = found[0]
        idle.append(np.eye(1, width, kept[place])[0])
        if place:
            idle[-1][kept[:place]] = -scipy.linalg.solve_triangular(
                R[:place, :place], R[:place, place]
            )
        Q, R = scipy.linalg.qr_delete(Q, R, place, which="col", overwrite_qr=True)
        kept = np.delete(kept, place)
    root = np.zeros((width, len(kept)))
    root[kept] = np.linalg.inv(R[: len(kept)])
    basis = np.linalg.qr(np.reshape(idle, (-1, width)).T)[0]
    return root - basis @ (basis.T @ root)
