"""Linearise SymPy equations by their exact derivatives."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse

from .._derivatives import attempt, rounding
from .._linalg import Array
from ..structures import Parameters
from ._residual import Residual, coefficients_of

try:
    import sympy
    from sympy.core.function import AppliedUndef
except ImportError as error:
    raise ImportError("from_sympy needs the extra 'sympy'. Run `pip install sympy`.") from error

from ._terms import LEAVES, CompiledEquations


def linearise(
    equations: list[Any], names: Any, unknowns: list[Any], at: Mapping[Any, Any], tolerances: Any
) -> tuple[list[Any], tuple[int, ...], Parameters | None]:
    """Return the coefficients, the unmet equations, and the parameters."""
    t, n = _time_of(unknowns), len(unknowns)
    labels, funcs = names or range(len(equations)), {x.func for x in unknowns}
    equations = [_expression(e, name, funcs, t) for e, name in zip(equations, labels, strict=True)]
    atoms = set().union(*(e.atoms(*LEAVES) for e in equations))
    orders = [d.derivative_count for d in atoms if d.is_Derivative and d.expr.func in funcs]
    states = [
        sympy.Derivative(x, (t, k)) for k in range(max(orders, default=0) + 1) for x in unknowns
    ]
    leaves = [*states, *sorted(atoms - set(states), key=str)]
    compiled = CompiledEquations(equations, labels, leaves, len(states))
    is_missing = np.array([not (leaf in at or leaf.is_Derivative) for leaf in leaves])
    if missing := [str(leaves[j]) for j in sorted(compiled.needed) if is_missing[j]]:
        raise ValueError(
            f"The derivatives need a value for {', '.join(missing[:10])}. Give it in at."
        )
    point = np.array([_number(x, at.get(x, 0 if x.is_Derivative else 1)) for x in leaves])
    # A whole number among the parameters is exact: it may be an exponent, or choose a branch.
    is_exact = (point == point.round()) & (np.arange(len(point)) >= len(states))
    residual, jacobian = compiled.residual, compiled.jacobian
    F = Residual(lambda z: residual(np.where(is_exact, point, z)), point, names)
    shape, is_sparse = (len(equations), len(states)), len(equations) * n > 100**2

    def is_zero(z: Array) -> Array:
        values = jacobian(z)
        return abs(values) <= rounding(lambda w: jacobian(np.where(is_exact, z, w)), z, values)

    def assembled(z: Array, zeros: Array) -> Any:
        return scipy.sparse.coo_array(
            (np.where(zeros, 0, jacobian(z)), compiled.coords), shape=shape
        )

    J = assembled(point, is_zero(point))
    unmet = F.unmet(J, np.array([not is_missing[list(own)].any() for own in compiled.used]))
    F.refuse(~np.isfinite(J.sum(axis=1)), "has no finite derivative here. Choose another point.")
    # SymPy gives a value even at a kink, so differences check the equations that can have one.
    kinds = sympy.Abs, sympy.sign, sympy.Heaviside, sympy.Piecewise, sympy.Min, sympy.Max
    if (is_piecewise := np.array([e.has(*kinds) for e in equations])).any():
        is_wrong = F.contradicts(J, np.arange(len(states)), 1e3, is_piecewise)
        F.refuse(is_wrong, "changes its branch at this point. Choose a point beside it.")
    found = coefficients_of(J, n, is_sparse), () if is_missing[:n].all() else unmet
    if tolerances is None:
        return *found, None

    for key in tolerances:
        if key not in at or key not in leaves[len(states) :]:
            raise ValueError(
                f"{key!r} has a tolerance, so it must be a symbol of the equations, and in at."
            )
    varied, moved = {str(key): leaves.index(key, len(states)) for key in tolerances}, point.copy()
    for j, fraction in zip(
        varied.values(), np.random.default_rng(0).random(len(varied)), strict=True
    ):
        moved[j] += 1e-3 * fraction * (point[j] or 1)
    zeros = is_zero(point) & is_zero(moved)  # R1 - R2 is zero only at the nominal values

    def build(**values: float) -> list[Any]:
        z = point.copy()
        z[[varied[name] for name in values]] = list(values.values())
        return coefficients_of(assembled(z, zeros), n, is_sparse)

    values = {name: point[j] for name, j in varied.items()}
    by_name = {str(key): tolerance for key, tolerance in tolerances.items()}
    return *found, Parameters.from_function(build, values, by_name)


def as_text(equations: list[Any], unknowns: list[Any], at: Any, tolerances: Any) -> tuple[str, Any]:
    """Return the arguments in a form that any later Python and SymPy can read."""
    at = {key: number for key, x in at.items() if math.isfinite(number := attempt(float, x, 0.0))}
    numbers = list(map(float, at.values())), [np.asarray(x).tolist() for x in tolerances.values()]
    return sympy.srepr([equations, unknowns, list(at), list(tolerances)]), numbers


def _time_of(unknowns: list[Any]) -> Any:
    for x in unknowns:
        is_function = isinstance(x, AppliedUndef) and len(x.args) == 1 and x.args[0].is_Symbol
        if not is_function or x.args != unknowns[0].args:
            raise ValueError(
                f"The unknown {x} is not a function of time. Make each as sympy.Function('x')(t), "
                "with the same symbol t."
            )
    if not unknowns or len(set(unknowns)) < len(unknowns):
        raise ValueError("unknowns must list each unknown once, and at least one.")
    return unknowns[0].args[0]


def _expression(equation: Any, name: Any, funcs: set[Any], t: Any) -> Any:
    """Return the equation as an expression that vanishes, with derivatives of functions alone."""
    e = equation.lhs - equation.rhs if isinstance(equation, sympy.Eq) else equation
    e = sympy.S(e) if type(e) in (int, float) else e
    if not isinstance(e, sympy.Expr) or e.is_Matrix:
        raise TypeError(f"Equation {name} must be a scalar expression or Eq(a, b), not {e!r}.")
    e = e.xreplace({d: d.doit() for d in e.atoms(sympy.Derivative) if d.expr.func not in funcs})
    for part in e.atoms(AppliedUndef, sympy.Integral, sympy.Subs):
        inside = {x.func for x in part.atoms(AppliedUndef)}
        if part.args != (t,) and inside & funcs:
            raise ValueError(
                f"Equation {name} holds {part}. A delay, an integral or an undefined function of "
                f"an unknown has no matrix polynomial. Write it by unknowns at {t} alone."
            )
    return e


def _number(key: Any, value: Any) -> float:
    if not math.isfinite(number := attempt(float, value, 0.0)):
        raise ValueError(f"The value of {key} in at must be a finite real number, not {value!r}.")
    return number
