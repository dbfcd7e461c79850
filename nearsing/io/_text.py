"""What the text formats share: decoding, and numbered lines for messages."""

from typing import NamedTuple

from charset_normalizer import from_bytes

from .._linalg import require_memory

# Numbers are too little text to tell one code page from another, and are ASCII in all of them.
ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]
# What word processors and East Asian keyboards write for ASCII, and what they and DOS add unseen.
PLAIN_CHARACTERS = {
    **dict.fromkeys(map(ord, "\u2212\u2013"), "-"),
    **dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a")),
    **{code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)},
    0x3000: " ",
}


class Line(NamedTuple):
    number: int
    text: str


def decode(content: bytes) -> str:
    """Return the text of a file, each line ended by a line feed. It is empty if there is none."""
    # Numbers do not look like prose, so the threshold is high and valid UTF-8 goes before the best.
    matches = from_bytes(content, cp_isolation=ENCODINGS, threshold=2.0)
    text = str(next((x for x in matches if x.encoding == "utf_8"), matches.best()) or "")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def to_utf8(content: bytes) -> bytes:
    """Return the text in UTF-8, with ASCII for the characters that stand for it."""
    return decode(content).translate(PLAIN_CHARACTERS).encode()


def filled_lines(text: bytes, first_number: int = 1) -> list[Line]:
    """Return the lines that are not blank. Python's objects take about 200 bytes for each."""
    require_memory(200.0 * text.count(b"\n"), "a text of so many lines")
    # Not splitlines(), which also breaks at characters that a comment may hold.
    rows = enumerate(text.decode().split("\n"), first_number)
    return [Line(number, row) for number, row in rows if row and not row.isspace()]


def bad_line(line: Line, expected: str) -> ValueError:
    return ValueError(f"line {line.number} is {line.text.strip()[:80]!a}, but must be {expected}.")


def unknown_format(head: bytes) -> ValueError:
    return ValueError(
        f"the format is unknown; the file begins {head[:24].decode('latin-1')!a}. Save it as "
        "MATLAB .mat, .npy, .npz, Matrix Market, Harwell-Boeing, DMIG, or a table of numbers."
    )
