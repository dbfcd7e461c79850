"""The symmetries of a problem, decided entry by entry.

Proofs and skipped sides rest on these facts. So no norm and no random probe decides them: either
would overlook a small entry beside a large one. A space is judged by its frame F, one coordinate at
a time.
"""

from dataclasses import replace
from itertools import product, starmap
from typing import Any

import numpy as np
import scipy.sparse

from .._core import Space, Symmetries
from .._linalg import EPS, Array
from .._polynomial import Layout, Positions
from ._named import Mirror

# Two entries are one if they differ by this fraction. Every lower bound allows for that much.
LAST_BITS = 2 * EPS


def symmetries_of(spaces: list[Space], tolerance: float) -> Symmetries:
    """Return the symmetries that each coefficient has in every member of all these spaces."""
    blocks = spaces[0].layout.blocks
    found = np.ones((3, blocks), bool)
    for space in spaces:
        layout = space.layout
        if space.ties is None:  # of independent entries only a real diagonal has a symmetry
            power, row, column = (index[space.support.ravel()] for index in layout.positions())
            found[0, power[(row != column) | (space.parts == 2)]] = found[1:, power] = False
            continue
        F, power = space.entry_frame(), layout.positions().power
        for holds, sign, conjugate in zip(found, (1, -1, -1), (True, True, False), strict=True):
            image = _mapped(layout, F, Mirror(sign, conjugate))
            holds[power[_differences(F, image, tolerance).row]] = False
    return Symmetries(*found)


def is_mirrored(layout: Layout, P: Array, spaces: list[Space]) -> bool:
    """Whether each left kernel costs what some right kernel does.

    That is so if one transposition maps P to itself and each space onto itself.
    """
    if layout.rows != layout.columns:
        return False
    # The transpositions that keep P singular or regular. Its largest entry alone rules out most.
    where = Positions(*(x[[np.abs(P).argmax()]] if P.size else x for x in layout.positions()))
    largest, either = P.ravel()[layout.locate(where)], (False, True)
    rules = starmap(Mirror, product((1, -1), either[: 1 + np.iscomplexobj(P)], either, either))
    return any(
        np.allclose(rule.image(P, where, layout), largest, 2 * LAST_BITS, 0)
        and _is_fixed(layout, P, rule)
        and all(_is_invariant(space, rule) for space in spaces)
        for rule in rules
    )


def _is_invariant(space: Space, transposition: Mirror) -> bool:
    """Whether the map at most reorders and negates the coordinates."""
    if space.ties is None:  # signs and conjugation keep the cost of independent entries
        plain = replace(transposition, sign=1, alternate=False)
        return not space.weights.any() or _is_fixed(space.layout, space.weights, plain)
    F = space.entry_frame()
    image = _mapped(space.layout, F, transposition)
    return not _differences(_in_order(F), _in_order(image), LAST_BITS).nnz


def _is_fixed(layout: Layout, X: Array, transposition: Mirror) -> bool:
    return np.allclose(transposition.image(X, layout.positions(), layout), X.ravel(), LAST_BITS, 0)


def _mapped(layout: Layout, F: Any, transposition: Mirror) -> Any:
    """Map each column of F. An entry whose mirror image is not stored becomes 0."""
    partners, sign, conjugate = transposition.partners(layout.positions(), layout)
    source = layout.locate(partners)
    stored = np.flatnonzero(source >= 0)
    entries = (sign * np.ones(len(source)))[stored], (stored, source[stored])
    image = scipy.sparse.csr_array(entries, shape=(len(source), len(source))) @ F
    return image.conj() if conjugate else image


def _differences(F: Any, G: Any, tolerance: float) -> Any:
    """Return the places where two sparse matrices differ by more than a fraction of the first."""
    return scipy.sparse.coo_array(abs(F - G) > tolerance * abs(F))


def _in_order(F: Any) -> Any:
    """Sort the columns by their first entries, and make those positive."""
    F = scipy.sparse.csc_array(F, copy=True)
    F.eliminate_zeros()
    F.sort_indices()
    filled = np.diff(F.indptr) > 0
    first, rows = np.ones(F.shape[1], F.dtype), np.zeros(F.shape[1], int)
    first[filled], rows[filled] = F.data[F.indptr[:-1][filled]], F.indices[F.indptr[:-1][filled]]
    is_imaginary = first.real == 0
    F.data *= np.repeat(np.sign(np.where(is_imaginary, first.imag, first.real)), np.diff(F.indptr))
    return F[:, np.lexsort((is_imaginary, rows))]
