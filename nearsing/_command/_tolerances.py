"""The command's --tolerances: its file, and the result as text, JSON and MAT-file."""

import argparse
import json
import math
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from .._linalg import object_array
from ..io import decode
from ..structures import Parameters
from ..tolerances import check_tolerances
from ._report import Report, about, sizes

FORM = 'Write {"name": [[power, row, column, change], ...], ...}, with indices from 0.'


def report_tolerances(P: Any, options: argparse.Namespace, max_time: float) -> Report:
    directions = _read(options.tolerances, (len(P), *P[0].shape))
    report = check_tolerances(P, Parameters(directions), max_time=max_time)
    summary: dict[str, Any] = about("tolerances", P) | {"is_safe": report.is_safe}
    arrays: dict[str, Any] = {"parameters": object_array(list(directions))}
    arrays["is_safe"] = np.array(math.nan if report.is_safe is None else report.is_safe)
    for event, failure in ("zero", report.zero), ("infinity", report.infinity):
        ends = {"lower": failure.lower, "upper": failure.upper}
        summary[event] = ends | {"corner": failure.corner, "effects": failure.effects}
        # A user's name need not be one that MATLAB allows for a field.
        lists = {key: list((summary[event][key] or {}).values()) for key in ("corner", "effects")}
        arrays[event] = ends | lists
    return Report(str(report).split("\n")[0], f"{sizes(P)}\n{report}", summary, arrays.copy)


def _read(path: Path, shape: tuple[int, ...]) -> dict[str, Any]:
    try:
        pairs = json.loads(decode(path.expanduser().read_bytes()), object_pairs_hook=tuple)
    except ValueError as error:
        raise ValueError(f"{path} is not JSON: {error}. {FORM}") from error
    if not isinstance(pairs, tuple) or not pairs or len(dict(pairs)) < len(pairs):
        raise ValueError(f"{path} must name each parameter once. {FORM}")
    directions = {}
    for name, entries in pairs:
        try:
            table = np.array(entries, float, ndmin=2)
            places, changes = table[:, :-1].T.astype(int), table[:, -1]
            np.ravel_multi_index(tuple(places), shape)
            if (table[:, :-1] != places.T).any():
                raise ValueError
        except (ValueError, TypeError) as error:
            raise ValueError(
                f"The entries of {name!r} in {path} do not fit P, of degree {shape[0] - 1} and "
                f"size {shape[1]}x{shape[2]}. {FORM}"
            ) from error
        directions[name] = [
            scipy.sparse.csr_array((changes * (places[0] == k), tuple(places[1:])), shape[1:])
            for k in range(shape[0])
        ]
    return directions
