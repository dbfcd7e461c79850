"""The coefficients of a polynomial, with what is known of their origin."""

from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any

from .._compat import check_format
from .._polynomial import check_polynomial, stated_tol
from ..structures import Parameters

PICKLE_FORMAT = 1


class Model(Sequence[Any]):
    """A sequence of coefficients that carries its names. It goes wherever P does.

    Parameters
    ----------
    coefficients : array-like of shape (d+1, m, n), list of matrices, or one matrix
        Dense or sparse, in ascending order. They are copied.
    equations, unknowns : list of str, default=None
        The names of the m rows and of the n columns.
    parameters : structures.Parameters, default=None
        What `check_tolerances` varies. An estimator takes it as its `structure`.

    Attributes
    ----------
    coefficients : list of matrices
    equations, unknowns : tuple of str, or None
    parameters : structures.Parameters or None
    unmet_equations : tuple of int
        The equations that the point of a linearisation does not satisfy.
    tol : float or None
        The relative error of entries that come from differences, or from single precision.
        It is the default `tol` of `diagnose` and `certify`.

    Examples
    --------
    >>> from nearsing import Model, diagnose
    >>> model = Model([[[1, -1], [-1, 1]], [[2, -2], [0, 0]]], unknowns=["x", "y"])
    >>> model
    <Model of degree 1: 2 equations in x, y>
    """

    def __init__(
        self,
        coefficients: Any,
        *,
        equations: Iterable[Any] | None = None,
        unknowns: Iterable[Any] | None = None,
        parameters: Parameters | None = None,
    ) -> None:
        if not isinstance(parameters, Parameters | None):
            raise TypeError(
                f"parameters must be a structures.Parameters, not a {type(parameters).__name__}."
            )
        self.coefficients = check_polynomial(coefficients)
        rows, columns = self.coefficients[0].shape
        self.equations = check_names("equations", equations, rows, "row")
        self.unknowns = check_names("unknowns", unknowns, columns, "column")
        self.parameters = parameters
        self.unmet_equations: tuple[int, ...] = getattr(coefficients, "unmet_equations", ())
        self.tol = stated_tol(coefficients)

    def __len__(self) -> int:
        return len(self.coefficients)

    def __getitem__(self, power: Any) -> Any:
        return self.coefficients[power]

    def __repr__(self) -> str:
        rows, columns = self[0].shape
        names = ", ".join(self.unknowns) if self.unknowns and columns <= 10 else None
        return (
            f"<Model of degree {len(self) - 1}: {rows} equations in "
            f"{names or f'{columns} unknowns'}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_format": PICKLE_FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        check_format(vars(self).pop("_format"), PICKLE_FORMAT)


def check_names(parameter: str, given: Any, count: int, line: str) -> tuple[str, ...] | None:
    """Return the names of the rows or of the columns as text."""
    if given is None:
        return None
    if isinstance(given, str | bytes | Set | Mapping) or not isinstance(given, Iterable):
        raise TypeError(
            f"{parameter} must be a list with one name for each {line} of P, in their order, not "
            f"a {type(given).__name__}."
        )
    names = tuple(map(str, given))
    if len(names) != count:
        raise ValueError(
            f"{parameter} must have one name for each {line} of P, which is {count}, but it has "
            f"{len(names)}."
        )
    return names
