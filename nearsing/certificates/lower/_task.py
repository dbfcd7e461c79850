"""What the stages of a lower bound are told, and what they hand on to each other."""

import math
from dataclasses import dataclass, field
from functools import cached_property

from ..._core import Symmetries
from ..._linalg import Array, SigmaBounds
from ._blocks import Blocks, split
from ._peak_row import Peaks
from ._uncertain import UncertainPolynomial


@dataclass(eq=False)
class Task:
    """Bound the cost of giving P a right kernel: a constant one, or one of any degree.

    Only the first four fields enter a proof. The others steer the searches.
    """

    P: UncertainPolynomial
    is_constant: bool
    symmetries: Symmetries | None = None  # of every Δ
    has_parameters: bool = False  # whether P's frame holds directions that may have low rank

    has_ties: bool = False  # whether P's frame holds more than a symmetry of whole coefficients
    is_mirrored: bool = False  # whether Pᵀ would give the same bounds
    is_block: bool = False  # whether P is a diagonal block already

    lower: float = 0.0  # a stage that cannot beat this may return any less
    target: float = math.inf  # no more is needed
    is_quick: bool = False  # whether the first start is still to come
    granted: dict[str, float] = field(default_factory=dict)  # each stage's fraction of the budget
    best_stage: str | None = None  # for the log
    scale: float = 1.0  # to the user's units, for the log
    vectors: tuple[Array, ...] = ()  # near a kernel
    point: complex = 1  # the best that is known
    factored: dict[complex, SigmaBounds] = field(default_factory=dict)  # by point
    peaks: dict[UncertainPolynomial, Peaks] = field(default_factory=dict)  # of P, Pᵀ or the stack

    @property
    def enough(self) -> float:
        """The bound that counts as meeting the target; solvers stop at a wider gap."""
        return (1 - 5e-8) * self.target

    @property
    def is_patterned(self) -> bool:
        """Whether a bound can gain by telling the entries of a coefficient apart."""
        return self.has_ties or not self.P.is_uniform

    @cached_property
    def blocks(self) -> Blocks | None:
        """The diagonal blocks, if the pattern has several."""
        return None if self.is_block else split(self.P)
