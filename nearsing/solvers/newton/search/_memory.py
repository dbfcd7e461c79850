"""What a search allocates, at most."""

# For each entry of P at each point: the complex inverses at two iterates, and a copy in passing.
# The eigendecomposition needs next to none of it, but a badly scaled model falls back on them.
INVERSE_BYTES = 48
# The witness comes afterwards. Its banded factor has about this much for each coefficient.
WITNESS_BYTES = 16
# Under a structure: two rows of real coordinates for each entry of each coefficient.
JACOBIAN_BYTES = 32


def search_bytes(blocks: int, size: int, points: float, structured: bool) -> float:
    """Return the bytes for d+1 = `blocks` square coefficients, beside those of the problem."""
    rows = structured * blocks * JACOBIAN_BYTES
    return size**2 * points * (max(INVERSE_BYTES, blocks * WITNESS_BYTES) + rows)
