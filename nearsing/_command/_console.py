"""Write to standard output and standard error, either of which may be full or closed."""

import errno
import os
import sys
from contextlib import suppress
from typing import TextIO


def show(text: str, unsaved: str = "") -> bool:
    """Print `text` and return whether that worked. If not, `unsaved` goes to standard error."""
    try:
        _write(text, sys.stdout)
    except OSError as error:
        rescued = f" Unsaved: {unsaved}" if unsaved else ""
        complain(f"error: standard output was not written: {error.strerror or error}.{rescued}")
        return False
    return True


def complain(message: str) -> None:
    """Print one line to standard error."""
    with suppress(OSError):
        _write(" ".join(["nearsing:", *message.split()]), sys.stderr)


def _write(text: str, stream: TextIO | None) -> None:
    if stream is None:
        raise OSError(errno.EBADF, "it is closed")
    # A console or a pipe may use a code page without Greek letters.
    encoding = getattr(stream, "encoding", None) or "utf-8"
    try:
        print(text.encode(encoding, "replace").decode(encoding), file=stream, flush=True)
    except OSError:
        # Python flushes its own streams again at exit, and would report the same failure.
        if any(stream is own for own in (sys.__stdout__, sys.__stderr__)):
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), stream.fileno())
        raise
