"""Read the polynomial, and fit, certify or diagnose it within the time limit."""

import argparse
import math
import time
from pathlib import Path
from typing import Any

from .._core import Budget
from ..certificates import Certificate
from ..estimators import NearestCommonKernel, NearestSingularPolynomial
from ..io import load_polynomial
from ..rank import checked_arguments
from ._advice import about_files, in_command_syntax
from ._diagnosis import report_diagnosis
from ._options import ESTIMATOR_OPTIONS, structure_of, uncertainty_of
from ._report import Report, report_certificate, report_fit
from ._tolerances import report_tolerances


def analyse(options: argparse.Namespace) -> Report:
    budget = Budget(deadline=time.time() + options.max_time)
    structure = structure_of(options.structure)
    P = _load(options)
    # It must be positive, even if reading took all the time.
    seconds_left = max(budget.deadline - time.time(), 1e-9)
    if options.diagnose:
        return report_diagnosis(P, options, budget)
    if options.tolerances:
        return report_tolerances(P, options, seconds_left)
    uncertainty = uncertainty_of(options.uncertainty, len(P))
    try:
        if options.certify:
            arguments = checked_arguments(P, options.tol, options.balance)
            return report_certificate(Certificate(*arguments, budget), P, options)
        given = {name: x for name in ESTIMATOR_OPTIONS if (x := getattr(options, name)) is not None}
        kind = NearestCommonKernel if options.common_kernel else NearestSingularPolynomial
        given.setdefault("random_state", 0)
        if math.isfinite(seconds_left):
            given["max_time"] = seconds_left
        estimator = kind(structure, uncertainty=uncertainty, **given).fit(P)
        estimator.bounds_._limit(budget)
        return report_fit(estimator, P, options)
    except (ValueError, TypeError) as error:
        raise ValueError(in_command_syntax(str(error))) from error


def _load(options: argparse.Namespace) -> Any:
    names = ("variables", "axis", "layout", "decimal")
    try:
        return load_polynomial(options.files, **{name: getattr(options, name) for name in names})
    except ValueError as error:
        paths = [str(Path(file).expanduser()) for file in options.files]
        raise ValueError(about_files(str(error), paths)) from error
