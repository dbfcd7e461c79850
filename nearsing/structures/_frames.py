"""Frames: a subspace as a real matrix F whose projection is F Fᵀ.

The rows of F are the real coordinates of a stored array (see `as_real`). Named structures give
one nonzero in each row at most, so their frame is no larger than the polynomial itself.
"""

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from .._linalg import Array, as_real, dense, from_real, gaussian, norm, real_matrix, require_memory
from ._objects import Span, Structure, basis_of

# A projection computed in double precision is exact to this, with room for its own rounding.
PROJECTION_TOLERANCE = 1e-10
# Entries of an orthonormal frame below this are rounding, and would spoil its zeros.
FRAME_NOISE = 1e-14


def signed_classes(count: int, first: Array, second: Array, flips: Array) -> Array:
    """Return the classes of +x_i and of -x_i, where x[first] = ±x[second] and `flips` marks a -.

    They are the components of a graph with a node for each sign of each coordinate.
    """
    ends = np.r_[first, first + count], np.r_[second + count * flips, second + count * ~flips]
    graph = scipy.sparse.coo_array((np.ones(len(ends[0]), bool), ends), shape=(2 * count,) * 2)
    return np.asarray(connected_components(graph, directed=False)[1]).reshape(2, count)


def tied_frame(movable: Array, first: Array, second: Array, sign: Array) -> Any:
    """Return the frame of {x : x[first] = sign·x[second], x = 0 where not `movable`}."""
    count, held = len(movable), np.flatnonzero(~movable)
    # A coordinate that equals its own negative is zero.
    flips = np.r_[sign < 0, np.ones(len(held), bool)]
    plus, minus = signed_classes(count, np.r_[first, held], np.r_[second, held], flips)
    rows = np.flatnonzero(plus != minus)
    _, columns, sizes = np.unique(
        np.minimum(plus, minus)[rows], return_inverse=True, return_counts=True
    )
    weights = np.where(plus < minus, 1, -1)[rows] / np.sqrt(sizes[columns])
    return scipy.sparse.csr_array((weights, (rows, columns)), shape=(count, len(sizes)))


def weighted_frame(frame: Any, weights: Array) -> Any:
    """Return the frame of {x / weights}, for x in the range of `frame`.

    Columns that share no row are independent, so each connected set of them is treated alone.
    """
    frame = scipy.sparse.csr_array(frame)
    entries, (height, width) = frame.tocoo(), frame.shape
    edges = np.ones(entries.nnz, bool), (entries.row, height + entries.col)
    graph = scipy.sparse.coo_array(edges, shape=(height + width,) * 2)
    count, labels = connected_components(graph, directed=False)
    of_row, of_column = labels[:height], labels[height:]
    least, most = np.full(count, np.inf), np.zeros(count)
    np.minimum.at(least, of_row[entries.row], weights[entries.row])
    np.maximum.at(most, of_row[entries.row], weights[entries.row])
    values = entries.data * least[of_row[entries.row]] / weights[entries.row]
    single = np.bincount(of_column, minlength=count) == 1
    lengths = np.sqrt(np.bincount(entries.col, values**2, width))
    values /= np.where(single[of_column], lengths, 1)[entries.col]
    scaled = scipy.sparse.csr_array((values, (entries.row, entries.col)), shape=frame.shape)
    tangled = ~single & (least < most)
    parts = [scaled[:, np.flatnonzero(~tangled[of_column])]]
    for label in np.flatnonzero(tangled):
        # Householder's method keeps light rows accurate if the heavy ones come first.
        rows = np.flatnonzero(of_row == label)
        rows = rows[np.argsort(weights[rows], kind="stable")]
        block = frame[rows][:, np.flatnonzero(of_column == label)]
        require_memory(64.0 * np.prod(block.shape), "An uncertainty on this structure")
        basis = scipy.linalg.orth(block.toarray(), PROJECTION_TOLERANCE) / weights[rows, None]
        basis = scipy.linalg.qr(basis, mode="economic", pivoting=True)[0]
        place = (np.ones(len(rows)), (rows, np.arange(len(rows))))
        embedding = scipy.sparse.csr_array(place, shape=(height, len(rows)))
        parts.append(embedding @ scipy.sparse.csr_array(basis))
    return scipy.sparse.hstack(parts, format="csr")


def selection_frame(movable: Array) -> Any:
    """Return the frame of the coordinates that are `movable`."""
    return scipy.sparse.eye_array(len(movable), format="csr")[:, np.flatnonzero(movable)]


def object_frame(structure: Structure, powers: range, like: Array) -> Any:
    """Return the frame of a structure on `powers` of a dense polynomial; others are free."""
    part = like[powers.start : powers.stop]
    if isinstance(structure, Span) and type(structure).project is Span.project:
        basis = basis_of(structure, len(part), part.shape[1:], is_real := np.isrealobj(part))
        basis = basis.real if is_real else real_matrix(basis.astype(complex))
        frame = scipy.sparse.csr_array(basis)
    else:
        frame = _probed_frame(structure, part)
    if len(powers) == len(like):
        return frame
    width = as_real(like[0]).size
    before, after = powers.start * width, (len(like) - powers.stop) * width
    blocks = [selection_frame(np.ones(before, bool)), frame, selection_frame(np.ones(after, bool))]
    return scipy.sparse.block_diag(blocks, format="csr")


def intersect(first: Any, second: Any) -> Any:
    """Return the frame of the intersection, whether or not the two projections commute."""
    first, second = sorted((first, second), key=lambda frame: frame.shape[1])
    if not first.shape[1]:
        return first
    probe = np.random.default_rng(0).standard_normal(first.shape[0])
    commutator = _project(first, _project(second, probe)) - _project(second, _project(first, probe))
    if norm(commutator) <= FRAME_NOISE * norm(probe):
        return _without_noise(_project(second, first))
    require_memory(64.0 * first.shape[0] * first.shape[1], "Intersecting these structures")
    columns = dense(first)
    # The second block discards coordinates that the frame maps to zero.
    defects = [columns - _project(second, columns), np.eye(columns.shape[1]) - columns.T @ columns]
    _, values, right = scipy.linalg.svd(np.vstack(defects), full_matrices=False)
    # The threshold is absolute, unlike that of scipy's null_space: the defects may be all rounding.
    return _without_noise(_project(second, columns @ right[values <= PROJECTION_TOLERANCE].T))


def _project(frame: Any, x: Any) -> Any:
    return frame @ (frame.T @ x)


def _without_noise(frame: Any) -> Any:
    frame = scipy.sparse.csr_array(frame)
    frame.data[np.abs(frame.data) < FRAME_NOISE] = 0
    frame.eliminate_zeros()
    return frame[:, np.unique(frame.indices)]


def _probed_frame(structure: Structure, like: Array) -> Any:
    """A projection matrix is its own frame; read it off, one coordinate at a time."""
    _check_projection(structure, like)
    count = as_real(like).size
    columns, stored = [], 0
    for index in range(count):
        unit = np.zeros(count)
        unit[index] = 1
        image = _call(structure, from_real(unit, like))
        rows = np.flatnonzero(np.abs(image) >= FRAME_NOISE)
        columns.append((rows, image[rows]))
        stored += len(rows)
        require_memory(64.0 * stored, f"The projection of {structure!r}", "Use a Span instead")
    starts = np.cumsum([0] + [len(rows) for rows, _ in columns])
    rows, values = (np.concatenate(part) for part in zip(*columns, strict=True))
    return _without_noise(scipy.sparse.csc_array((values, rows, starts), shape=(count, count)))


def _call(structure: Structure, X: Array) -> Array:
    """Return the real coordinates of a user's projection of X."""
    name, image = f"{type(structure).__name__}.project", np.asarray(structure.project(X.copy()))
    if image.shape != X.shape or image.dtype.kind not in "biufc":
        raise ValueError(
            f"{name} must return a numeric array with the shape of its argument, {X.shape}; "
            f"it returned shape {image.shape} and dtype {image.dtype}."
        )
    if np.iscomplexobj(X):
        return as_real(image.astype(complex))
    if norm(image.imag) > PROJECTION_TOLERANCE * norm(X):
        raise ValueError(
            f"{name} makes a real array complex, but the fit is real because P is. "
            f'Write ["complex", {structure!r}] to allow a complex perturbation.'
        )
    return as_real(image.real.astype(float))


def _check_projection(structure: Structure, like: Array) -> None:
    rng = np.random.default_rng(0)
    X, Y = (gaussian(rng, like.shape, like.dtype) for _ in range(2))
    x, y = _call(structure, X), _call(structure, Y)
    defects = {
        "linear": norm(_call(structure, X - 2 * Y) - x + 2 * y),
        "idempotent": norm(_call(structure, from_real(x, like)) - x),
        "self-adjoint": abs(x @ as_real(Y) - as_real(X) @ y) / norm(Y),
    }
    for quality, defect in defects.items():
        if not defect <= PROJECTION_TOLERANCE * norm(X):
            raise ValueError(
                f"{type(structure).__name__}.project is not an orthogonal projection: it is not "
                f"{quality}. It must return the nearest member of a linear subspace."
            )
