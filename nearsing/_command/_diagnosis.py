"""The command's --diagnose: the files of names, and the result as text, JSON and MAT-file."""

import argparse
import math
from pathlib import Path
from typing import Any

import numpy as np

from .._core import Budget
from .._linalg import object_array
from ..diagnosis import FIELDS, Cause, Findings, diagnose_within, report_text
from ..io import decode
from ._report import Report, about, sizes


def report_diagnosis(P: Any, options: argparse.Namespace, budget: Budget) -> Report:
    rows, columns = P[0].shape
    equations = _read_names("--equations", options.equations, rows, "row")
    unknowns = _read_names("--unknowns", options.unknowns, columns, "column")
    balance: Any = not options.no_balance and (options.balance or "auto")
    diagnosis = diagnose_within(P, options.tol, balance, equations, unknowns, budget)
    text = f"{sizes(P)}\n{report_text(diagnosis._findings, '--tol ')}"
    fields = _fields(diagnosis._findings) if options.json or options.out else {}
    settings = {"balance": bool(balance), "tol": float(diagnosis.tol)}
    summary = about("diagnose", P) | settings | fields
    return Report(f"verdict: {diagnosis.verdict}", text, summary, lambda: _for_matlab(fields))


def _fields(findings: Findings) -> dict[str, Any]:
    known = findings.available(quick=False)
    # A matrix is its own value at zero.
    at_zero = known.get("at_zero") if len(findings.coefficients) > 1 else None
    return {name: known.get(name) for name in FIELDS} | {"at_zero": at_zero and _fields(at_zero)}


def _read_names(option: str, path: Path | None, count: int, line: str) -> list[str] | None:
    if path is None:
        return None
    lines = decode(path.expanduser().read_bytes()).rstrip().split("\n")
    names = [name.strip() for name in lines]
    if "" in names:
        raise ValueError(f"Line {names.index('') + 1} of {path} is empty. Give one name a line.")
    if len(names) != count:
        raise ValueError(
            f"{option} needs one name a line for each {line} of P, which is {count}, but {path} "
            f"has {len(names)}."
        )
    return names


def _for_matlab(value: Any) -> Any:
    """Numbers become doubles, lists of anything else cells, and None becomes NaN."""
    if isinstance(value := vars(value) if isinstance(value, Cause) else value, dict):
        return {name: _for_matlab(part) for name, part in value.items()}
    if isinstance(value, list) and value and not isinstance(value[0], int | tuple):
        return object_array([_for_matlab(item) for item in value])
    if isinstance(value, list | int):
        return np.array(value, float)
    return math.nan if value is None else value
