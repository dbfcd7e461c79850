"""Certified structured distances from a matrix polynomial to singularity."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import _compat  # noqa: F401, since importing it registers the modules of older pickles

if TYPE_CHECKING:
    from . import datasets as datasets
    from . import io as io
    from . import model_selection as model_selection
    from . import plotting as plotting
    from . import preprocessing as preprocessing
    from . import structures as structures
    from .certificates import Bounds, Certificate, certify
    from .diagnosis import Cause, Diagnosis, diagnose
    from .estimators import NearestCommonKernel, NearestSingularPolynomial
    from .model import Model
    from .tolerances import Failure, ToleranceReport, check_tolerances

__version__ = "0.4.0"
__all__ = [
    "Bounds",
    "Cause",
    "Certificate",
    "Diagnosis",
    "Failure",
    "Model",
    "NearestCommonKernel",
    "NearestSingularPolynomial",
    "ToleranceReport",
    "certify",
    "check_tolerances",
    "diagnose",
]
_MODULES = ["datasets", "io", "model_selection", "plotting", "preprocessing", "structures"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that a worker process loads the solvers without scikit-learn.
    if name in __all__:
        for package in (".model", ".certificates", ".diagnosis", ".tolerances", ".estimators"):
            if hasattr(module := import_module(package, __name__), name):
                return getattr(module, name)
    if name in _MODULES:
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_MODULES, "__version__"]
