"""The effort of the kernel method."""

from dataclasses import dataclass


@dataclass(frozen=True)
class KernelEffort:
    """Its fields of `Strategy`."""

    # Higher degrees are the search's.
    top_low_degree: int = 6
