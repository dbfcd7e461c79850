"""What a file may ask for. A few bytes can announce any size, so sizes are checked before use."""

from io import BytesIO
from typing import Any

from .._linalg import memory_limit, require_memory


class TooLargeError(ValueError):
    """A file is beyond a limit, as opposed to damaged."""


def check_shape(shape: tuple[int, ...]) -> None:
    """Refuse a matrix with more rows or columns than any analysis could hold."""
    # An integer of hundreds of digits does not convert to a float.
    longest = min(max(shape), 10**100)
    try:
        # Factors, workspace and a few vectors take at least 4,000 bytes for each row.
        require_memory(4000.0 * longest, f"a {'x'.join(map(str, shape)):.60} matrix")
    except ValueError as error:
        raise TooLargeError(str(error)) from None


def check_nesting(depth: int) -> None:
    """SciPy's reader recurses in C, where an overflow ends the process."""
    if depth > 32:
        raise TooLargeError(
            "structs or cells are nested more than 32 deep. Save the coefficients on their own."
        )


class Allowance:
    """The bytes that the data read from one file may still take once they are expanded."""

    def __init__(self) -> None:
        self.total = memory_limit() / 4  # parsing and checking hold about four copies
        self.spent = 0.0

    def check(self, n_bytes: float) -> None:
        if self.spent + n_bytes > self.total:
            raise TooLargeError(
                f"its data expand to more than {self.total / 1e9:.3g} GB, a quarter of the memory "
                "limit. Save the model alone, or raise the limit with the environment variable "
                "NEARSING_MEMORY_LIMIT_GB."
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
