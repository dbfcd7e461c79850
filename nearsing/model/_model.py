"""The coefficients of a polynomial, with what is known of their origin."""

from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from typing import Any

from .._compat import check_format
from .._polynomial import check_polynomial, stated_tol
from ..structures import Parameters
from . import _function
from ._residual import Residual, coefficients_of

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
    >>> Model.from_function(lambda t, x, xdot: [xdot[0] - x[1], x[0] ** 2 - 4], [3, 0])[0]
    array([[ 0., -1.],
           [ 6.,  0.]])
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

    @classmethod
    def from_sympy(
        cls, equations: Any, unknowns: Any, *, at: Any = None, tolerances: Any = None
    ) -> "Model":
        """Linearise SymPy equations at a point. Above 100 × 100 the coefficients are sparse.

        Parameters
        ----------
        equations : list, or dict by name
            Each is an `Eq`, or an expression that is zero, with derivatives of any order.
        unknowns : list of functions of time, such as ``sympy.Function("x")(t)``
        at : dict, default=None
            The values of symbols, inputs, unknowns and derivatives. A derivative that it leaves
            out is 0. A linear model needs no point. An equation that lacks a value is never unmet.
        tolerances : dict, default=None
            For some symbols, a fraction of the value or a pair (lowest, highest). They give
            `parameters`. The point stays where it is when they vary.
        """
        from ._symbolic import as_text, linearise

        for name, given in (("equations", equations), ("unknowns", unknowns)):
            if isinstance(given, str | Set) or not hasattr(given, "__len__") or not len(given):
                raise TypeError(f"{name} must be a list with at least one entry, not {given!r}.")
        if not all(isinstance(given, Mapping | None) for given in (at, tolerances)):
            raise TypeError("at and tolerances must be dicts, with SymPy's symbols as their keys.")
        names = list(equations) if isinstance(equations, Mapping) else None
        equations, unknowns = list(equations.values() if names else equations), list(unknowns)
        P, unmet, parameters = linearise(equations, names, unknowns, at or {}, tolerances)
        if parameters:
            parameters._source = Model.from_sympy, *as_text(equations, unknowns, at, tolerances)
        model = cls(P, equations=names, unknowns=[x.name for x in unknowns], parameters=parameters)
        model.unmet_equations = unmet
        return model

    @classmethod
    def from_function(
        cls,
        residual: Callable[..., Any],
        x: Any,
        xdot: Any = None,
        *,
        t: float = 0.0,
        sparsity: Any = None,
        equations: Iterable[Any] | None = None,
        unknowns: Iterable[Any] | None = None,
    ) -> "Model":
        """Linearise ``residual(t, x, xdot) = 0`` at a point.

        A complex step gives derivatives that are exact to rounding, if differences confirm it.
        Otherwise they come from differences, and `tol` says how accurate they are.

        Parameters
        ----------
        residual : callable
            Returns one number for each equation. It may fail for complex or distant arguments.
        x, xdot, t : array-like of shape (n,), the same, and float
            The point. `xdot` is 0 by default.
        sparsity : matrix of shape (m, n), or a pair for x and xdot, default=None
            Nonzero where an equation depends on an unknown. The coefficients are then sparse, and
            columns that share no row cost as much as one.
        equations, unknowns : list of str, default=None
        """
        F = Residual(*_function.as_function(residual, t, x, xdot), None)
        n = len(F.point) // 2
        if isinstance(equations, list | tuple) and len(equations) != len(F.value):
            raise ValueError(
                f"residual returns {len(F.value)} values for {len(equations)} equations."
            )
        F.names = check_names("equations", equations, len(F.value), "row")
        unknowns = check_names("unknowns", unknowns, n, "column")
        J, tol = _function.linearise(F, n, sparsity)
        P = coefficients_of(J, n, sparsity is not None)
        model = cls(P, equations=F.names, unknowns=unknowns)
        model.unmet_equations, model.tol = F.unmet(J), tol
        return model

    def __len__(self) -> int:
        return len(self.coefficients)

    def __getitem__(self, power: Any) -> Any:
        return self.coefficients[power]

    def __repr__(self) -> str:
        return f"<Model of degree {len(self) - 1} and shape {self[0].shape}>"

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_format": PICKLE_FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        check_format(vars(self).pop("_format"), PICKLE_FORMAT)


def named_like(P: Any, coefficients: Any) -> Any:
    """Return the coefficients as a `Model` with the names and the accuracy of P, if P is one."""
    if not isinstance(P, Model):
        return coefficients
    model = Model(list(coefficients), equations=P.equations, unknowns=P.unknowns)
    model.unmet_equations, model.tol = P.unmet_equations, P.tol
    return model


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
