"""A diagnosis in plain sentences."""

import html
import math
import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from ._spectrum import described

if TYPE_CHECKING:
    from ._findings import Findings


def report_text(findings: "Findings", flag: str = "tol=") -> str:
    """Return the report on what is quick to find. `flag` is how the reader sets tol."""
    return wrapped(_Prose(findings, flag).lines())


def wrapped(lines: Iterable[str]) -> str:
    wrapper = textwrap.TextWrapper(88, break_long_words=False, break_on_hyphens=False)
    wrapper.subsequent_indent = " " * 4
    return "\n".join(map(wrapper.fill, lines))


def as_html(report: object) -> str:
    return f'<pre style="white-space:pre-wrap">{html.escape(repr(report))}</pre>'


def printable(name: str) -> str:
    """Return a name with its control characters spelled out, so that no terminal obeys them."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in name)


def dropped_sentence(
    entries: list[tuple[int, ...]], effect: str, keep: str = "balance=True"
) -> str:
    places = listed([f"A{power}[{row}, {column}]" for power, row, column in entries], 3)
    return (
        f"Tiny entries were taken for rounded zeros: {places}. With them {effect}; {keep} keeps "
        "them."
    )


def listed(items: Sequence[str], most: int = 6, separator: str = ", ") -> str:
    more = len(items) - most
    return separator.join(items[:most]) + (f" and {more} more" if more > 0 else "")


class _Prose:
    def __init__(self, findings: "Findings", flag: str) -> None:
        self._of, self._flag = findings, flag
        self._get = findings.available(quick=True).get
        self._names = {"equation": findings.equations, "unknown": findings.unknowns}

    def lines(self) -> Iterator[str]:
        yield self._headline()
        for part in (self._doubts, self._causes, self._constraints, self._steady_state):
            yield from ("  " + line for line in part())
        yield from self._structure()
        yield from self._margin()

    def _headline(self) -> str:
        rows, columns = self._of.coefficients[0].shape
        verdict, rank, index = map(self._get, ("verdict", "normal_rank", "index"))
        tol = f"{self._flag}{self._of.tol.value:.2g}"
        sizes, start = "" if rank is None else f": rank {rank} of {min(rows, columns)}", ""
        if rows != columns:
            start = (
                f"{_count(abs(rows - columns), 'equation is', 'equations are')} "
                f"{'missing' if rows < columns else 'spare'}: the model has {rows} for "
                f"{_count(columns, 'unknown')}."
            )
            if verdict == "regular":
                return start
            start += " "
        if self._get("is_ill_conditioned"):
            return (
                f"{start}The model is ill conditioned, and undecided at {tol}. Its smallest "
                "singular values are that small, but no gap sets them apart, as it would for a "
                "missing support."
            )
        if verdict == "regular" and index is not None and len(self._of.coefficients) > 1:
            advice = " Most solvers need index 1 or less." * (index > 1)
            return f"The model is regular, with index {index}.{advice}"
        advice = {
            "undecided": f" That is at {tol}; a larger or smaller one may decide it.",
            "badly scaled": " It is regular if its small entries are data.",
        }.get(str(verdict), "")
        return f"{start}The model is {verdict}{sizes}.{advice}"

    def _doubts(self) -> Iterator[str]:
        if unmet := self._of.unmet_equations:
            yield (
                f"The point does not satisfy {self._lines('equation', unmet)}. All else here "
                "holds at that point only."
            )
        if entries := self._get("dropped_entries"):
            keep = "--balance" if self._flag.startswith("--") else "balance=True"
            yield dropped_sentence(entries, self._get("dropped_effect", "it differs"), keep)

    def _causes(self) -> Iterator[str]:
        yield from self._causes_of(
            ("unknown", "undetermined_unknowns", "columns_to_drop"),
            "Undetermined: no equation contains {}. Look first for a missing term.",
            "Undetermined: {} can move together{}. Fix one, such as {}.",
            ", in a ratio that depends on λ",
        )
        yield from self._causes_of(
            ("equation", "dependent_equations", "rows_to_drop"),
            "Dependent: no unknown occurs in {}, which is spare or misses a term.",
            "Dependent: {} follow from each other{}. Either one is spare, such as {}, or a term is "
            "missing from one.",
            ", with their derivatives",
        )

    def _causes_of(
        self, keys: tuple[str, str, str], single: str, several: str, varying: str
    ) -> Iterator[str]:
        kind, name, drops = keys
        if (causes := self._get(name)) is None:
            yield f"Read {name} for the causes; they take longer to find."
            return
        if empty := [cause.indices[0] for cause in causes if len(cause.indices) == 1]:
            yield single.format(self._lines(kind, empty))
        rest = list(zip(causes, self._get(drops, ()), strict=False))[len(empty) :]
        for cause, drop in rest[:1]:
            how = varying * (cause.weights is None)
            yield several.format(self._lines(kind, cause.indices), how, self._label(kind, drop))
        if len(rest) > 1:
            yield f"  Likewise {self._sets(kind, [cause.indices for cause, _ in rest[1:]])}."

    def _constraints(self) -> Iterator[str]:
        if len(self._of.coefficients) == 1 or not self._get("index"):
            return
        pattern = scipy.sparse.csr_array(sum(A != 0 for A in self._of.coefficients))
        of_equations = self._by_index("equation", self._get("equation_index", ()), pattern)
        if parts := [f"{k} times: {lines}" for k, lines in of_equations]:
            yield f"Constraints, differentiated {listed(parts, 3, '; ')}."
        of_unknowns = self._by_index("unknown", self._get("unknown_index", ()), pattern.T.tocsr())
        if parts := [f"index {k}: {lines}" for k, lines in of_unknowns]:
            yield f"Unknowns of {listed(parts, 3, '; of ')}."
        if free := self._get("free_initial_values"):
            form = "{}" if self._of.unknowns else "x[{}]"
            names = [form.format(self._label("unknown", j)) + "'" * k for j, k in free[:4]]
            yield (
                f"{_count(len(free), 'initial value is', 'initial values are')} free, such as "
                f"{', '.join(names)}. The others follow."
            )
        elif free is not None:
            yield "No initial value is free."

    def _by_index(self, kind: str, indices: Any, pattern: Any) -> Iterator[tuple[int, str]]:
        """Yield each index above 1 with its lines. Many are split into those that share entries."""
        for index in sorted(set(indices) - {0, 1}, reverse=True):
            lines = np.flatnonzero(np.equal(indices, index))
            graph = scipy.sparse.block_array([[None, pattern[lines]], [pattern[lines].T, None]])
            labels = connected_components(graph)[1][: len(lines)]
            places: dict[int, list[int]] = {}
            for label, line in zip(labels.tolist(), lines.tolist(), strict=True):
                places.setdefault(label, []).append(line)
            is_long = len(lines) > max(6, len(places))
            sets = list(places.values()) if is_long else [lines.tolist()]
            yield index, self._sets(kind, sets).removeprefix("unknowns ").removeprefix("unknown ")

    def _steady_state(self) -> Iterator[str]:
        if len(self._of.coefficients) == 1 or (at_zero := self._get("at_zero")) is None:
            return
        if (verdict := at_zero.read("verdict")) == "regular":
            return
        get = at_zero.available(quick=True).get
        if not (causes := get("undetermined_unknowns")):
            state = "ill conditioned" if get("is_ill_conditioned") else verdict
            yield f"At λ = 0 it is {state}; see at_zero."
            return
        doubt = ", if its tiny entries are rounded zeros" * bool(get("dropped_entries"))
        sets = [cause.indices for cause in causes]
        verb = "is" if sum(map(len, sets)) == 1 else "are"
        ways = f", in {len(sets)} ways" * (len(sets) > 1)
        yield (
            f"It has no unique steady state{doubt}: at λ = 0, {self._sets('unknown', sets)} {verb} "
            f"undetermined{ways}. A support, or a path for direct current, may be missing."
        )

    def _structure(self) -> Iterator[str]:
        values = self._get("eigenvalues")
        if values is not None and len(values):
            is_real = not any(map(np.iscomplexobj, self._of.coefficients))
            stability, texts = described(values, self._of.tol.value, is_real)
            stability = f", {stability}" * (self._get("index") is not None)
            yield f"Finite eigenvalues{stability}: {listed(texts, 4)}"
        elif values is not None and len(self._of.coefficients) > 1:
            yield "Finite eigenvalues: none"
        sides = {side: self._get(f"{side}_indices") or () for side in ("right", "left")}
        if any(map(any, sides.values())):
            parts = [f"{side} {_tally(found)}" for side, found in sides.items() if found]
            yield f"Minimal indices: {'; '.join(parts)}"

    def _margin(self) -> Iterator[str]:
        # The margin is that of P as given, and would mislead beside fields that are not.
        if (margin := self._get("margin")) and not self._get("dropped_entries"):
            # Rounding down keeps the sentence true.
            unit = 10.0 ** (math.floor(math.log10(margin)) - 1)
            shown = (math.ceil(margin / unit) - 1) * unit
            fraction = f"{100 * shown:.3g}%" if shown >= 1e-4 else f"{shown:.2g} of itself"
            yield f"Margin: it keeps its rank while every entry is right to within {fraction}."
        if digits := self._get("exported_digits"):
            yield (
                f"It may be a singular model that was rounded on export: its entries have {digits} "
                f"digits. Try {self._flag}{10.0 ** (1 - digits):.0e}."
            )

    def _label(self, kind: str, line: int) -> str:
        return printable(names[line]) if (names := self._names[kind]) else str(line)

    def _lines(self, kind: str, lines: Sequence[int]) -> str:
        noun = "" if self._names[kind] else f"{kind}{'s' * (len(lines) > 1)} "
        return noun + listed([self._label(kind, line) for line in lines])

    def _sets(self, kind: str, sets: list[list[int]]) -> str:
        if len(sets) == 1 or max(map(len, sets)) == 1:
            return self._lines(kind, [line for own in sets for line in own])
        texts = [f"({listed([self._label(kind, line) for line in own], 3)})" for own in sets[:3]]
        more = f" and {_count(len(sets) - 3, 'more place')}" * (len(sets) > 3)
        return f"{kind}s " * (not self._names[kind]) + ", ".join(texts) + more


def _tally(numbers: Iterable[int]) -> str:
    return listed([f"{k} ({n} times)" if n > 1 else str(k) for k, n in Counter(numbers).items()])


def _count(number: int, one: str, several: str = "") -> str:
    return f"{number} {one if number == 1 else several or one + 's'}"
