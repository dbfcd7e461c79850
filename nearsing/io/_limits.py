"""What a file may ask for. A few bytes can announce any size, so sizes are checked before use."""

from io import BytesIO
from typing import Any

from .._linalg import memory_limit

RAISE_LIMIT = "Raise the memory limit with the environment variable NEARSING_MEMORY_LIMIT_GB."


class TooLargeError(ValueError):
    """A file is beyond a limit, as opposed to damaged."""


def check_shape(shape: tuple[int, ...]) -> None:
    """Refuse a matrix with more rows or columns than any analysis could hold."""
    # Factors, workspace and a few vectors take at least 4,000 bytes for each row.
    if 4000 * max(shape) > memory_limit():
        raise TooLargeError(f"a {'x'.join(map(str, shape)):.60} matrix is too large. {RAISE_LIMIT}")


def check_nesting(depth: int) -> None:
    """SciPy's reader recurses in C, where an overflow ends the process."""
    if depth > 32:
        raise TooLargeError("structs or cells are nested more than 32 deep. Save the model alone.")


class Allowance:
    """The bytes that the data read from one file may still take once they are expanded."""

    def __init__(self) -> None:
        self.total = memory_limit() / 4  # parsing and checking hold about four copies
        self.spent = 0.0

    def check(self, n_bytes: float) -> None:
        if self.spent + n_bytes > self.total:
            raise TooLargeError(
                f"its data expand to more than {self.total / 1e9:.3g} GB, a quarter of the memory "
                f"limit. {RAISE_LIMIT} Or save the model alone."
            )

    def spend(self, n_bytes: float) -> None:
        self.check(n_bytes)
        self.spent += n_bytes


def read_capped(stream: Any) -> bytes:
    """Return the rest of a stream, which may be compressed or may never end."""
    content, allowance = BytesIO(), Allowance()
    while chunk := stream.read(2**20):
        allowance.spend(content.write(chunk))
    return content.getvalue()
