"""What a file may ask for. A few bytes can announce any size, so sizes are checked before use."""

from collections.abc import Iterable

from .._linalg import memory_limit, require_memory

# The least that a sparse analysis needs for each row: factors, workspace and a few vectors.
BYTES_PER_ROW = 4000
# Parsing and checking hold about this many copies of a file's data.
COPIES = 4
# Structs within structs. SciPy's reader recurses in C, where an overflow ends the process.
DEEPEST_NESTING = 32
CHUNK_BYTES = 2**20


class TooLargeError(ValueError):
    """A file is beyond a limit, as opposed to damaged."""


def check_shape(shape: tuple[int, ...]) -> None:
    """Refuse a matrix with more rows or columns than any analysis could hold."""
    # An integer of hundreds of digits does not convert to a float.
    longest = min(max(shape), 10**100)
    try:
        require_memory(float(BYTES_PER_ROW * longest), f"a {'x'.join(map(str, shape)):.60} matrix")
    except ValueError as error:
        raise TooLargeError(str(error)) from None


def check_nesting(depth: int) -> None:
    if depth > DEEPEST_NESTING:
        raise TooLargeError(
            f"structs or cells are nested more than {DEEPEST_NESTING} deep. Save the "
            "coefficients as variables of their own."
        )


class Allowance:
    """The bytes that the data read from one file may still take once they are expanded."""

    def __init__(self) -> None:
        self.total = memory_limit() / COPIES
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

    def spend_on(self, chunks: Iterable[bytes]) -> None:
        """Count a stream without keeping it, so that a refusal costs no memory."""
        length = 0
        for chunk in chunks:
            self.check(length := length + len(chunk))
        self.spend(length)
