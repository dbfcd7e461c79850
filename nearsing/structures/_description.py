"""A user's polynomial with what may move in it, checked, and before any storage is chosen."""

from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import scipy.sparse

from ._definite import linear_form
from ._named import FIXED, Complex, Definite, Neighbour, Real, Zeros
from ._objects import Structure
from ._parameters import Parameters, directions_of, reach_of
from ._parse import Specification, parse
from ._uncertainty import parse_uncertainty


@dataclass(frozen=True, eq=False)
class Description:
    """The coefficients, their linear structure, and their uncertainties: numbers or matrices."""

    coefficients: list[Any]
    specification: Specification
    uncertainties: list[Any]
    directions: dict[Any, Any] | None = None  # those of `Parameters`
    is_definite: bool = False  # then the coefficients are the parts of `linear_form`

    @cached_property
    def _masks(self) -> list[list[Any]]:
        """For each power, the sparse masks that all must allow an entry to move."""
        masks = []
        for k, (A, U) in enumerate(zip(self.coefficients, self.uncertainties, strict=True)):
            rules = (rule for rule, powers, _ in self.specification.constraints if k in powers)
            masks.append([rule.mask(k, A) for rule in rules if isinstance(rule, Zeros)])
            if not isinstance(U, float):
                masks[k].append(scipy.sparse.csr_array(U > 0))
            elif U == 0:
                masks[k].append(FIXED.mask(k, A))
        return masks

    @cached_property
    def movable(self) -> list[Any]:
        """For each power a sparse mask of the entries that may move, or None for all of them."""
        masks = [reduce(lambda a, b: a.multiply(b), own) if own else None for own in self._masks]
        if any(getattr(rule, "reverse", False) for rule, _, _ in self.specification.constraints):
            # An entry that is tied to a fixed one is fixed.
            pairs = zip(masks, masks[::-1], strict=True)
            masks = [
                other.T.tocsr() if own is None and other is not None else own
                for own, other in pairs
            ]
        return masks

    @property
    def stays_sparse(self) -> bool:
        """Whether P is sparse, and the user expects a sparse perturbation."""
        return all(
            scipy.sparse.issparse(A)
            and (scipy.sparse.issparse(U) or any(not (mask > (A != 0)).nnz for mask in own))
            for A, U, own in zip(self.coefficients, self.uncertainties, self._masks, strict=True)
        )

    @property
    def needs_every_entry(self) -> str | None:
        """The name of a structure that is known only on dense arrays, if there is one."""
        for rule, powers, label in self.specification.constraints:
            spreads = isinstance(rule, Neighbour) and any(self.movable[k] is None for k in powers)
            if spreads or isinstance(rule, Structure):
                return label
        return None

    @property
    def is_restricted(self) -> bool:
        """Whether anything but the field is constrained, or entries differ in uncertainty."""
        rules = (rule for rule, _, _ in self.specification.constraints)
        is_free = all(isinstance(rule, Real | Complex) for rule in rules)
        return not is_free or any(mask is not None for mask in self.movable)

    @cached_property
    def complex_powers(self) -> set[int]:
        """The powers whose perturbation may be complex: the field follows the data."""
        blocks, powers_with = len(self.coefficients), self.specification.powers_with
        if self.directions is not None:
            return set(range(blocks * any(S.dtype.kind == "c" for S in self.directions.values())))
        is_complex = self.coefficients[0].dtype.kind == "c"
        return (set(range(blocks)) if is_complex else powers_with(Complex)) - powers_with(Real)


def describe(coefficients: list[Any], structure: Any, uncertainty: Any) -> Description:
    """Check a structure and an uncertainty against checked coefficients."""
    blocks, shape = len(coefficients), coefficients[0].shape
    if isinstance(structure, Parameters):
        if uncertainty is not None:
            raise ValueError(
                "Parameters stands alone: each direction already holds its own uncertainty. Leave "
                "uncertainty out, and scale the directions."
            )
        directions = directions_of(structure, blocks, shape)
        return Description(
            coefficients, parse(None, blocks, shape), reach_of(directions, blocks), directions
        )
    specification = parse(structure, blocks, shape)
    uncertainties = parse_uncertainty(uncertainty, coefficients)
    if not specification.powers_with(Definite):
        return Description(coefficients, specification, uncertainties)
    parts, symmetries, uncertainties = linear_form(coefficients, specification, uncertainties)
    return Description(parts, parse(symmetries, len(parts), shape), uncertainties, is_definite=True)
