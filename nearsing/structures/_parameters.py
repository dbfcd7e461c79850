"""A model whose entries depend on a few physical parameters."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from .._core import Space
from .._linalg import Array, as_real, require_memory, triangular_factor
from .._polynomial import Layout, Positions, check_polynomial

# Rows of the directions that are made dense at once.
CHUNK_ROWS = 4096
# Directions of length 1 that are dependent to this accuracy are dependent: data is no better.
DEPENDENT = 1e-12


class Parameters:
    """The perturbation is Σ θ_i·dP_i with real θ_i, and its distance is ‖θ‖₂.

    It stands alone: no other structure and no `uncertainty` goes with it. After a fit,
    `parameters_` maps each name to its θ_i.

    Parameters
    ----------
    directions : dict from name to polynomial
        dP_i: the change of P when that parameter moves by its own uncertainty. Each has the degree
        and shape of P, and is dense or sparse. They may be dependent.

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

    def __init__(self, directions: Mapping[Any, Any]) -> None:
        self.directions = directions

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
        stacks[name] = scipy.sparse.vstack([scipy.sparse.csr_array(A) for A in matrices]).tocoo()
    return stacks


def reach_of(directions: dict[Any, Any], blocks: int) -> list[Any]:
    """Return Σ_i |dP_i|, which serves as the uncertainty of the entries."""
    row, column, values, _ = _entries(directions)
    shape = next(iter(directions.values())).shape
    total, rows = (
        scipy.sparse.csr_array((np.abs(values), (row, column)), shape=shape),
        shape[0] // blocks,
    )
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
    # Rank is judged on columns of equal length: a weak parameter is still a parameter.
    lengths = np.linalg.norm(factor, axis=0)
    lengths[lengths == 0] = 1
    _, values, right = scipy.linalg.svd(factor / lengths)
    rank = np.count_nonzero(values > DEPENDENT)
    root = right[:rank].T / values[:rank] / lengths[:, None]
    idle = np.linalg.qr(right[rank:].T / lengths[:, None])[0]
    return root - idle @ (idle.T @ root)
