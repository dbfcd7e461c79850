"""Read the polynomial, and fit, certify or diagnose it within the time limit."""

import argparse
import math
import time
from pathlib import Path
from typing import Any

from .._core import Budget
from ..estimators import NearestCommonKernel, NearestSingularPolynomial, certify_until
from ..io import load_polynomial
from ._advice import about_files, in_command_syntax
from ._diagnosis import report_diagnosis
from ._options import ESTIMATOR_OPTIONS, structure_of, uncertainty_of
from ._report import Report, report_certificate, report_fit

INSTANT = 1e-9  # seconds: what a fit is given when reading took all the time


def analyse(options: argparse.Namespace) -> Report:
    deadline = time.time() + options.max_time
    structure = structure_of(options.structure)
    P = _load(options)
    if options.diagnose:
        return report_diagnosis(P, options, deadline)
    uncertainty = uncertainty_of(options.uncertainty, len(P))
    try:
        if options.certify:
            return report_certificate(_certify(P, options, deadline), P, options)
        return report_fit(_fit(P, structure, uncertainty, options, deadline), P, options)
    except (ValueError, TypeError) as error:
        raise ValueError(in_command_syntax(str(error))) from error


def _load(options: argparse.Namespace) -> Any:
    names = ("variables", "axis", "layout", "decimal")
    try:
        return load_polynomial(options.files, **{name: getattr(options, name) for name in names})
    except ValueError as error:
        paths = [str(Path(file).expanduser()) for file in options.files]
        raise ValueError(about_files(str(error), paths)) from error


def _certify(P: Any, options: argparse.Namespace, deadline: float) -> Any:
    certificate = certify_until(P, tol=options.tol, balance=options.balance, deadline=deadline)
    certificate._limit(Budget(deadline=deadline))
    return certificate


def _fit(
    P: Any, structure: Any, uncertainty: Any, options: argparse.Namespace, deadline: float
) -> Any:
    given = {name: x for name in ESTIMATOR_OPTIONS if (x := getattr(options, name)) is not None}
    given.setdefault("random_state", 0)
    if math.isfinite(deadline):
        given["max_time"] = max(deadline - time.time(), INSTANT)
    kind = NearestCommonKernel if options.common_kernel else NearestSingularPolynomial
    estimator = kind(structure, uncertainty=uncertainty, **given).fit(P)
    estimator.bounds_._limit(Budget(deadline=deadline))
    return estimator
