"""Split Nastran's bulk data into cards and fields.

A line holds a name, eight fields of 8 characters, and the mark of its continuation. With `*` in
the name it holds four fields of 16, and with commas its fields have any width.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ._text import Line, bad_line

NAME_END, DATA_END = 8, 72  # columns
# The letter of the exponent may be left out: 1.5-3.
REAL = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[ED]([-+]?\d+)|([-+]\d+))?")


class Field(NamedTuple):
    text: str
    line: Line

    def integer(self, what: str, allowed: range, default: int | None = None) -> int:
        if not self.text and default is not None:
            return default
        if not re.fullmatch(r"\+?\d{1,10}", self.text) or int(self.text) not in allowed:
            raise self.misfit(f"{what}, an integer from {allowed[0]} to {allowed[-1]},")
        return int(self.text)

    def real(self) -> float:
        if not (found := REAL.fullmatch(self.text)):
            raise self.misfit("a number")
        return float(f"{found[1]}e{found[2] or found[3] or 0}")

    def misfit(self, expected: str) -> ValueError:
        return ValueError(
            f"line {self.line.number} has the field {self.text[:40]!a} where {expected} must be. "
            "Keep each field within its 8 or 16 columns, or put commas between the fields."
        )


def cards(lines: list[Line], wanted: str) -> Iterator[list[Field]]:
    """Yield the fields of each card of this name, with those of its continuations.

    ENDDATA ends them only if some came before: Autodesk Nastran writes its matrices after it.
    """
    card: list[Field] = []
    awaited, has_cards = "", False
    for line in [*lines, Line(0, "ENDDATA")]:
        text = line.text.partition("$")[0].upper().expandtabs(NAME_END).rstrip()
        if not text:
            continue
        name = (text.partition(",")[0] if "," in text else text[:NAME_END]).strip()
        continues = not name or name[0] in "+*"
        if card and awaited and (not continues or name[1:].strip() not in ("", awaited)):
            raise bad_line(card[-1].line, "followed by its continuation. Put that line next")
        if card and not continues:
            if not name[0].isalpha():
                raise bad_line(line, "a card, or a continuation that begins with +, * or a comma")
            yield card
            card, has_cards = [], True
        if name == "ENDDATA" and has_cards:
            return
        if text.lstrip().startswith("INCLUDE"):
            raise bad_line(line, f"replaced by the {wanted} cards of that file, if it has any")
        if card or re.match(rf"{wanted}\b", name):
            if not continues and name.rstrip("* ") != wanted:
                raise bad_line(line, "in fields of 8 or 16 columns, or with commas between them")
            texts, mark = _split(text, 4 if "*" in name else 8, line)
            card += [Field(text.strip(), line) for text in texts]
            awaited = mark[1:].strip() if mark.startswith(("+", "*")) else ""


def _split(text: str, count: int, line: Line) -> tuple[list[str], str]:
    """Return the fields of a line, which has room for `count`, and its continuation mark."""
    if "," not in text:
        if re.fullmatch(r"[\d.ED+-]\d", text[DATA_END - 1 : DATA_END + 1]):
            raise bad_line(line, f"without a number that runs past column {DATA_END}")
        width = (DATA_END - NAME_END) // count
        return [text[k : k + width] for k in range(NAME_END, DATA_END, width)], text[DATA_END:]
    fields = text.split(",")[1:]
    is_marked = len(fields) == count + 1 or re.fullmatch(r"\s*[+*](?:[A-Z].*)?", fields[-1])
    mark = fields.pop().strip() if is_marked else ""
    if REAL.fullmatch(mark) and not re.fullmatch(r"\+\d+", mark):
        raise bad_line(line, f"continued on a new line after {count} fields")
    return fields + [""] * (-len(fields) % count if fields else count), mark
