"""The certificates of a polynomial that nobody has perturbed."""

from functools import cached_property
from typing import ClassVar

import numpy as np

from .._core import Side
from .._linalg import Array, norm, stored_values
from ._bounds import Bounds
from ._perturbation import Solution

# A polynomial built in double precision from singular factors is this near to singular.
SINGULAR_TO_ROUNDING = 1e-13


class Certificate(Bounds):
    """What `certify` returns: `Bounds` on the unstructured distance of Q, and the witness.

    Attributes
    ----------
    singular : bool
        Whether `backward_error` is at most 1e-13·‖Q‖.
    kernel : ndarray of shape (r+1, n)
        The best witness that was found, of norm 1, in ascending powers.
    side : {"right", "left"}
        Its side.
    """

    _FIELDS: ClassVar[dict[str, str]] = {
        "singular": "to rounding, by the witness",
        **Bounds._FIELDS,
        "upper": "a singular polynomial lies this near",
        "lower": "none lies nearer",
        "backward_error": "from Q to singularity, by the witness",
    }

    @property
    def _witness(self) -> Solution:
        assert self._evidence.found is not None
        return self._evidence.found

    @cached_property
    def upper(self) -> float:
        return self.backward_error

    @property
    def singular(self) -> bool:
        size = norm(np.array([norm(stored_values(A)) for A in self._evidence.coefficients]))
        return self.backward_error <= SINGULAR_TO_ROUNDING * size

    @property
    def kernel(self) -> Array:
        return self._witness.kernel.copy()

    @property
    def side(self) -> Side:
        return self._witness.side
