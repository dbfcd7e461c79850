"""What the command prints and saves. JSON and the MAT-file are stored formats: only add to them."""

import argparse
import json
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from .._linalg import memory_limit, object_array
from ..diagnosis import Cause
from ._advice import in_command_syntax

FORMAT_VERSION = 1
BOUNDS = ("lower", "upper", "gap", "backward_error", "convolution", "common_kernel", "companion")


@dataclass(frozen=True)
class Report:
    headline: str
    text: str
    summary: dict[str, Any]  # a number that is not available is NaN
    arrays: Callable[[], dict[str, Any]]

    def json(self, warnings: list[str]) -> str:
        """Return strict JSON, which has no infinity and no NaN: both become null."""
        fields = _for_json({**self.summary, "warnings": warnings})
        return json.dumps(fields, indent=2, allow_nan=False)

    def matlab_variables(self) -> dict[str, Any]:
        # MATLAB rounds arithmetic on integer classes, so counts are saved as doubles.
        scalars = {key: float(x) if type(x) is int else x for key, x in self.summary.items()}
        return scalars | self.arrays()


def report_fit(estimator: Any, P: Any, options: argparse.Namespace) -> Report:
    bounds = estimator.bounds_
    # Printing leaves out a costly field, so it is computed only where it is saved.
    saved_bounds = BOUNDS if options.json or options.out else ()
    summary = {
        **about("common-kernel" if options.common_kernel else "singular", P),
        "structure": ",".join(options.structure or ()),
        "uncertainty": ",".join(options.uncertainty or ()),
        "solver": estimator.solver,
        "epsilon": float(estimator.epsilon_),
        "converged": bool(estimator.converged_),
        "side": estimator.side_,
        "bounds": {name: _number(getattr(bounds, name)) for name in saved_bounds},
        "units_note": in_command_syntax(bounds._units_note or ""),
    }
    problem = f"{sizes(P)}, structure {summary['structure'] or 'none'}"
    if options.uncertainty:
        problem += f", uncertainty {summary['uncertainty']}"
    goal = f"a common {estimator.side_} kernel" if options.common_kernel else "singularity"
    headline = f"distance to {goal}: {estimator.epsilon_:.10g}"
    text = f"{problem}\n{headline}\n\n{in_command_syntax(str(bounds))}"
    return Report(headline, text, summary, lambda: _answer(estimator, P, options.common_kernel))


def report_certificate(certificate: Any, P: Any, options: argparse.Namespace) -> Report:
    # The others would be costly for a large model.
    known = list(filter(certificate._is_shown, certificate._FIELDS))
    rank = certificate.normal_rank if "normal_rank" in known else None
    summary = {
        **about("certify", P),
        "balance": options.balance,
        "tol": float(certificate.tol),
        "verdict": certificate.verdict,
        "normal_rank": math.nan if rank is None else int(rank),
        "bounds": {
            name: _number(getattr(certificate, name) if name in known else None) for name in BOUNDS
        },
    }
    witness = {}
    if "backward_error" in known:
        summary["side"], witness["kernel"] = certificate.side, np.transpose(certificate.kernel)
    text = f"{sizes(P)}\n{in_command_syntax(str(certificate))}"
    return Report(f"verdict: {certificate.verdict}", text, summary, witness.copy)


def about(problem: str, P: Any) -> dict[str, Any]:
    rows, columns = map(int, P[0].shape)
    shape = {"degree": len(P) - 1, "size": columns, "rows": rows, "columns": columns}
    return {"format_version": FORMAT_VERSION, "problem": problem, **shape}


def sizes(P: Any) -> str:
    rows, columns = P[0].shape
    return f"degree {len(P) - 1}, size {rows if rows == columns else f'{rows}x{columns}'}"


def _number(value: float | None) -> float:
    return math.nan if value is None else float(value)


def _for_json(value: Any) -> Any:
    if isinstance(value := vars(value) if isinstance(value, Cause) else value, dict):
        return {key: _for_json(part) for key, part in value.items()}
    value = value.tolist() if isinstance(value, np.ndarray) else value
    value = [value.real, value.imag] if isinstance(value, complex) else value
    if isinstance(value, list | tuple):
        return [_for_json(part) for part in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _answer(estimator: Any, P: Any, common_kernel: bool) -> dict[str, Any]:
    """Return Δ and the witness. Cells may hold sparse matrices, and leave no axis in doubt."""
    arrays, compact = {"kernel": np.transpose(estimator.kernel_)}, estimator._perturbation
    if compact.fits_memory and _may_be_dense(P, common_kernel):
        delta = list(estimator.delta_)
    elif compact.factors is None:
        delta = compact.stored
    else:
        left, right = zip(*compact.factors, strict=True)
        parts = {"delta_left": left, "delta_right": right, "delta_stored": compact.stored}
        return arrays | {name: object_array(list(x)) for name, x in parts.items() if x is not None}
    perturbed = [A + change for A, change in zip(P, delta, strict=True)]
    return arrays | {"perturbed": object_array(perturbed), "delta": object_array(delta)}


def _may_be_dense(P: Any, common_kernel: bool) -> bool:
    # Readers of version 1 expect `delta` for every common kernel that fits at 120 bytes an entry.
    # Any other is dense only if that is written in about a second.
    most = memory_limit() / 120 if common_kernel else 2e6
    return len(P) * math.prod(P[0].shape) <= most or not any(map(scipy.sparse.issparse, P))
