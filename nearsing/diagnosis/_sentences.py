"""A diagnosis in plain sentences."""

import math
import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from .._linalg import Array
from ._causes import Cause

# Lists are cut after this many causes, and this many names or numbers.
MOST_CAUSES, MOST_ITEMS = 5, 8
LINE_WIDTH = 88
# A part of an eigenvalue below this fraction of the whole is not printed.
UNPRINTED = 1e-9


def report_text(
    fields: dict[str, Any], shape: tuple[int, int], tol: float, flag: str = "tol="
) -> str:
    """Return the report on the fields that are given. `flag` is how the reader sets tol."""
    lines = [
        _headline(fields, shape, f"{flag}{tol:.2g}"),
        *_dropped(fields, flag),
        *_causes(fields, "undetermined_unknowns", "columns_to_drop"),
        *_causes(fields, "dependent_equations", "rows_to_drop"),
        *_structure(fields),
        *_margin(fields, flag),
    ]
    wrapper = textwrap.TextWrapper(LINE_WIDTH, break_long_words=False, break_on_hyphens=False)
    wrapper.subsequent_indent = " " * 4
    return "\n".join(map(wrapper.fill, lines))


def printable(name: str) -> str:
    """Return a name with its control characters spelled out, so that no terminal obeys them."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in name)


def dropped_sentence(
    entries: list[tuple[int, ...]], effect: str, keep: str = "balance=True"
) -> str:
    places = _listed([f"A{power}[{row}, {column}]" for power, row, column in entries], 3)
    return (
        f"Tiny entries were taken for rounded zeros: {places}. With them {effect}; {keep} keeps "
        "them."
    )


def _dropped(fields: dict[str, Any], flag: str) -> Iterator[str]:
    if entries := fields.get("dropped_entries"):
        keep = "--balance" if flag.startswith("--") else "balance=True"
        yield "  " + dropped_sentence(entries, fields.get("dropped_effect", "it differs"), keep)


def _headline(fields: dict[str, Any], shape: tuple[int, int], tol: str) -> str:
    (rows, columns), verdict, rank = shape, fields["verdict"], fields.get("normal_rank")
    if fields.get("is_ill_conditioned"):
        return (
            f"The model is ill conditioned, and undecided at {tol}. Its smallest singular values "
            "are that small, but no gap sets them apart, as it would for a missing support."
        )
    sizes = "" if rank is None else f": rank {rank} of {min(shape)}"
    if rows != columns:
        sizes += f", with {_count(rows, 'equation')} in {_count(columns, 'unknown')}"
    if verdict == "undecided":
        return f"The model is undecided at {tol}{sizes}. A larger or smaller one may decide it."
    if verdict == "badly scaled":
        return f"The model is badly scaled{sizes}. It is regular if its small entries are data."
    if verdict == "regular" and rows != columns:
        return f"The model is not square{sizes}."
    return f"The model is {verdict}{sizes}."


def _causes(fields: dict[str, Any], name: str, drops: str) -> Iterator[str]:
    sentence = _dependent if name == "dependent_equations" else _undetermined
    if name not in fields:
        yield f"  The {name.replace('_', ' ')} were not sought, or are too many to find."
        return
    for cause, drop in zip(fields[name][:MOST_CAUSES], fields[drops], strict=False):
        labels = [printable(str(label)) for label in cause.names or cause.indices]
        yield "  " + sentence(cause, labels, labels[cause.indices.index(drop)])
    if (more := len(fields[name]) - MOST_CAUSES) > 0:
        yield f"  And {more} more in {name}."


def _undetermined(cause: Cause, labels: list[str], drop: str) -> str:
    noun = "" if cause.names else "unknown "
    if len(labels) == 1:
        return f"Undetermined: {noun}{drop} appears in no equation. Remove it, or add its equation."
    how = (
        "move together"
        if cause.weights is not None
        else "move together, in a ratio that depends on λ"
    )
    subject = _listed(labels) if cause.names else f"unknowns {_listed(labels)}"
    return f"Undetermined: {subject} can {how}. Fix one of them, such as {drop}."


def _dependent(cause: Cause, labels: list[str], drop: str) -> str:
    if len(labels) == 1:
        return f"Dependent: equation {drop} is empty. Drop it."
    how = "" if cause.weights is not None else ", with their derivatives"
    return (
        f"Dependent: equations {_listed(labels)} follow from each other{how}. "
        f"Drop one, such as {drop}."
    )


def _structure(fields: dict[str, Any]) -> Iterator[str]:
    if (values := fields.get("eigenvalues")) is not None:
        yield f"Finite eigenvalues: {_listed(_numbers(values)) or 'none'}"
    for name, title in (
        ("right_indices", "Right minimal indices"),
        ("left_indices", "Left minimal indices"),
        ("infinite_blocks", "Blocks at infinity"),
    ):
        if counts := Counter(fields.get(name) or ()):
            items = [f"{k} ({n} times)" if n > 1 else str(k) for k, n in counts.items()]
            yield f"{title}: {_listed(items)}"
    if fields.get("index") is not None:
        yield f"Index: {fields['index']}"


def _margin(fields: dict[str, Any], flag: str) -> Iterator[str]:
    # The margin is that of P as given, and would mislead beside fields that are not.
    if (margin := fields.get("margin")) and not fields.get("dropped_entries"):
        # Rounding down keeps the sentence true.
        unit = 10.0 ** (math.floor(math.log10(margin)) - 1)
        shown = (math.ceil(margin / unit) - 1) * unit
        fraction = f"{100 * shown:.3g}%" if shown >= 1e-4 else f"{shown:.2g} of itself"
        yield f"Margin: it keeps its rank while every entry is right to within {fraction}."
    if digits := fields.get("exported_digits"):
        yield (
            f"It may be a singular model that was rounded on export: its entries have {digits} "
            f"digits. Try {flag}{10.0 ** (1 - digits):.0e}."
        )


def _numbers(values: Array) -> list[str]:
    """Return the values, the smallest first."""
    texts = []
    for z in sorted(values.tolist(), key=lambda z: (float(f"{abs(z):.6g}"), z.imag)):
        real, imaginary = (x if abs(x) > UNPRINTED * abs(z) else 0.0 for x in (z.real, z.imag))
        texts.append(f"{real:.6g}{imaginary:+.6g}j" if imaginary else f"{real:.6g}")
    return texts


def _listed(items: Sequence[str], most: int = MOST_ITEMS) -> str:
    more = len(items) - most
    return ", ".join(items[:most]) + (f" and {more} more" if more > 0 else "")


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}" + "s" * (number != 1)
