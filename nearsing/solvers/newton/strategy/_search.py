"""The effort of the dense search."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SearchEffort:
    """Its fields of `Strategy`."""

    # A random Δ is this many times as long as the first answer,
    random_length: float = 2.0
    # and the exponent of its level lies here: a softer one would forget where it began.
    random_levels: tuple[float, float] = (-3.5, -1.0)
