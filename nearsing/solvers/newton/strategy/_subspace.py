"""The effort of the subspace method."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SubspaceEffort:
    """Its fields of `Strategy`."""
