"""Keep pickles small, and free of what a later release may compute differently."""

from dataclasses import dataclass, fields
from typing import Any


@dataclass(frozen=True, eq=False)
class WithoutCaches:
    """A dataclass that pickles its fields and none of its cached properties."""

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}
