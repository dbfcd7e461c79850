"""How older pickles open.

A pickle names each class by its module. Version 0.1.0 named private ones, which have moved since.
Here those modules exist again, as names alone: a public class leads to `estimators/_upgrade.py`,
and any other opens as a bare record for it to read. Later pickles hold only public names and
plain data with a format number.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_PUBLIC = {"certificates._bounds": "Bounds", "certificates._certificate": "Certificate"}
_RECORDS = {
    "_layouts": ("DenseLayout", "SparseLayout"),
    "structures._problem": ("Problem",),
    "structures._subspace": ("Subspace",),
    "certificates._backward": ("Answer",),
    "solvers._interface": ("Settings",),
    "solvers._run": ("finished_distance",),
}


class Record:
    """The fields of an object whose class is gone."""


def check_format(found: int, known: int) -> int:
    """Return the format of a pickle, unless it is from the future."""
    if found > known:
        raise ValueError(
            f"This pickle has format {found}, and this version of nearsing reads up to {known}. "
            "Upgrade nearsing."
        )
    return found


class _Former(ModuleType):
    def __getattr__(self, name: str) -> Any:
        module = self.__name__.removeprefix("nearsing.")
        if name == _PUBLIC.get(module):
            return getattr(import_module("nearsing.estimators"), f"Former{name}")
        if name in _RECORDS.get(module, ()):
            return Record
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")


# Nothing is imported until a pickle asks for it.
for _module in (*_PUBLIC, *_RECORDS):
    sys.modules.setdefault(f"nearsing.{_module}", _Former(f"nearsing.{_module}"))
