"""Choose dense or sparse storage for a fit, refuse what is too large, and resolve the structure."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from .._layouts import pack, unpack
from .._memory import require_memory
from ..polynomial import SPHERE_OVERSAMPLING, Array
from ..solvers._interface import Settings
from ..structures._parse import parse
from ..structures._problem import Problem
from ..structures._resolve import is_mirrored, resolve, symmetries_lacked

# Bytes for each entry of a dense P: its copies and factors, and a structure's index arrays.
PLAIN_BYTES, STRUCTURED_BYTES = 120, 500
# Bytes for each entry of P at each sample point: two complex iterates and their factors.
SAMPLE_BYTES = 96
# The same for the explicit Jacobian, for each coefficient: two rows of two real coordinates.
JACOBIAN_BYTES = 32


class Setup(NamedTuple):
    """A problem, the settings for its solver, and how to hand its arrays back."""

    problem: Problem
    settings: Settings
    sparse_output: bool
    real_output: bool
    symmetries_lacked: list[str]

    def to_user(self, X: Array) -> Array:
        """Return an array of the problem in the units and the form of P."""
        return unpack(self.problem.layout, X * self.problem.scale, sparse=self.sparse_output)


def set_up(coefficients: list[Any], structure: Any, settings: Settings) -> Setup:
    """Build the problem for checked coefficients."""
    blocks, size = len(coefficients), coefficients[0].shape[0]
    specification = parse(structure, blocks, size)
    all_sparse = all(scipy.sparse.issparse(A) for A in coefficients)
    sparse_output = all_sparse and specification.keeps_pattern(coefficients)
    constant = settings.common_kernel or blocks == 1
    sparse = sparse_output and constant and not specification.has_objects
    if not sparse:
        points = SPHERE_OVERSAMPLING * ((blocks - 1) * size + 1)
        if isinstance(settings.sample_points, np.ndarray):
            points = len(settings.sample_points)
        _require_dense_memory(blocks, size, 0 if constant else points, specification.restricts)
    layout, P = pack(coefficients, sparse=sparse)
    lacked = symmetries_lacked(specification, layout, P)
    if is_mirrored(specification, layout, lacked):
        settings = replace(settings, sides=settings.sides[:1])
    return Setup(
        Problem.scaled(P, resolve(specification, layout, P)),
        settings,
        sparse_output,
        not specification.complex_powers(blocks, complex_data=P.dtype.kind == "c"),
        lacked,
    )


def _require_dense_memory(blocks: int, size: int, points: float, structured: bool) -> None:
    per_entry = blocks * (STRUCTURED_BYTES if structured else PLAIN_BYTES)
    per_entry_and_point = SAMPLE_BYTES + structured * blocks * JACOBIAN_BYTES
    require_memory(
        size**2 * (per_entry + points * per_entry_and_point),
        f"A dense fit with n = {size} and d = {blocks - 1}",
        'Use NearestCommonKernel(structure="sparsity") on scipy.sparse coefficients, which '
        "stays sparse",
    )
