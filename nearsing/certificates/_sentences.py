"""A verdict in plain words."""

import numpy as np

from ..rank import Balance, Verdict, Witness


def sentence(verdict: Verdict, tol: float, balance: Balance, witness: Witness | None) -> str:
    """Return what is proved, and where the witness lies if it shows Q singular in some sense."""
    by_entry = f"no change of each entry by the fraction {tol:.2g} of itself makes it singular"
    radius = f"{tol:.2g} times its norm" + (", once it is balanced" if balance else "")
    if verdict == "regular":
        in_norm = f"no change of {radius} makes it singular"
        return f"Q is regular: {by_entry if balance else in_norm}."
    is_near = witness is not None and witness.judged_error(bool(balance)) <= tol
    if verdict == "undecided" and is_near:
        return (
            f"Q is undecided: it is ill conditioned. A singular polynomial lies within {radius}, "
            "but no gap sets its smallest singular values apart from the others."
        )
    if verdict == "undecided":
        return (
            f"Q is undecided: it was proved neither regular nor singular within {radius}. "
            "A larger or a smaller tol may decide it."
        )
    where = f" The witness lies in {_lines(witness)}." if witness and is_near else ""
    if verdict == "singular":
        return f"Q is singular, to within {radius}.{where} For the causes, use diagnose(Q)."
    return (
        f"Q is badly scaled: {by_entry}. It is regular if its small entries are data, as "
        f"balance=True declares, and may be singular if they are rounding noise.{where}"
    )


def _lines(witness: Witness) -> str:
    """Name the columns that a right kernel combines, or the rows that a left one does."""
    sizes = np.abs(witness.kernel).max(axis=0) if witness.sizes is None else witness.sizes
    count = int((sizes > 1e-10 * sizes.max()).sum())  # the others are noise, or as good as
    largest = np.argsort(-sizes, kind="stable")[: min(count, 8)]
    *others, last = map(str, sorted(largest))
    names = f"{', '.join(others)} and {last}" if others else last
    kind = ("column" if witness.side == "right" else "row") + "s" * (count > 1)
    lines = f"{kind} {names}" if count == len(largest) else f"{count} {kind}, chiefly {names}"
    return f"{lines} (counted from 0)"
