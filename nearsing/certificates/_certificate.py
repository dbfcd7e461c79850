"""The certificates of a polynomial that nobody has perturbed."""

from functools import cached_property
from typing import ClassVar

from ..polynomial import Array, Side
from ._backward import Answer
from ._bounds import Bounds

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
    _answer: Answer

    @cached_property
    def upper(self) -> float:
        return self.backward_error

    @property
    def singular(self) -> bool:
        return self.backward_error <= self._unscaled(SINGULAR_TO_ROUNDING * self._problem.norm)

    @property
    def kernel(self) -> Array:
        return self._answer.kernel.copy()

    @property
    def side(self) -> Side:
        return self._answer.side
