"""Matrices given as a list of entries, as finite-element programs export them.

A line is `row column value`, `row column real imaginary`, or Abaqus's `node freedom node freedom
value`, which may follow an element's number. Such a list states no size, and a mass matrix may lack
unknowns that the stiffness matrix has. So the unknowns of all files are numbered together.
"""

import re
import warnings
from dataclasses import dataclass
from itertools import permutations
from typing import Any

import numpy as np

from .._linalg import Array
from ._triangle import assemble, has_mirrored_pair, is_one_sided

INDEX_COLUMNS = {3: 2, 4: 2, 5: 4, 6: 5}  # by the number of columns
LARGEST_INDEX = 2**31  # so that a node and a freedom fit one integer together
HOW_TO_MIRROR = 'Pass layout="triangle" to mirror them in every file, or layout="triplets" not to.'
HOW_TO_ASSEMBLE = "Export the assembled matrix, without ELEMENT BY ELEMENT."


@dataclass(frozen=True)
class Triplets:
    """Entries with the labels of their rows and columns, each of shape (entries,)."""

    row: Array
    column: Array
    values: Array
    by_node: bool  # the labels only order the unknowns, and may leave gaps
    symmetry: str
    description: str = "triplets"
    unknowns: Array | None = None  # the labels in all matrices of its file
    stated_size: int = 0


def triplet_order(heading: list[str]) -> list[int]:
    """Return the columns in the order row, column, value, if the heading names triplets."""
    for order in permutations(range(3)) if len(heading) == 3 else [range(len(heading))]:
        names = " ".join(heading[k] for k in order).lower()
        if re.fullmatch(r"(i|row\w*) (j|col\w*) (?!col|k$).+|(node\w* dof\w* ){2}.+", names):
            return list(order)
    return []


def has_indices(table: Array) -> bool:
    """Whether the table has the columns of triplets, with integers in the first."""
    if table.shape[1] not in INDEX_COLUMNS or np.iscomplexobj(table):
        return False
    indices = table[:, : INDEX_COLUMNS[table.shape[1]]]
    signless = indices[:, -3::2] if table.shape[1] > 4 else indices  # inner nodes are negative
    are_integers = (indices == np.floor(indices)).all() and np.abs(indices).max() < LARGEST_INDEX
    return bool(are_integers and signless.min() >= 0)


def as_triplets(table: Array, layout: str | None) -> Triplets:
    if not has_indices(table):
        raise ValueError(
            "the file holds no triplets: each line must be 'row column value', 'row column real "
            "imaginary' or 'node freedom node freedom value', with indices that are integers."
        )
    return _by_node(table, layout) if table.shape[1] > 4 else _by_index(table, layout)


def full_diagonal(indices: Array) -> int:
    """Return the number of unknowns if each has a diagonal entry, and otherwise 0."""
    row, column = np.hsplit(indices, 2)
    on_diagonal = len(np.unique(row[(row == column).all(axis=1)], axis=0))
    return on_diagonal if on_diagonal == len(np.unique(np.vstack([row, column]), axis=0)) else 0


def _by_node(table: Array, layout: str | None) -> Triplets:
    indices = table[:, -5:-1].astype(np.int64)
    labels = indices[:, 0::2] * LARGEST_INDEX + indices[:, 1::2]
    if table.shape[1] == 6:  # each element has its own order of nodes, and so its own triangle
        labels, layout = np.sort(labels), "triangle"
        places = np.column_stack([table[:, 0].astype(np.int64), labels])
        if len(np.unique(places, axis=0)) < len(places) or labels.min() < 0:
            raise ValueError(
                "this is Abaqus's export by elements, with unsymmetric or collapsed elements, "
                f"inner nodes or several matrices, which is not read. {HOW_TO_ASSEMBLE}"
            )
    ranks = np.unique(labels, return_inverse=True)[1].reshape(labels.shape)
    # Abaqus writes one triangle of a symmetric matrix, and all of any other.
    is_whole = layout == "triplets" or has_mirrored_pair(ranks[:, 0], ranks[:, 1])
    # The negative numbers of inner nodes do not tell their place in Abaqus's own order.
    outer = labels[(labels >= 0).all(axis=1)]
    if not (is_whole or layout or is_one_sided(outer[:, 0], outer[:, 1])):
        raise ValueError(
            "its entries lie on both sides of the diagonal but none has its mirror image, so the "
            f"matrix may be symmetric or not. {HOW_TO_MIRROR}"
        )
    symmetry = "general" if is_whole else "symmetric"
    return Triplets(labels[:, 0], labels[:, 1], table[:, -1], True, symmetry)


def _by_index(table: Array, layout: str | None) -> Triplets:
    # A first line 'rows columns entries' is Matrix Market's, without its header.
    if table[0, 2] == len(table) - 1 > 1 and (table[0, :2] >= table[:, :2]).all():
        raise ValueError(
            "the first line may be an entry, or the sizes and the number of entries. Put the line "
            "'%%MatrixMarket matrix coordinate real general' above sizes, with "
            "'symmetric' for 'general' if one triangle is given; move an entry down."
        )
    if table.shape[1] == 4 and full_diagonal(table[:, 1:3]):
        elements = table[table[:, 1] == table[:, 2], 0]
        if len(np.unique(elements)) < len(elements):
            raise ValueError(
                "this looks like Abaqus's export by elements with local indices, 'element row "
                f"column value', which does not tell how the elements join. {HOW_TO_ASSEMBLE} "
                "If the lines hold complex entries, give them a Matrix Market header."
            )
    if len(table) > 1 and not table[-1].any():  # a closing line, which must not count from 0
        table = table[:-1]
    row, column = table[:, :2].T.astype(np.int64)
    values = table[:, 2] if table.shape[1] == 3 else table[:, 2] + 1j * table[:, 3]
    filled = (values != 0) & (row != column)
    is_whole = not filled.any() or has_mirrored_pair(row[filled], column[filled])
    is_triangle = not is_whole and is_one_sided(row[filled], column[filled])
    if is_triangle and layout is None:
        raise ValueError(
            "its entries lie on one side of the diagonal, so the matrix may be symmetric or "
            f"triangular. {HOW_TO_MIRROR}"
        )
    if layout == "triangle" and not (is_whole or is_triangle):
        raise ValueError(
            "its entries lie on both sides of the diagonal, so they are no triangle. Give the "
            "file a Matrix Market header, which says whether it is symmetric."
        )
    symmetry = "symmetric" if is_triangle and layout == "triangle" else "general"
    return Triplets(row, column, values, False, symmetry)


def number_together(parts: list[Triplets], shape: tuple[int, int] | None) -> list[Any]:
    """Return sparse matrices of one shape; `shape` is that of another coefficient, if any."""
    if len({part.by_node for part in parts}) > 1:
        raise ValueError("some files number nodes and some number rows. Export all in one way.")
    labels = np.unique(np.concatenate([x for part in parts for x in (part.row, part.column)]))
    if not labels.size:
        raise ValueError("the matrices have no entries, which leaves their size open. Add them.")
    if parts[0].by_node:
        labels = _all_unknowns(parts, labels)
        places = [np.searchsorted(labels, [part.row, part.column]) + 1 for part in parts]
        shape = (len(labels), len(labels))
    else:
        places = [np.array([part.row, part.column]) + (labels[0] == 0) for part in parts]
        shape = _shape(parts, places, shape)
    return [
        assemble(part.values, row, column, shape, part.symmetry)
        for part, (row, column) in zip(parts, places, strict=True)
    ]


def _all_unknowns(parts: list[Triplets], used: Array) -> Array:
    """Return the labels of all unknowns. One that no coefficient uses makes P singular."""
    shared = [part.unknowns for part in parts if part.unknowns is not None]
    labels = np.unique(np.concatenate([used, *shared]))
    if len(labels) > len(used):
        node, freedom = divmod(int(np.setdiff1d(labels, used)[0]), LARGEST_INDEX)
        warnings.warn(
            f"{len(labels) - len(used)} of the {len(labels)} unknowns, such as component {freedom} "
            f"of grid point {node}, occur only in other matrices of the file, and are zero rows "
            "and columns here. To leave them out, delete those matrices.",
            stacklevel=2,
        )
    if (stated := max(part.stated_size for part in parts)) > len(labels):
        warnings.warn(
            f"A header announces {stated} columns, but only {len(labels)} unknowns have entries "
            "and are read. The file is truncated, or the other rows and columns are zero.",
            stacklevel=2,
        )
    return labels


def _shape(
    parts: list[Triplets], places: list[Array], known: tuple[int, int] | None
) -> tuple[int, int]:
    rows, columns = map(int, np.hstack(places).max(axis=1))
    if known is not None:
        return max(rows, known[0]), max(columns, known[1])
    if any(part.symmetry != "general" for part in parts):
        return max(rows, columns), max(rows, columns)
    # As for MATLAB's spconvert, an entry in the last row and column gives the size.
    has_corner = any(((row == rows) & (column == columns)).any() for row, column in places)
    if rows != columns and not has_corner:
        raise ValueError(
            f"the entries fill {rows} rows and {columns} columns, which leaves the size open. Add "
            "an entry of value 0 in the last row and column."
        )
    return rows, columns
