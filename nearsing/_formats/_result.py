"""What the command reports and saves. Both are stored formats: add to them, never change them."""

import json
import math
import os
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import scipy.io

from .._layouts import object_array

FORMAT_VERSION = 1
BOUNDS = ("lower", "upper", "gap", "backward_error", "convolution", "common_kernel", "companion")


def summarize(estimator: Any, problem: str, structure: list[str]) -> dict[str, Any]:
    """Return the scalars of a fit. A bound that is not available is NaN."""
    bounds = {name: getattr(estimator.bounds_, name) for name in BOUNDS}
    return {
        "format_version": FORMAT_VERSION,
        "problem": problem,
        "structure": ",".join(structure),
        "solver": estimator.solver,
        "degree": len(estimator.delta_) - 1,
        "size": estimator.delta_[0].shape[0],
        "epsilon": float(estimator.epsilon_),
        "converged": bool(estimator.converged_),
        "side": estimator.side_,
        "bounds": {name: math.nan if x is None else float(x) for name, x in bounds.items()},
    }


def to_json(summary: dict[str, Any]) -> str:
    """Return strict JSON, which has no infinity and no NaN: both become null."""
    return json.dumps(_finite_or_none(summary), indent=2, allow_nan=False)


def _finite_or_none(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite_or_none(part) for key, part in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def save_result(path: Path, summary: dict[str, Any], estimator: Any, perturbed: Any) -> None:
    """Write a MAT-file, so that `path` holds either all of it or what it held before."""
    # MATLAB rounds arithmetic on integer classes, so counts are saved as doubles.
    variables = {key: float(x) if type(x) is int else x for key, x in summary.items()}
    # Cells leave no doubt about the axis of the powers, and may hold sparse matrices.
    variables["perturbed"] = object_array(list(perturbed))
    variables["delta"] = object_array(list(estimator.delta_))
    variables["kernel"] = np.transpose(estimator.kernel_)
    with TemporaryDirectory(dir=path.parent, prefix=".nearsing-") as folder:
        draft = Path(folder, path.name)
        with draft.open("wb") as stream:
            scipy.io.savemat(stream, variables, do_compression=True, oned_as="row")
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(path)
