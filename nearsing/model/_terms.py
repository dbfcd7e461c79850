"""Differentiate and compile SymPy equations term by term.

SymPy takes milliseconds for each derivative. A large model repeats a few forms of term with other
symbols and numbers, so each form is treated once.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
import sympy
from sympy.core.function import AppliedUndef

from .._linalg import Array

LEAVES = sympy.Symbol, sympy.Indexed, AppliedUndef, sympy.Derivative


class _Form(NamedTuple):
    value: Any
    slopes: Any  # by each of its states
    needed: list[int]  # the arguments that the slopes depend on


class CompiledEquations:
    """Functions of z, the values of the leaves. The first `states` leaves are differentiated by."""

    def __init__(self, equations: list[Any], labels: Any, leaves: list[Any], states: int) -> None:
        place, form_of = {leaf: j for j, leaf in enumerate(leaves)}, cache(_form)
        self._terms: list[tuple[_Form, Array]] = []
        self.needed, self.used = set[int](), [set[int]() for _ in equations]
        rows, entries = [], []
        for i, equation in enumerate(equations):
            for term in sympy.Add.make_args(equation):
                # With a symbol as its exponent, a power would have no derivative at 0.
                exponents = {
                    x for power in term.atoms(sympy.Pow) for x in power.exp.atoms(sympy.Float)
                }
                own = [x for x in dict.fromkeys(_arguments(term)) if x not in exponents]
                where = [place.setdefault(x, len(place)) for x in own]
                pattern = term.xreplace({x: _slot(k) for k, x in enumerate(own)})
                if not (form := form_of(pattern, tuple(j < states for j in where))):
                    raise ValueError(
                        f"SymPy cannot differentiate equation {labels[i]}. Use from_function."
                    )
                self._terms.append((form, np.array(where, int)))
                self.used[i].update(j for j in where if j < len(leaves))
                self.needed.update(where[k] for k in form.needed if where[k] < len(leaves))
                rows.append(i)
                entries += [(i, j) for j in where if j < states]
        self._numbers = np.array(list(place)[len(leaves) :], float)
        coords, entry = np.unique(np.reshape(entries, (-1, 2)), axis=0, return_inverse=True)
        self.coords = tuple(coords.astype(int).T)
        self._sums = _summation(rows, len(equations)), _summation(entry.ravel(), len(coords))

    @np.errstate(all="ignore")
    def residual(self, z: Array) -> Array:
        z = np.append(z, self._numbers)
        return np.asarray(self._sums[0] @ np.array([f.value(*z[k]) for f, k in self._terms]))

    @np.errstate(all="ignore")
    def jacobian(self, z: Array) -> Array:
        """Return the entries at `coords`."""
        z = np.append(z, self._numbers)
        return np.asarray(
            self._sums[1] @ np.array([x for f, k in self._terms for x in f.slopes(*z[k])])
        )


def _arguments(part: Any) -> Iterator[Any]:
    """Yield its symbols, functions of time, derivatives and decimals."""
    if isinstance(part, (*LEAVES, sympy.Float)):
        yield part
    else:
        for inner in part.args:
            yield from _arguments(inner)


@cache
def _slot(k: int) -> Any:
    return sympy.Symbol(f"z{k}", real=True)


def _form(pattern: Any, is_state: tuple[bool, ...]) -> _Form | None:
    # Code is printed with the digits of each Float, and the usual 15 do not give back a double.
    pattern = pattern.xreplace({x: sympy.Float(x, 20) for x in pattern.atoms(sympy.Float)})
    slots = [_slot(k) for k in range(len(is_state))]
    slopes = [pattern.diff(z) for z, own in zip(slots, is_state, strict=True) if own]
    if any(slope.has(sympy.Derivative) for slope in slopes):
        return None
    modules = [{"DiracDelta": lambda *_: 0.0}, "scipy", "numpy"]
    value, slope = (sympy.lambdify(slots, e, modules, docstring_limit=0) for e in (pattern, slopes))
    return _Form(value, slope, [k for k, z in enumerate(slots) if any(e.has(z) for e in slopes)])


def _summation(targets: Any, count: int) -> Any:
    where = np.array(targets, int), np.arange(len(targets))
    return scipy.sparse.csr_array((np.ones(len(targets)), where), (count, len(targets)))
