"""The kernel method: the cost of a kernel vector of fixed degree, and Newton's method on it."""

from ._cost import KernelCost
from ._gram import FIRMEST_START, Gram, GramSolver, Penalty, largest_by_equation
from ._newton import penalty_levels
from ._penalised import PenalisedSolver
from ._trilinear import Trilinear
from ._uniform import Mixing, OpenChange, UniformSolver, is_uniform, joined, split

__all__ = [
    "FIRMEST_START",
    "Gram",
    "GramSolver",
    "KernelCost",
    "Mixing",
    "OpenChange",
    "PenalisedSolver",
    "Penalty",
    "Trilinear",
    "UniformSolver",
    "is_uniform",
    "joined",
    "largest_by_equation",
    "penalty_levels",
    "split",
]
