"""Run scikit-learn's parameter searches on one polynomial."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.model_selection import BaseCrossValidator

from ._linalg import Array

__all__ = ["WholePolynomial"]


class WholePolynomial(BaseCrossValidator):
    """A `cv` with one split, which fits and scores on the whole polynomial.

    The first axis of P holds powers, not samples, so an ordinary splitter would cut the
    polynomial into pieces that mean nothing.

    Examples
    --------
    >>> from nearsing.datasets import load_paper_example
    >>> list(WholePolynomial().split(load_paper_example("monic")))
    [(array([0, 1, 2]), array([0, 1, 2]))]
    """

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[tuple[Array, Array]]:
        """Yield every index along the first axis of the polynomial X, to fit and to score."""
        # One matrix alone is indexed by its rows, and a sparse one has no len().
        count = X.shape[0] if hasattr(X, "shape") else len(X)
        yield np.arange(count), np.arange(count)

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Return 1."""
        return 1
