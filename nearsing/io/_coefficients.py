"""Make matrices of one shape from the terms, and name the variable at fault."""

from typing import Any

import numpy as np
import scipy.sparse

from ._terms import ZERO, Term
from ._triplets import Triplets, number_together
from ._variables import is_matrix


def to_matrices(terms: list[Term]) -> list[Any]:
    """Return a dense or sparse matrix for each term."""
    terms = _with_triplets_numbered(terms)
    first, *others = stored = [term for term in terms if is_matrix(term.value)]
    for term in others:
        if term.value.shape != first.value.shape:
            raise ValueError(
                f"{term.label} is {_size(term)} but {first.label} is {_size(first)}, and the "
                "coefficients must all have one shape. A zero one is written 0 among the variables."
            )
    for label, value, _ in stored:
        if not np.isfinite(value.tocsr().data if scipy.sparse.issparse(value) else value).all():
            raise ValueError(f"{label} holds NaN or inf. Every entry must be finite.")
    sparse = any(scipy.sparse.issparse(term.value) for term in stored)
    matrices = [
        term.value if is_matrix(term.value) else _constant(term, first, sparse) for term in terms
    ]
    # A factor, because a logical or unsigned matrix has no negative of its own type.
    return [
        A * np.float64(-1) if term.negated else A for A, term in zip(matrices, terms, strict=True)
    ]


def _with_triplets_numbered(terms: list[Term]) -> list[Term]:
    listed = [term.value for term in terms if isinstance(term.value, Triplets)]
    if not listed:
        return terms
    shape = next((term.value.shape for term in terms if is_matrix(term.value)), None)
    matrices = iter(number_together(listed, shape))
    return [
        term._replace(value=next(matrices)) if isinstance(term.value, Triplets) else term
        for term in terms
    ]


def _constant(term: Term, like: Term, sparse: bool) -> Any:
    rows, columns = like.value.shape
    if term.value == ZERO:
        matrix = scipy.sparse.csr_array((rows, columns))
    elif rows == columns:
        matrix = scipy.sparse.eye_array(rows, format="csr")
    else:
        raise ValueError(f"I is square, but {like.label} is {_size(like)}. Save the matrix meant.")
    return matrix if sparse else matrix.toarray()


def _size(term: Term) -> str:
    return "{}x{}".format(*term.value.shape)
