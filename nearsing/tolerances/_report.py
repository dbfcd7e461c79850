"""What `check_tolerances` returns, and its report in plain sentences."""

import math
from dataclasses import dataclass
from typing import Any

from .._compat import check_format
from ..diagnosis import as_html, listed, printable, wrapped


@dataclass(frozen=True)
class Failure:
    """The first failure of one kind, in multiples of the tolerances.

    Attributes
    ----------
    lower, upper : float
        Proved: there is none below `lower`. One was found at `upper`, or that is inf. Both are 0
        if any change of some parameter moves an eigenvalue away from that point. They are 0 and
        inf where nothing was decided.
    corner : dict or None
        That failure: by how many of its tolerances each parameter moves. The largest is `upper`.
    values : dict or None
        The same in physical values, if the parameters have any.
    effects : dict or None
        Each parameter's part in that failure, to first order.
    """

    lower: float
    upper: float
    corner: dict[Any, float] | None = None
    values: dict[Any, float] | None = None
    effects: dict[Any, float] | None = None

    def ranked(self) -> list[Any]:
        """Return the names of the parameters that matter, the most important first."""
        sizes = {name: round(abs(x), 5) for name, x in (self.effects or {}).items()}
        return sorted(filter(sizes.get, sizes), key=lambda name: -sizes[name])


@dataclass(frozen=True, repr=False)
class ToleranceReport:
    """What `check_tolerances` returns. It prints as a report.

    Attributes
    ----------
    zero : Failure
        One more eigenvalue reaches 0: the steady state is lost, or a structure buckles.
    infinity : Failure
        One reaches infinity: a state is lost, and the index may rise.
    is_linear : bool
        Whether the model is linear in its parameters. If not, `lower` holds to first order only.
    degree : int
        That of P. For a single matrix both failures are the same: it is singular.
    """

    zero: Failure
    infinity: Failure
    is_linear: bool
    degree: int

    @property
    def is_safe(self) -> bool | None:
        """Whether neither failure lies within the tolerances, or None if that is not decided."""
        if min(self.zero.upper, self.infinity.upper) <= 1:
            return False
        return True if self.is_linear and min(self.zero.lower, self.infinity.lower) > 1 else None

    def __repr__(self) -> str:
        headline = {
            True: "The model is safe within its tolerances.",
            False: "The model can fail within its tolerances.",
            None: "No failure was found within the tolerances, but none is ruled out.",
        }[self.is_safe]
        zero = "an eigenvalue reaches 0" if self.degree else "the matrix is singular"
        lines = [self._sentence(self.zero, zero, "moves an eigenvalue away from 0")]
        if self.degree:
            other = self._sentence(self.infinity, "an eigenvalue reaches infinity", "adds a state")
            lines += [other, "Oscillating instability is not covered."]
        return wrapped([headline, *("  " + line for line in lines)])

    def _sentence(self, failure: Failure, event: str, at_once: str) -> str:
        names, lower = failure.ranked(), failure.lower
        if not failure.upper:
            return f"Any change of {listed([printable(str(name)) for name in names])} {at_once}."
        if lower == math.inf:
            return (
                f"{'At' if self.is_linear else 'To first order, at'} no multiple of them {event}."
            )
        # Rounding down keeps the sentence true.
        unit = 10.0 ** (math.floor(math.log10(lower or 1)) - 2)
        basis = "proved" if self.is_linear else "to first order"
        bound = f"{basis}: not below {math.floor(lower / unit) * unit:.3g}"
        if failure.corner is None:
            return f"No corner was found at which {event} ({bound if lower else 'undecided'})."
        form, numbers = ("{} = {:.5g}", failure.values) if failure.values else ("{} {:+.3g}", None)
        moves = [form.format(printable(str(x)), (numbers or failure.corner)[x]) for x in names]
        return f"At {failure.upper:.3g} of them {event} ({bound}), with {listed(moves)}."

    _repr_html_ = as_html

    def __bool__(self) -> bool:
        raise TypeError("A ToleranceReport is neither true nor false. Test its is_safe.")

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"zero": vars(self.zero), "infinity": vars(self.infinity), "format": 1}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(
            state, zero=Failure(**state["zero"]), infinity=Failure(**state["infinity"])
        )
        check_format(vars(self).pop("format"), 1)
